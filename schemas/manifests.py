"""The few figures and settings that each layer of the lake keeps in its manifest."""

from datetime import datetime

from pydantic import BaseModel, ConfigDict

from gridahead.schemas.case.options import Options


class Facts(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class RawCase(Facts):
    """The layer `raw` of a day-ahead run."""

    source: str
    options: Options
    deadline: datetime | None = None
    """When a revision's first period begins, if that was still to come."""
    is_extended: bool = False
    """Its amendments hold the limits that a user's rule made."""
    status: dict[str, str] = {}
    """A digest of each status feed, by which the next day's run tells whether it changed."""
    settings: dict[str, dict[str, str]] = {}
    """By column and control, the setting that the case's files give."""
    battery_targets: dict[str, float] = {}
    """Those that are older than the feed's row."""
