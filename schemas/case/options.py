"""What a caller chooses for one day-ahead run."""

import re
from datetime import date, datetime, time
from typing import Any

from pydantic import Field, ValidationError, field_validator

from gridahead.schemas.case.settings import MOST_LOOK_AHEAD_H
from gridahead.schemas.choices import GAP, TIME_LIMIT, Network, Security
from gridahead.schemas.problems import InputError, Problem
from gridahead.schemas.settings import Section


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
    from_time: str | None = None
    """Revise the schedule in force from this time on. See `read_time`."""

    @field_validator("from_time", mode="before")
    @classmethod
    def _is_a_time(cls, given: Any) -> str | None:
        if isinstance(given, time | datetime):
            return given.isoformat()
        return None if given is None else read_time(str(given)).isoformat()

    def overrides(self) -> dict[str, Any]:
        """The choices that replace a setting of case.toml."""
        settings = {"day", "network", "security", "look_ahead_h"}
        return self.model_dump(include=settings, exclude_none=True)


def read_time(text: str) -> time | datetime:
    """A time of the operating day, or a date and time. Without an offset, it is local."""
    text = text.strip()
    try:
        if re.match(r"\d{4}-\d\d-\d\d[T ]\d", text):
            return datetime.fromisoformat(text)
        if hour := re.match(r"(\d\d?):", text):
            return time.fromisoformat(text if len(hour[1]) == 2 else f"0{text}")
    except ValueError:
        pass
    raise ValueError("expected a time of day such as 12:00")


def checked_options(**choices: Any) -> Options:
    try:
        return Options(**choices)
    except ValidationError as error:
        raise InputError(
            Problem(
                _flag(str(e["loc"][0])),
                f"found {e['input']!r}; {e['msg'].removeprefix('Value error, ')}",
            )
            for e in error.errors()
        ) from None


def _flag(option: str) -> str:
    return "--from" if option == "from_time" else "--" + option.removesuffix("_h").replace("_", "-")
