"""A day-ahead run's summary.json."""

from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from gridahead.schemas.case.settings import Network, Security
from gridahead.schemas.problems import Problem


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Stage(Record):
    name: str
    seconds: float
    objective: float | None


class Verdict(Record):
    passed: bool = Field(description="Whether every rule is kept")
    residuals: dict[str, float] = Field(
        description="The worst violation of each rule, in the unit that its name ends in"
    )
    violations: list[str] = Field(default=[], description="The rules that are broken, in words")

    @field_validator("residuals")
    @classmethod
    def _finite(cls, residuals: dict[str, float]) -> dict[str, float]:
        """JSON has no infinity."""
        return {rule: min(size, 1e300) for rule, size in residuals.items()}


class DcComparison(Record):
    """What the later stages changed against stage 1's lossless DC schedule."""

    dc_objective: float = Field(description="Stage 1's objective")
    extra_cost: float = Field(description="The objective less that")
    changed_unit_periods: int = Field(description="In how many the commitment differs")
    is_dc_commitment_feasible: bool | None = Field(
        description="Whether its commitment has a whole exact dispatch. Null if none was found"
    )
    dc_commitment_objective: float | None = Field(
        description="That dispatch's objective, penalties included. Null if it was not finished"
    )


class Summary(Record):
    """summary.json."""

    format_version: Literal[2] = Field(default=2, description="The version of this file")
    status: Literal["ok", "shortfall", "failed"]
    message: str = Field(
        default="", description="Why the run failed, or why it stopped short of the requested gap"
    )
    system: str = Field(description="The name in the settings")
    day: date = Field(description="The operating day")
    run: str = Field(description="Its folder in the lake")
    timezone: str = Field(default="UTC", description="The local time of the day")
    network: Network
    security: Security = "none"
    look_ahead_h: float = Field(
        default=0.0,
        description="Hours past the operating day that were optimised too, and are in `advice/`",
    )
    previous_run: str | None = Field(
        default=None, description="The run whose end state this one starts from"
    )
    revised_from: datetime | None = Field(
        default=None, description="Of a revision, the first period that it could change"
    )
    revised_run: str | None = Field(
        default=None,
        description="The run that a revision replaces, and has its earlier periods from",
    )
    cost: float | None = Field(
        default=None,
        description="Of production, starts, stops and reserve offers, in the operating day",
    )
    day_cost: float | None = Field(default=None, description="The same")
    objective: float | None = Field(
        default=None,
        description="The cost, plus penalties, unmet reserve steps and the value of water used, "
        "less accepted bids' value. It includes the look-ahead",
    )
    water_cost: float | None = Field(
        default=None, description="The value of water used. Null if no reservoir has a value"
    )
    lower_bound: float | None = Field(
        default=None, description="No schedule has a smaller objective. Null if nothing is proven"
    )
    gap: float | None = Field(default=None, description="`(objective − lower_bound) / |objective|`")
    requested_gap: float = Field(description="The gap that was asked for")
    relaxation_gap: float | None = Field(
        default=None,
        description="The part of the gap between the schedule and the relaxation's best solution. "
        "Null if time cut any step short",
    )
    is_shortfall_proven: bool | None = Field(
        default=None,
        description="True only if no schedule without a shortfall exists. Null if there is none. "
        "In a revision, both speak of the periods ahead",
    )
    unserved_mwh: float | None = Field(default=None, description="Load that is shed")
    losses_mwh: float | None = Field(default=None, description="In the branches")
    curtailed_mwh: float | None = Field(
        default=None, description="Renewables' forecast that is not used"
    )
    stages: list[Stage] = Field(
        default=[], description="The `name`, `seconds` and `objective` of each stage"
    )
    dc_comparison: DcComparison | None = Field(
        default=None, description="Null on the DC network, or if stage 1 found no schedule"
    )
    audit: Verdict | None = Field(default=None, description="The audit's verdict")
    warnings: list[Problem] = Field(
        default=[],
        description="Each with its file, row, column and message. `is_doubtful` calls for approval",
    )
    inputs: dict[str, str] = Field(default={}, description="The SHA-256 digest of each input file")
    versions: dict[str, str] = Field(default={}, description="Of GridAhead and its solvers")
