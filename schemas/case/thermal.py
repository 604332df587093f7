"""Thermal units and their start-up costs."""

from math import inf

import numpy as np
import pandas as pd

from gridahead.schemas.case import common
from gridahead.schemas.case.common import amount
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.table import Column, Findings, Rule, Table


def _running(case: TimedDataset) -> pd.DataFrame:
    """The units that are on at the start, beside their status."""
    status = case["unit_status"].dropna(subset="unit").drop_duplicates("unit").set_index("unit")
    units = case[THERMAL_UNITS].join(status[["is_on", "hours_in_state", "p_mw"]], on="unit")
    return units[units.is_on]


def _cannot_start(case: TimedDataset) -> Findings:
    units = case[THERMAL_UNITS]
    for unit in units[units.startup_limit_mw < units.p_min_mw].itertuples():
        message = (
            f"{unit.unit!r} can never start: its start-up limit, {unit.startup_limit_mw:g} MW, "
            f"is below its minimum output, {unit.p_min_mw:g} MW"
        )
        yield unit.Index, message


def _cannot_stop(case: TimedDataset) -> Findings:
    units = case[THERMAL_UNITS]
    for unit in units[units.shutdown_limit_mw < units.p_min_mw].itertuples():
        message = (
            f"{unit.unit!r} can never stop: its shutdown limit, {unit.shutdown_limit_mw:g} MW, "
            f"is below its minimum output, {unit.p_min_mw:g} MW"
        )
        yield unit.Index, message


def _starts_outside_limits(case: TimedDataset) -> Findings:
    for unit in _running(case).itertuples():
        if unit.p_mw < unit.p_min_mw - 1e-3 or unit.p_mw > unit.p_max_mw + 1e-3:
            side = "below its minimum" if unit.p_mw < unit.p_min_mw else "above its maximum"
            message = (
                f"unit_status starts {unit.unit!r} at {unit.p_mw:g} MW, {side} (it runs from "
                f"{unit.p_min_mw:g} to {unit.p_max_mw:g} MW); ramps count from {unit.p_mw:g} MW"
            )
            yield unit.Index, message


def _stranded(case: TimedDataset) -> Findings:
    """The unit can neither ramp into its range in the first period nor stop."""
    for unit in _running(case).itertuples():
        is_out_of_reach = (
            unit.p_mw + case.period_h * unit.ramp_up_mw_per_h < unit.p_min_mw
            or unit.p_mw - case.period_h * unit.ramp_down_mw_per_h > unit.p_max_mw
        )
        is_held_on = (
            unit.must_run
            or unit.hours_in_state < unit.min_up_h
            or unit.p_mw > unit.shutdown_limit_mw
        )
        if is_out_of_reach and is_held_on and not (case["outages"].asset == unit.unit).any():
            message = (
                f"{unit.unit!r} may not stop, and cannot ramp from unit_status's {unit.p_mw:g} MW "
                f"to between {unit.p_min_mw:g} and {unit.p_max_mw:g} MW in the first period"
            )
            yield unit.Index, message


def _without_reactive_range(case: TimedDataset) -> Findings:
    units = case[THERMAL_UNITS]
    is_priced = (units.cost_per_mvarh != 0) | (units.cost_per_mvar2h != 0)
    is_curved = np.isfinite(units.q_upper_mvar) | np.isfinite(units.q_lower_mvar)
    is_open = np.isinf(units.q_min_mvar) | np.isinf(units.q_max_mvar)
    for index, unit in units.unit[(is_priced | is_curved) & is_open].items():
        what = "a cost of reactive power" if is_priced[index] else "a capability line"
        yield index, f"{unit!r} has {what}; expected finite q_min_mvar and q_max_mvar"


def _no_capability(case: TimedDataset) -> Findings:
    units = case[THERMAL_UNITS]
    mw, tied = units.p_min_mw, units.mvar_per_mw * units.p_min_mw
    low = np.maximum(units.q_min_mvar + tied, units.q_lower_mvar + units.q_lower_mvar_per_mw * mw)
    high = np.minimum(units.q_max_mvar + tied, units.q_upper_mvar + units.q_upper_mvar_per_mw * mw)
    for index in units.index[(low > high + 1e-9) & (units.q_min_mvar <= units.q_max_mvar)]:
        message = (
            f"at its minimum output, {units.unit[index]!r} must give at least {low[index]:g} Mvar "
            f"and at most {high[index]:g}; expected capability lines that leave it a range"
        )
        yield index, message


def _cheaper_when_colder(case: TimedDataset) -> Findings:
    hottest = dict(zip(case[THERMAL_UNITS].unit, case[THERMAL_UNITS].startup_cost, strict=True))
    for unit, steps in case[STARTUP_COSTS].sort_values("after_off_h").groupby("unit"):
        before = steps.cost.shift()
        if steps.after_off_h.iloc[0] > 0:
            before.iloc[0] = hottest.get(unit, 0.0)
        for index, cost in steps.cost[steps.cost < before].items():
            message = (
                f"{unit!r} starts for {cost:g} here, but for {before[index]:g} after less time "
                "off; expected costs that rise with time off"
            )
            yield index, message


def _switching_limit(name: str, when: str, ramp: str) -> Column:
    return Column(
        name,
        "number",
        f"Greatest output in {when}; absent: p_min_mw, or one period's ramp if that is more",
        derived=lambda units, case: np.fmax(units.p_min_mw, case.period_h * units[ramp]),
        at_least=0,
        unlimited=inf,
    )


def _notice(units: pd.DataFrame, case: TimedDataset) -> pd.Series:
    return np.fmax(units.start_minutes / 60 - case.period_h, 0.0)


THERMAL_UNITS = Table(
    "thermal_units",
    "Units that are switched on and off. One of 0 MW is a synchronous condenser, and one with a "
    "negative `p_min_mw` can also take power.",
    (
        common.UNIT,
        common.BUS,
        common.P_MIN,
        common.P_MAX,
        *common.reactive_range(common.largest_of("p_min_mw", "p_max_mw")),
        *common.OPERATING_RULES,
        _switching_limit("startup_limit_mw", "the period of a start", "ramp_up_mw_per_h"),
        _switching_limit(
            "shutdown_limit_mw", "the last period before a stop", "ramp_down_mw_per_h"
        ),
        amount("cost_per_mw2h", "Cost of the square of output"),
        Column("startup_cost", "number", "Cost of a start; see startup_costs", at_least=0),
        amount("shutdown_cost", "Cost of a stop"),
        Column("must_run", "flag", "On whenever it can be", default=False),
        Column("start_minutes", "number", "Time from idle to full output, for reserve", at_least=0),
        Column(
            "notice_h",
            "number",
            "In a revision, the least warning of a start that is new; absent: start_minutes "
            "less one period, or 0",
            derived=_notice,
            at_least=0,
        ),
        Column("offers_from_mw", "number", "Where its offers begin", default=0.0, at_most=0),
        Column("mvar_per_mw", "number", "Mvar given with each MW, beside its range", default=0.0),
        Column("cost_per_mvarh", "number", "Cost of reactive output", default=0.0),
        amount("cost_per_mvar2h", "Cost of the square of reactive output"),
        Column("q_upper_mvar", "number", "Its capability's upper line, at 0 MW", default=inf),
        Column("q_upper_mvar_per_mw", "number", "That line's slope", default=0.0),
        Column("q_lower_mvar", "number", "Its capability's lower line, at 0 MW", default=-inf),
        Column("q_lower_mvar_per_mw", "number", "That line's slope", default=0.0),
    ),
    key=("unit",),
    ordered=(("p_min_mw", "p_max_mw"), common.REACTIVE_ORDER),
    rules=(
        Rule("startup_limit_mw", _cannot_start),
        Rule("shutdown_limit_mw", _cannot_stop, "warning"),
        Rule("p_min_mw", _starts_outside_limits, "warning"),
        Rule("unit", _stranded),
        Rule("q_max_mvar", _without_reactive_range),
        Rule("q_upper_mvar", _no_capability),
    ),
)

STARTUP_COSTS = Table(
    "startup_costs",
    "Start-up costs by time off. Before a unit's first step its `startup_cost` applies, "
    "or that step's cost if it has none.",
    (
        common.unit_of("thermal_units"),
        Column("after_off_h", "number", "Applies from this time off", required=True, at_least=0),
        Column("cost", "number", "Cost of the start", required=True, at_least=0),
    ),
    key=("unit", "after_off_h"),
    rules=(Rule("cost", _cheaper_when_colder),),
)
