"""operations.toml: when the day-ahead DAG runs, for which systems, and whom it tells.

DAG files import this, so it imports nothing heavy.
"""

from datetime import UTC, date, datetime, time, timedelta
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from gridahead.schemas.choices import GAP, TIME_LIMIT, Network, Security, known_zone

TimedFeed = Literal[
    "load_forecast",
    "renewable_forecast",
    "inflows",
    "reserve_requirements",
    "offers",
    "demand_bids",
    "reserve_offers",
    "limits",
    "limit_terms",
]
WatchedFeed = Literal[TimedFeed, "outages", "overrides"]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class System(_Section):
    name: str = Field(min_length=1)
    case: str | None = None
    """A folder, a workbook or a URL. Absent: `name` in the lake's landing/, or a shipped name."""
    is_daily: bool = True
    """False: it runs only when asked for, waits for nothing and carries no state."""
    network: Network | None = None
    security: Security | None = None
    gap: float = Field(default=GAP, ge=0, lt=1)
    time_limit: float = Field(default=TIME_LIMIT, gt=0)
    wait_for: tuple[TimedFeed, ...] | None = None
    late_feeds: Literal["fail", "repeat"] = "fail"
    approval: Literal["doubtful", "always", "never"] = "doubtful"
    """Which of a daily system's schedules wait for a person."""
    extend: str | None = Field(default=None, pattern=r"^.+:[^\W\d]\w*$")
    """`FILE.py:function`, with rules in Pyomo. The path counts from this file's folder."""
    revise_on: tuple[WatchedFeed, ...] = ()
    """The feeds whose changes revise a schedule in force."""

    @model_validator(mode="after")
    def _only_daily_is_revised(self) -> Self:
        if self.revise_on and not self.is_daily:
            raise ValueError(
                "revise_on needs a daily system, since no other has schedules in force"
            )
        return self


class Alerts(_Section):
    mail: tuple[str, ...] = ()
    webhook: str | None = Field(default=None, pattern=r"^https?://\S+$")


class Retention(_Section):
    keep_days: int | None = Field(default=None, ge=0, le=36500)
    """Absent: nothing is removed."""
    keep_results_days: int | None = Field(default=None, ge=0, le=36500)
    """Published schedules and plans are kept so long, if that is longer. Absent: for good."""


class Operations(_Section):
    format_version: Literal[1]
    timezone: str = "UTC"
    run_at: time = time(10)
    cut_off_minutes: float = Field(default=60.0, ge=0, le=1440)
    deadline_minutes: float = Field(default=120.0, gt=0, le=10080)
    plan_deadline_minutes: float = Field(default=5.0, gt=0, le=10080)
    retries: int = Field(default=2, ge=0)
    retry_seconds: float = Field(default=60.0, gt=0, le=3600)
    niceness: int = Field(default=5, ge=0, le=19)
    min_free_gb: float = Field(default=1.0, ge=0)
    systems: tuple[System, ...] = ()
    alerts: Alerts = Alerts()
    retention: Retention = Retention()

    _is_known_zone = field_validator("timezone")(known_zone)

    @field_validator("run_at")
    @classmethod
    def _is_on_the_minute(cls, when: time) -> time:
        if when.second or when.microsecond or when.tzinfo:
            raise ValueError('expected hours and minutes, such as "10:30"')
        return when

    @field_validator("systems")
    @classmethod
    def _are_distinct(cls, systems: tuple[System, ...]) -> tuple[System, ...]:
        if len({system.name for system in systems}) < len(systems):
            raise ValueError("two systems have the same name")
        return systems

    @property
    def daily(self) -> list[System]:
        return [system for system in self.systems if system.is_daily]

    @property
    def revising(self) -> list[System]:
        return [system for system in self.systems if system.revise_on]

    def day_after(self, moment: datetime) -> date:
        return moment.astimezone(ZoneInfo(self.timezone)).date() + timedelta(days=1)

    @property
    def deadline(self) -> timedelta:
        return timedelta(minutes=self.deadline_minutes)

    def due(self, day: date) -> datetime:
        """When that day's schedules must be in force."""
        start = datetime.combine(day - timedelta(days=1), self.run_at, ZoneInfo(self.timezone))
        return start.astimezone(UTC) + self.deadline

    def last_due(self, now: datetime) -> date:
        """The latest day whose deadline has passed."""
        day = self.day_after(now)
        while self.due(day) > now:
            day -= timedelta(days=1)
        return day
