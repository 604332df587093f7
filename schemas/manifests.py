"""The few figures and settings that each layer of the lake keeps in its manifest."""

import traceback
from datetime import datetime
from typing import Self

from pydantic import Field, RootModel

from gridahead.schemas.case.options import Options
from gridahead.schemas.case.settings import CaseSettings
from gridahead.schemas.facts import Facts
from gridahead.schemas.feeder.settings import FeederSettings
from gridahead.schemas.problems import InputError, NoScheduleError, Problem, errors
from gridahead.schemas.results.situation import Position, Situation


class RawCase(Facts):
    """The layer `raw` of a day-ahead run."""

    source: str
    options: Options
    deadline: datetime | None = None
    """When a revision's first period begins, if that was still to come."""
    is_extended: bool = False
    """Its amendments hold the limits that a user's rule made."""
    status: dict[str, str] = Field(default_factory=dict)
    """A digest of each status feed, by which the next day's run tells whether it changed."""
    settings: dict[str, dict[str, str]] = Field(default_factory=dict)
    """By column and control, the setting that the case's files give."""
    battery_targets: dict[str, float] = Field(default_factory=dict)
    """Those that are older than the feed's row."""


class RawFeeder(Facts):
    """The layer `raw` of a restoration."""

    source: str
    situation: Situation


Raw = RootModel[RawCase | RawFeeder]
"""For a run of which it is not yet known whose it is."""


class Checked(Facts, extra="ignore"):
    """What has been found in an input. The records that extend it can be read as this one too."""

    problems: tuple[Problem, ...] = ()


class StoredCase(Checked):
    """The layers `parsed` and `curated` of a day-ahead run."""

    settings: CaseSettings
    sources: dict[str, str]
    """The file that each table came from."""


class StoredFeeder(Checked):
    """The same of a restoration."""

    settings: FeederSettings
    sources: dict[str, str]


class Publication(Facts):
    """The layer `published`."""

    is_trial: bool = True
    """False only of a schedule that comes into force, and passes its state on."""
    start: Position | None = None
    """What a plan starts from."""


class Failure(Checked):
    """The layer `failed` of a day-ahead run. It has `problems` if its input is the reason."""

    message: str
    trace: str = ""
    """Where the error arose, if it is of no expected kind."""
    is_revision: bool = False
    """Set only of one that has no input to show it."""

    @classmethod
    def of(cls, error: BaseException) -> Self:
        if isinstance(error, InputError):
            found = errors(error.problems)
            more = f" (and {len(found) - 1} more errors)" if len(found) > 1 else ""
            return cls(message=f"bad input: {found[0]}{more}", problems=error.problems)
        if isinstance(error, NoScheduleError):
            return cls(message=str(error))
        trace = "".join(traceback.format_exception(error))
        return cls(message=f"{type(error).__name__}: {error}", trace=trace)


class Refusal(Facts):
    """The layer `refused` of a restoration."""

    reason: str
