"""A day-ahead schedule: its tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from gridahead.schemas.case.common import TIME
from gridahead.schemas.table import Column, Table


def _name(name: str, meaning: str) -> Column:
    return Column(name, "text", meaning, required=True)


def _value(name: str, meaning: str) -> Column:
    return Column(name, "number", meaning, required=True)


OMITS_RAMPS = Column(
    "prices_omit_ramps", "flag", "Its prices leave out what ramps and storage carry between periods"
)

DISPATCH = Table(
    "dispatch",
    "Every unit and bid in every period.",
    (
        TIME,
        _name("unit", "The unit or bid"),
        _name("kind", "`thermal`, `ccgt`, `hydro`, `renewable`, `battery` or `bid`"),
        Column("is_on", "flag", "Committed; for what is never switched, in service", required=True),
        Column("mode", "text", "A combined-cycle plant's mode; for hydro, `pumping`"),
        _value("p_mw", "Output; negative for charging, pumping and an accepted bid"),
        Column("q_mvar", "number", "Reactive output; 0 on DC networks", default=0.0),
        Column("reserve_mw", "number", "Upward reserve that it holds while running", default=0.0),
        Column("bus", "text", "Where it connects"),
        Column(
            "cost", "number", "In this period, reserve offers included; a bid's is minus its value"
        ),
        Column("curtailed_mw", "number", "A renewable unit's unused forecast"),
    ),
    key=("time", "unit"),
    required=True,
)

BUS_RESULTS = Table(
    "buses",
    "Every bus in every period.",
    (
        TIME,
        _name("bus", "The bus"),
        _value("v_pu", "Voltage; 1 on DC networks, 0 where no unit is connected to its island"),
        _value("angle_deg", "Angle over its island's reference"),
        Column("unserved_mw", "number", "Load shed, at its own power factor", default=0.0),
        Column("lmp", "number", "The cost of one more MWh of load here"),
        Column("lmp_energy", "number", "The price at the island's reference"),
        Column("lmp_congestion", "number", "The part due to limits on flows"),
        Column("lmp_loss", "number", "The rest: marginal losses and voltage support"),
        Column("surplus_mw", "number", "Power that nothing can take", default=0.0),
        Column("unmet_mvar", "number", "Reactive power lacking; negative: in excess", default=0.0),
        OMITS_RAMPS,
    ),
    key=("time", "bus"),
    required=True,
)

BRANCH_RESULTS = Table(
    "branches",
    "Every branch in every period. Power counts into the branch at both ends.",
    (
        TIME,
        _name("branch", "The branch"),
        _value("p_from_mw", "Real power at from_bus"),
        Column("q_from_mvar", "number", "Reactive power at from_bus", default=0.0),
        _value("p_to_mw", "Real power at to_bus"),
        Column("q_to_mvar", "number", "Reactive power at to_bus", default=0.0),
        Column("loading", "number", "The fuller end, as a share of the rating; 0 if unrated"),
        Column("shadow_price", "number", "Saving an hour per MVA more rating; 0 unless it binds"),
        Column("congestion_rent", "number", "Flow times shadow price, also after outages"),
        Column("tap_ratio", "number", "As scheduled, or as given"),
        Column("shift_deg", "number", "Likewise"),
        OMITS_RAMPS,
    ),
    key=("time", "branch"),
)

SHUNT_RESULTS = Table(
    "shunts",
    "Every switched shunt in every period.",
    (
        TIME,
        _name("shunt", "The shunt"),
        _value("steps", "In service"),
        Column("q_mvar", "number", "What they give at the bus's voltage; 0 on DC networks"),
    ),
    key=("time", "shunt"),
)

RESERVOIR_RESULTS = Table(
    "reservoirs",
    "Every hydro plant in every period.",
    (
        TIME,
        _name("unit", "The plant"),
        _value("volume_hm3", "Volume at the period's end"),
        _value("discharge_m3s", "Flow through the turbines"),
        _value("spill_m3s", "Flow past them"),
        Column("water_value_per_hm3", "number", "Saving from one more hm³ of inflow"),
        Column("pumped_m3s", "number", "Flow from the reservoir below", default=0.0),
        Column("water_cost", "number", "`value_per_hm3` times this period's fall in volume"),
        OMITS_RAMPS,
    ),
    key=("time", "unit"),
)

BATTERY_RESULTS = Table(
    "batteries",
    "Every battery in every period.",
    (
        TIME,
        _name("unit", "The battery"),
        _value("charge_mw", "Power drawn"),
        _value("discharge_mw", "Power given"),
        _value("energy_mwh", "Energy at the period's end"),
    ),
    key=("time", "unit"),
)

BID_RESULTS = Table(
    "bids",
    "Every demand bid in every period.",
    (
        TIME,
        _name("bid", "The bid"),
        _value("size_mw", "All its blocks"),
        _value("accepted_mw", "What is served"),
    ),
    key=("time", "bid"),
)

LINK_RESULTS = Table(
    "links",
    "Every DC link in every period.",
    (
        TIME,
        _name("link", "The link"),
        _value("p_mw", "Transfer from from_bus to to_bus, at the end that sends"),
        Column("loss_mw", "number", "What does not arrive", default=0.0),
    ),
    key=("time", "link"),
)

_PRODUCT = Column("product", "text", "The product; empty for the unnamed reserve")

RESERVE_RESULTS = Table(
    "reserves",
    "Every reserve requirement in every period.",
    (
        TIME,
        Column("zone", "text", "The zone; empty for the whole system"),
        _value("required_mw", "The requirement, with all steps of its demand curve"),
        _value("held_mw", "What counts towards it"),
        _value("missing_mw", "The shortfall"),
        _PRODUCT,
        Column(
            "price", "number", "Worth of a MW here for an hour, to all requirements that it meets"
        ),
        Column("shadow_price", "number", "The part of that price that is this requirement's"),
        Column("unmet_mw", "number", "Steps of the demand curve that are not bought"),
        Column("unmet_cost", "number", "What those add to the objective"),
        OMITS_RAMPS,
    ),
    key=("time", "zone", "product"),
)

RESERVE_AWARDS = Table(
    "reserve_awards",
    "Each reserve that each unit may give, in every period.",
    (
        TIME,
        _name("unit", "The unit"),
        _PRODUCT,
        _value("reserve_mw", "What it holds"),
        Column("price", "number", "What it is paid for each MW and hour; empty if unnamed"),
        OMITS_RAMPS,
    ),
    key=("time", "unit", "product"),
)

LIMIT_RESULTS = Table(
    "limits",
    "Every limit in each period or day in which it applies, or once for the horizon.",
    (
        Column("time", "time", "The start of that span, or of a revision within it", required=True),
        _name("limit", "The limit"),
        _value("value", "The sum of its terms"),
        Column("shadow_price", "number", "Saving from one more of room; over a period, an hour"),
        Column("min", "number", "Its least value, if it has one"),
        Column("max", "number", "Its greatest"),
        Column("excess", "number", "How far it is passed"),
        Column("excess_cost", "number", "What that adds to the objective, if it has a `penalty`"),
        Column("over", "text", "`period`, `day` or `horizon`"),
        OMITS_RAMPS,
    ),
    key=("time", "limit"),
)

SHORTFALLS = Table(
    "shortfalls",
    "Everything that the schedule fails to give. Empty when the status is `ok`.",
    (
        TIME,
        _name(
            "kind",
            "`unserved`, `surplus`, `reactive`, `reserve`, `overload`, `voltage`, `collapse`, "
            "`limit` or `target`",
        ),
        Column("bus", "text", "The bus"),
        Column("zone", "text", "The reserve zone; empty for the whole system"),
        Column("branch", "text", "The branch that an outage would overload"),
        Column("outage", "text", "That outage, or the one behind a `voltage` or `collapse`"),
        _value(
            "mw",
            "How much; Mvar for `reactive`, pu for `voltage`, 1 for `collapse`, "
            "for `limit` in its own unit, and for `target` MWh or hm³, negative if above it",
        ),
        Column("cause", "text", "The limit behind it"),
        Column("product", "text", "The reserve product that is missing"),
        Column("limit", "text", "The limit that is passed"),
        Column("penalty", "number", "What it adds to the objective"),
        Column("unit", "text", "The battery or reservoir that misses its target"),
    ),
)

SECURITY_LIMITS = Table(
    "security",
    "The post-outage limits that bind or are exceeded.",
    (
        TIME,
        _name("outage", "The contingency"),
        Column("branch", "text", "The branch watched"),
        Column(
            "flow_mw", "number", "Its DC flow after the outage, or under `n-1-ac` perhaps its MVA"
        ),
        Column("limit_mw", "number", "Its emergency rating"),
        _value("shadow_price", "Saving an hour per MW more rating, or per pu more room"),
        Column("bus", "text", "Under `n-1-ac`, in place of a branch: the bus watched"),
        Column("v_pu", "number", "Its voltage after the outage"),
        OMITS_RAMPS,
    ),
    key=("time", "outage", "branch", "bus"),
)

SCREENING = Table(
    "contingencies",
    "What AC power flows of the outages find in the final schedule. Under `n-1` it is advice; "
    "under `n-1-ac`, each `overload`, `voltage` and `no solution` is a shortfall too.",
    (
        TIME,
        _name("outage", "The contingency"),
        _name("finding", "One of those, or `splits`, `not guarded` or `not screened`"),
        Column("asset", "text", "The branch or bus concerned; for `splits`, the buses cut off"),
        Column("value", "number", "Its MVA or pu"),
        Column("limit", "number", "The limit that it passes"),
    ),
)

SETTLEMENT = Table(
    "settlement",
    "Each unit's and bid's money over the operating day.",
    (
        _name("unit", "The unit or bid"),
        _name("kind", "As in dispatch"),
        _value("energy_mwh", "Net energy"),
        _value("revenue", "At its bus's LMPs, and for reserve products"),
        _value("cost", "As in dispatch"),
        _value("make_whole", "What it needs beyond its revenue to cover its cost"),
        Column("reserve_revenue", "number", "The part of its revenue that is for reserve"),
        OMITS_RAMPS,
    ),
    key=("unit",),
)

CHANGES = Table(
    "changes",
    "Stage 1's lossless DC schedule beside the final one.",
    (
        TIME,
        _name("unit", "The unit or bid"),
        Column("dc_is_on", "flag", "Committed in stage 1", required=True),
        Column("is_on", "flag", "Committed in the end", required=True),
        _value("dc_p_mw", "Output in stage 1"),
        _value("p_mw", "Output in the end"),
    ),
    key=("time", "unit"),
)

OVERRIDE_RESULTS = Table(
    "overrides",
    "Every override in each of its periods.",
    (
        TIME,
        _name("unit", "The unit"),
        Column("is_on", "flag", "The state that is fixed"),
        Column("p_mw", "number", "The output that is fixed"),
        Column("reason", "text", "As given"),
        Column("lmp", "number", "At the unit's bus"),
        Column("shadow_price", "number", "Saving an hour from one more MW of a fixed output"),
        Column(
            "opportunity_cost",
            "number",
            "What the unit would gain at these LMPs without it, shared evenly by its periods",
        ),
        OMITS_RAMPS,
    ),
)

INSTRUCTIONS = Table(
    "instructions",
    "Where a revision differs from the schedule that it replaces.",
    (
        TIME,
        _name("unit", "The unit or bid"),
        _name("action", "`start`, `stop`, `stay on`, `stay off`, `change mode` or `move`"),
        Column("was_on", "flag", "In the schedule replaced", required=True),
        Column("is_on", "flag", "In this one", required=True),
        _value("was_mw", "Output in the schedule replaced"),
        _value("p_mw", "Output in this one"),
        Column("was_mode", "text", "Mode in the schedule replaced"),
        Column("mode", "text", "Mode in this one"),
    ),
    key=("time", "unit"),
)

ROUNDS = Table(
    "rounds",
    "The search, round by round.",
    (
        _name("stage", "`dc`, `cone` or `exact`"),
        _value("round", "Counted from 1 within the stage"),
        _name("step", "`relaxation`, `neighbourhood`, `commitment`, `dispatch` or `repair`"),
        Column("objective", "number", "The best so far on this stage's network"),
        Column("bound", "number", "The bound so far; stage `dc` bounds the lossless network only"),
        _value("cuts", "Rows added in this round"),
        Column("branches_added", "text", "Branches whose limits were added, as a JSON list"),
        _value("seconds", "Time since the stage began"),
    ),
)

RESULTS = (
    DISPATCH,
    BUS_RESULTS,
    BRANCH_RESULTS,
    SHUNT_RESULTS,
    RESERVOIR_RESULTS,
    BATTERY_RESULTS,
    BID_RESULTS,
    LINK_RESULTS,
    RESERVE_RESULTS,
    RESERVE_AWARDS,
    LIMIT_RESULTS,
    SHORTFALLS,
    SECURITY_LIMITS,
    SCREENING,
    SETTLEMENT,
    CHANGES,
    OVERRIDE_RESULTS,
    INSTRUCTIONS,
    ROUNDS,
)

ADVISED = (
    DISPATCH,
    RESERVOIR_RESULTS,
    BATTERY_RESULTS,
    BID_RESULTS,
    LINK_RESULTS,
    RESERVE_RESULTS,
    LIMIT_RESULTS,
    SHORTFALLS,
)
"""The tables that the look-ahead has too, in a folder of their own."""
ADVICE = "advice/"


@dataclass(frozen=True, eq=False)
class Schedule:
    frames: Mapping[str, pd.DataFrame]
    """The operating day's."""
    advice: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def stored(self) -> dict[str, pd.DataFrame]:
        return {**self.frames, **{ADVICE + name: rows for name, rows in self.advice.items()}}

    def split_at(self, day_end: pd.Timestamp) -> Self:
        """With the rows from then on set apart as advice."""
        frames, advice, advised = dict(self.frames), {}, [table.name for table in ADVISED]
        if not (self[DISPATCH].time >= day_end).any():
            return self
        for name, rows in self.frames.items():
            if "time" in rows:
                frames[name] = rows[rows.time < day_end].reset_index(drop=True)
                if name in advised:
                    advice[name] = rows[rows.time >= day_end].reset_index(drop=True)
        return replace(self, frames=frames, advice=advice)

    def __getitem__(self, table: Table) -> pd.DataFrame:
        return self.frames[table.name] if table.name in self.frames else table.typed()
