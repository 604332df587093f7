"""feeder.toml."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from gridahead.schemas.choices import known_zone
from gridahead.schemas.settings import Settings

CIRCUIT = "circuit.dss"


class FeederSettings(Settings):
    v_min_pu: float = Field(0.9, gt=0, description="Lowest voltage of an energised bus")
    v_max_pu: float = Field(1.1, gt=0, description="Highest voltage of an energised bus")
    unbalance_max: float = Field(
        0.05, gt=0, description="In three phases: the most negative over positive sequence voltage"
    )
    source_v_pu: float = Field(1.0, gt=0, description="The voltage that sources hold")
    allow_backfeed: bool = Field(
        False, description="A plan may energise a higher voltage level from a lower one"
    )
    rely_on_dark_generators: bool = Field(
        False, description="A step need only hold once the generators that were dark have returned"
    )
    cold_load_minutes: float = Field(
        60.0, ge=0, description="For this long after a plan, the next takes its load as still cold"
    )
    repair_hours: float = Field(
        8.0, ge=0, le=8784, description="A plan holds for so much of `load_profile`, from the fault"
    )
    timezone: str = Field("UTC", description="The IANA zone of times that have no UTC offset")
    is_three_phase: bool = Field(
        False, description=f"Power flows are those of `{CIRCUIT}`, phase by phase"
    )

    _is_known_zone = field_validator("timezone")(known_zone)

    @model_validator(mode="after")
    def _source_is_within_limits(self) -> Self:
        if self.is_three_phase:
            if self.source_v_pu != 1:
                raise ValueError(f"source_v_pu does not apply; {CIRCUIT} has the source's voltage")
            if self.v_min_pu >= self.v_max_pu:
                raise ValueError("expected v_min_pu below v_max_pu")
        elif not self.v_min_pu <= self.source_v_pu <= self.v_max_pu:
            raise ValueError("expected v_min_pu ≤ source_v_pu ≤ v_max_pu")
        return self
