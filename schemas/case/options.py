"""What a caller chooses for one day-ahead run."""

from datetime import date
from typing import Any

from pydantic import Field, ValidationError

from gridahead.schemas.case.settings import MOST_LOOK_AHEAD_H
from gridahead.schemas.choices import GAP, TIME_LIMIT, Network, Security
from gridahead.schemas.dataset import Section
from gridahead.schemas.problems import InputError, Problem


class Options(Section):
    day: date | None = None
    network: Network | None = None
    security: Security | None = None
    gap: float = Field(default=GAP, ge=0, lt=1)
    time_limit: float = Field(default=TIME_LIMIT, gt=0)
    """Seconds for the whole run."""
    look_ahead_h: float | None = Field(default=None, ge=0, le=MOST_LOOK_AHEAD_H)
    carry: bool = False
    """Start where the day before ended, and let the day after start from this one."""
    repeat: tuple[str, ...] = ()
    """Feeds whose missing periods are taken from an earlier day."""

    def overrides(self) -> dict[str, Any]:
        """The choices that replace a setting of case.toml."""
        settings = {"day", "network", "security", "look_ahead_h"}
        return self.model_dump(include=settings, exclude_none=True)


def checked_options(**choices: Any) -> Options:
    try:
        return Options(**choices)
    except ValidationError as error:
        raise InputError(
            Problem(_flag(str(e["loc"][0])), f"found {e['input']!r}; {e['msg']}")
            for e in error.errors()
        ) from None


def _flag(option: str) -> str:
    return "--" + option.removesuffix("_h").replace("_", "-")
