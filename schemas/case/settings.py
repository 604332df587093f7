"""case.toml."""

from datetime import date
from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from gridahead.schemas.choices import Network, Security, known_zone
from gridahead.schemas.settings import Section, Settings

MOST_LOOK_AHEAD_H = 168


class Reserve(Section):
    rule: Literal["spinning", "capacity"] = Field(
        default="spinning", description="What counts as reserve"
    )
    fraction_of_load: float = Field(
        default=0.0,
        ge=0,
        le=1,
        description="The whole system's requirement, as a share of its load",
    )
    cover_largest_unit: bool = Field(
        default=False, description="The other units' reserve must replace any one unit"
    )


class Penalties(Section):
    """The prices of shortfalls. They apply only where no schedule without one is found."""

    unserved_per_mwh: float = Field(default=10_000.0, gt=0, description="Load that is shed")
    surplus_per_mwh: float = Field(
        default=10_000.0, gt=0, description="Power that nothing can take"
    )
    reserve_per_mwh: float = Field(default=2_000.0, gt=0, description="Reserve that is missing")
    target_per_mwh: float = Field(
        default=1_000.0, gt=0, description="Missing a store's target, where that gives way to load"
    )
    overload_per_mwh: float = Field(
        default=1_000.0, gt=0, description="Flow above an emergency rating after an outage"
    )
    reactive_per_mvarh: float = Field(
        default=100_000.0, gt=0, description="Reactive power that nothing can give or take"
    )
    limit_per_mwh: float = Field(
        default=100_000.0,
        gt=0,
        description="Passing a limit that has no penalty, for each MW of its heaviest term",
    )
    voltage_per_pu_h: float = Field(
        default=100_000.0, gt=0, description="A voltage beyond its limit after an outage"
    )


class Controls(Section):
    cost_per_step: float | None = Field(
        default=None,
        ge=0,
        description="What a tap, shifter or shunt must save to move by a step. "
        "Absent: five millionths of the objective",
    )


class CaseSettings(Settings):
    base_mva: float = Field(default=100.0, gt=0, description="The base of per-unit impedances")
    timezone: str = Field(
        default="UTC", description="The IANA zone of operating days and local times"
    )
    period_minutes: int = Field(default=60, ge=1, le=1440, description="The length of a period")
    network: Network = Field(
        default="ac", description="The network model; `--network` overrides it"
    )
    security: Security = Field(default="none", description="`--security` overrides it")
    day: date | None = Field(
        default=None,
        description="The operating day; `--day` overrides it. Absent: all of load_forecast",
    )
    look_ahead_h: float | None = Field(
        default=None,
        ge=0,
        le=MOST_LOOK_AHEAD_H,
        description="Hours scheduled past midnight, as advice; `--look-ahead` overrides it. "
        "Absent: on a day that carries on, the longest minimum down time up to 24 h; else 0",
    )
    milp_solver: Literal["highs", "gurobi", "cplex"] = Field(
        default="highs",
        description="Who solves the MILPs; the other two need their own package and licence",
    )
    reserve: Reserve = Reserve()
    penalties: Penalties = Penalties()
    controls: Controls = Controls()

    _is_known_zone = field_validator("timezone")(known_zone)

    @field_validator("security")
    @classmethod
    def _suits_the_network(cls, security: Security, info: ValidationInfo) -> Security:
        if security == "n-1-ac" and (network := info.data.get("network", "ac")) != "ac":
            raise ValueError(f"the network {network!r} has no AC power flow; expected 'n-1' on it")
        return security
