"""Combined-cycle plants, their modes and the transitions between them."""

from math import inf

import pandas as pd

from gridahead.schemas.case import common
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.table import Column, Findings, Rule, Table

OFF = "0"


def _modes(case: TimedDataset, unit: str) -> set[str]:
    modes = case[CCGT_MODES]
    return {OFF, *modes.loc[modes.unit == unit, "mode"].dropna()}


def _rating(plants: pd.DataFrame, case: TimedDataset) -> pd.Series:
    return plants.unit.map(case[CCGT_MODES].groupby("unit").p_max_mw.max()).astype(float)


def _known_mode(table: str, column: str) -> Rule:
    def find(case: TimedDataset) -> Findings:
        for index, unit, mode in case[table][["unit", column]].dropna().itertuples():
            if mode not in (modes := _modes(case, unit)):
                yield index, f"{unit!r} has no mode {mode!r}; expected one of {sorted(modes)}"

    return Rule(column, find)


def _to_itself(case: TimedDataset) -> Findings:
    moves = case[CCGT_TRANSITIONS]
    for move in moves[moves.from_mode == moves.to_mode].itertuples():
        yield move.Index, "a plant may always stay in its mode; expected two different modes"


def _off_with_output(case: TimedDataset) -> Findings:
    modes = case[CCGT_MODES]
    for mode in modes[(modes["mode"] == OFF) & (modes.p_max_mw > 0)].itertuples():
        yield mode.Index, f"found {mode.p_max_mw:g}; mode 0 is off, so expected 0"


def _never_entered(case: TimedDataset) -> Findings:
    entered = set(case[CCGT_TRANSITIONS][["unit", "to_mode"]].dropna().itertuples(index=False))
    for index, unit, mode in case[CCGT_MODES][["unit", "mode"]].dropna().itertuples():
        if (unit, mode) not in entered:
            yield index, f"no transition leads {unit!r} into mode {mode!r}"


def _initial_mode(case: TimedDataset) -> Findings:
    plants = case[CCGT_PLANTS].unit.dropna()
    rows = dict(zip(plants, plants.index, strict=True))
    for status in case["unit_status"].dropna(subset=["unit", "is_on"]).itertuples():
        if status.unit not in rows:
            continue
        mode = OFF if pd.isna(status.mode) else status.mode
        allowed = _modes(case, status.unit) - {OFF} if status.is_on else {OFF}
        if mode not in allowed:
            found = "no mode" if pd.isna(status.mode) else f"mode {mode!r}"
            message = (
                f"unit_status has {status.unit!r} {'on' if status.is_on else 'off'} with {found}; "
                f"expected one of {sorted(allowed)}"
            )
            yield rows[status.unit], message


CCGT_PLANTS = Table(
    "ccgt_plants",
    "Combined-cycle plants. Each is in exactly one of its modes in every period.",
    (common.UNIT, common.BUS, *common.reactive_range(_rating)),
    key=("unit",),
    ordered=(common.REACTIVE_ORDER,),
    rules=(
        common.has_own_name("ccgt_plants"),
        common.is_listed_in("ccgt_plants", "ccgt_modes", "expected its modes"),
        Rule("unit", _initial_mode),
    ),
)

CCGT_MODES = Table(
    "ccgt_modes",
    "A plant's configurations. Mode `0` is off, and exists whether listed or not.",
    (
        common.unit_of("ccgt_plants"),
        Column("mode", "text", "Its name", required=True),
        Column("p_min_mw", "number", "Least output in this mode", required=True, at_least=0),
        common.P_MAX,
        *common.OPERATING_RULES,
    ),
    key=("unit", "mode"),
    ordered=(("p_min_mw", "p_max_mw"),),
    rules=(Rule("p_max_mw", _off_with_output), Rule("mode", _never_entered, "warning")),
)

CCGT_TRANSITIONS = Table(
    "ccgt_transitions",
    "The changes of mode that are allowed.",
    (
        common.unit_of("ccgt_plants"),
        Column("from_mode", "text", "The mode left", required=True),
        Column("to_mode", "text", "The mode entered", required=True),
        common.amount("cost", "Cost of the change"),
        Column(
            "ramp_mw",
            "number",
            "Greatest change of output across it; absent: the step between the two minimum "
            "outputs, or one period's ramp if that is more",
            at_least=0,
            unlimited=inf,
        ),
    ),
    key=("unit", "from_mode", "to_mode"),
    rules=(
        _known_mode("ccgt_transitions", "from_mode"),
        _known_mode("ccgt_transitions", "to_mode"),
        Rule("to_mode", _to_itself),
    ),
)

PAST_MODES = Table(
    "past_modes",
    "When a plant last left each mode before the horizon, for that mode's minimum down time.",
    (
        common.unit_of("ccgt_plants"),
        Column("mode", "text", "The mode", required=True),
        Column("left_at", "time", "When it was left", required=True),
    ),
    key=("unit", "mode"),
    rules=(_known_mode("past_modes", "mode"),),
)
