"""The check that each unit can obey its overrides, and which of its rules are in the way if not."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridahead.models.problem.hydro_curve import output_range
from gridahead.models.problem.self_schedule import can_obey, overridden
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.hydro_curves import plants_with_curves
from gridahead.schemas.case.overrides import OVERRIDES, Override, overrides_of
from gridahead.schemas.problems import Problem
from gridahead.schemas.table import SOURCE_ROW

HUGE = 1e5
"""In place of infinity, where a limit multiplies a binary."""


class UnitRule(NamedTuple):
    words: str
    table: str
    column: str | None = None
    """None: the table's rows are the rule."""
    waived: float | bool = 0.0

    def waive(self, case: Case) -> Case:
        rows = case[self.table]
        rows = rows.assign(**{self.column: self.waived}) if self.column else rows[:0]
        return replace(case, frames={**case.frames, self.table: rows})

    def name(self, case: Case, unit: str) -> str:
        rows = case[self.table]
        if not self.column:
            return f"{self.words} ({case.files.get(self.table, self.table)})"
        values = set(rows[self.column][rows.unit == unit].dropna()) - {self.waived}
        is_figure = len(values) == 1 and not isinstance(self.waived, bool)
        return f"{self.words} ({self.column}{f' {values.pop():g}' if is_figure else ''})"


def _of_committed(table: str) -> tuple[UnitRule, ...]:
    return (
        UnitRule("minimum output", table, "p_min_mw"),
        UnitRule("ramp up", table, "ramp_up_mw_per_h", np.inf),
        UnitRule("ramp down", table, "ramp_down_mw_per_h", np.inf),
        UnitRule("minimum up time", table, "min_up_h"),
        UnitRule("minimum down time", table, "min_down_h"),
    )


RULES = (
    UnitRule("maximum output", "thermal_units", "p_max_mw", HUGE),
    *_of_committed("thermal_units"),
    UnitRule("start-up limit", "thermal_units", "startup_limit_mw", np.inf),
    UnitRule("shutdown limit", "thermal_units", "shutdown_limit_mw", np.inf),
    UnitRule("must-run order", "thermal_units", "must_run", False),
    UnitRule("notice", "thermal_units", "notice_h"),
    *_of_committed("ccgt_modes"),
    UnitRule("ramp between modes", "ccgt_transitions", "ramp_mw", np.inf),
    UnitRule("maximum output", "hydro_plants", "p_max_mw", HUGE),
    UnitRule("minimum output", "hydro_plants", "p_min_mw"),
    UnitRule("pump's rating", "hydro_plants", "pump_max_mw", HUGE),
    UnitRule("duty to run", "hydro_plants", "can_stop", True),
    UnitRule("least release", "hydro_plants", "release_min_m3s"),
    UnitRule("limit on spill", "hydro_plants", "spill_max_m3s", np.inf),
    UnitRule("reservoir's target", "reservoir_status", "end_min_hm3"),
    UnitRule("reservoir's target", "reservoir_status", "end_max_hm3", np.inf),
    UnitRule("maximum output", "renewables", "p_max_mw", HUGE),
    UnitRule("forecast", "renewable_forecast", "p_mw", HUGE),
    UnitRule("duty to give its forecast", "renewables", "is_curtailable", True),
    UnitRule("rating", "batteries", "charge_max_mw", HUGE),
    UnitRule("rating", "batteries", "discharge_max_mw", HUGE),
    UnitRule("limit on stored energy", "batteries", "energy_min_mwh", -HUGE),
    UnitRule("limit on stored energy", "batteries", "energy_max_mwh", HUGE),
    UnitRule("target", "battery_status", "end_min_mwh", -HUGE),
    UnitRule("offers", "offers"),
    UnitRule("outage", "outages"),
)
"""Where waiving either of two would do, the later one is named."""


def override_problems(case: Case) -> list[Problem]:
    """For a case whose tables have passed their own checks."""
    if case[OVERRIDES].empty:
        return []
    problems = []
    for alone in overridden(case.operating_day.with_defaults()):
        orders, obeyed = overrides_of(alone), list[Override]()
        if can_obey(alone, orders) or not can_obey(alone, []):
            continue
        for order in orders:
            if can_obey(alone, [*obeyed, order]):
                obeyed.append(order)
            else:
                problems.append(_word(alone, order, obeyed))
    return problems


def _word(case: Case, order: Override, earlier: Sequence[Override]) -> Problem:
    row, times = order.row, case.times[order.during]
    for other in list(earlier):
        fewer = [each for each in earlier if each is not other]
        earlier = earlier if can_obey(case, [*fewer, order]) else fewer
    has_mw = pd.notna(row.p_mw)
    what = f"give {row.p_mw:g} MW" if has_mw else f"be {'on' if row.is_on else 'off'}"
    rows = ", ".join(str(getattr(other.row, SOURCE_ROW)) for other in earlier)
    beside = f", as well as obey row {rows}" if earlier else ""
    message = (
        f"{row.unit!r} cannot {what} from {case.local(times[0])} to "
        f"{case.local(times[-1] + case.period)}{beside}: that breaks its "
        f"{_broken(case, row.unit, [*earlier, order]) or _by_nature(case, order)}"
    )
    column = "p_mw" if has_mw else "is_on"
    return Problem(case.file_of(OVERRIDES), message, int(getattr(row, SOURCE_ROW)), column)


def _broken(case: Case, unit: str, orders: Sequence[Override]) -> str:
    """Waive all rules, and then put back each one that does no harm."""

    def can_obey_without(rules: Sequence[UnitRule]) -> bool:
        waived = case
        for rule in rules:
            waived = rule.waive(waived)
        return can_obey(waived, orders)

    has_pumps = (case["hydro_plants"].pump_max_mw > 0).all()
    needed = [r for r in RULES if len(case[r.table]) and (has_pumps or r.column != "pump_max_mw")]
    if not can_obey_without(needed):
        return ""
    for rule in list(needed):
        if can_obey_without(fewer := [other for other in needed if other is not rule]):
            needed = fewer
    return " and its ".join(rule.name(case, unit) for rule in needed)


def _by_nature(case: Case, order: Override) -> str:
    """What no single column can waive."""
    mw, plants = order.row.p_mw, plants_with_curves(case)
    for plant in plants[plants.unit == order.row.unit].itertuples():
        lowest, highest = output_range(plant)
        if mw < -plant.pump_max_mw:
            return f"pump's rating (pump_max_mw {plant.pump_max_mw:g})"
        if mw > highest or 0 < mw < lowest:
            return f"power curve, which gives {max(lowest, 0.0):.6g} to {highest:.6g} MW"
        return "water balance: its head, or a reservoir's volume_min_hm3 or volume_max_hm3"
    if mw < 0 or case["ccgt_plants"].empty:
        return "minimum output (p_min_mw)"
    if mw > (rating := case["ccgt_modes"].p_max_mw.max()):
        return f"maximum output (p_max_mw {rating:g})"
    return "transitions between modes (ccgt_transitions)"
