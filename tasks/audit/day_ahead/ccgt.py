"""Combined-cycle plants: modes, transitions, minimum times and cost."""

from math import inf

import numpy as np
import pandas as pd

from gridahead.schemas.case.ccgt import OFF
from gridahead.schemas.results.schedule import DISPATCH
from gridahead.tasks.audit.day_ahead.blocks import Blocks
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column, previous
from gridahead.tasks.audit.day_ahead.findings import Check, tolerance
from gridahead.tasks.audit.day_ahead.resource import (
    Fleet,
    Output,
    Resource,
    check_output,
    check_reactive,
)


def check_ccgt(evidence: Evidence, plants: pd.DataFrame, check: Check) -> Fleet:
    case, units = evidence.case, plants.unit
    output, status = Output.of(evidence, units), evidence.status("unit_status", units)
    mode = evidence.spread(evidence.schedule[DISPATCH], "unit", units, "mode", OFF)
    began_in = status[["mode"]].to_numpy(dtype=object, na_value=OFF)
    began_on = column(status, "is_on")
    was = previous(mode, np.where(np.isnan(began_on), mode[:, :1], began_in))
    is_on, moves = mode != OFF, mode != was

    def of_mode(name: str, blank: float, which: np.ndarray = mode) -> np.ndarray:
        return _look_up(case["ccgt_modes"], name, blank, units, mode=which)

    def of_move(name: str, blank: float) -> np.ndarray:
        return _look_up(case["ccgt_transitions"], name, blank, units, from_mode=was, to_mode=mode)

    rating = case["ccgt_modes"].groupby("unit").p_max_mw.max()[units].to_numpy()[:, None]
    left, offers = evidence.left_by_outages(units), Blocks.offered(evidence, units)
    available = np.minimum(left, rating)
    before = previous(output.p, np.where(began_on == 0, 0.0, column(status, "p_mw")))
    # An outage from before a run is news to it only if the plant is not obeying it.
    had_mw = np.fmax(before, of_mode("p_min_mw", 0.0, was))
    disobeys = (was != OFF) & ((had_mw > available + tolerance("mw") / 10) | (available <= 0))
    disobeys[:, :1] &= began_on > 0
    is_first = evidence.run_began == np.arange(evidence.periods)
    earlier = np.minimum(evidence.left_by_outages(units, periods_earlier=1), rating)
    falls = available < np.where(is_first & disobeys, rating, earlier)
    may_trip = falls & (available < of_mode("p_max_mw", 0.0, was))
    capacity = np.minimum(np.minimum(available, offers.cap), of_mode("p_max_mw", 0.0))

    is_unknown = is_on & np.isnan(of_mode("p_max_mw", np.nan))
    check.never("ccgt_mode_count", is_unknown, "it has no mode {}", mode)
    is_mislabelled = is_on != (evidence.result(DISPATCH, units, "is_on") > 0)
    check.never("ccgt_mode_count", is_mislabelled, "is_on does not agree with mode {}", mode)
    check.never("ccgt_outage_count", is_on & (left <= 0), "it is on during its outage")
    is_unlisted = moves & np.isnan(of_move("cost", np.nan)) & ~(may_trip & ~is_on)
    check.never("ccgt_transition_count", is_unlisted, "mode {} may not follow {}", mode, was)
    check_output(check, "ccgt", output, of_mode("p_min_mw", 0.0), capacity)
    check_reactive(check, "ccgt", plants, output, is_on)

    up = case.period_h * of_mode("ramp_up_mw_per_h", inf)
    down = case.period_h * of_mode("ramp_down_mw_per_h", inf, was)
    step, stated = of_mode("p_min_mw", 0.0) - of_mode("p_min_mw", 0.0, was), of_move("ramp_mw", inf)
    up, down = (
        np.where(moves & ~np.isnan(stated), stated, np.maximum(ramp, way * step))
        for ramp, way in ((up, 1), (down, -1))
    )
    rise, is_known = output.p + output.ramping_r - before, ~np.isnan(before)
    check.at_most("ccgt_ramp_up_mw", "the rise, reserve included,", rise, up, is_known)
    fall = before - output.p + output.awards.in_ramp("down")
    check.at_most("ccgt_ramp_down_mw", "the fall", fall, down, is_known & ~may_trip)
    if len(output.awards.products):
        rates = (of_mode(f"ramp_{way}_mw_per_h", inf) for way in ("up", "down"))
        output.awards.check_response(check, *rates)

    initial_h = status.hours_in_state.fillna(inf)
    past = case["past_modes"]
    left_h = ((past.left_at - case.times[0]) / pd.Timedelta(hours=1)).clip(upper=0.0)
    left_before = [
        dict(zip(past["mode"][past.unit == u], left_h[past.unit == u], strict=True)) for u in units
    ]
    stay, absence = _hours(case.period_h, mode, was, initial_h, left_before, falls, may_trip)
    min_up, min_down = of_mode("min_up_h", 0.0, was), of_mode("min_down_h", 0.0)
    check.at_least("ccgt_min_up_h", "the time in the mode that it leaves", stay, min_up)
    check.at_least("ccgt_min_down_h", "the time since it left this mode", absence, min_down)

    energy = offers.per_hour(output.p, of_mode("cost_per_mwh", 0.0) * output.p)
    cost = case.period_h * (of_mode("no_load_cost_per_h", 0.0) + energy) + of_move("cost", 0.0)
    return Fleet(units, plants.bus, output, capacity, cost, is_on, is_on & (was == OFF))


def _look_up(
    table: pd.DataFrame, name: str, blank: float, units: pd.Series, **modes: np.ndarray
) -> np.ndarray:
    """A table's figure for each plant and period's modes; `blank` where it has no such row."""
    figures = table.set_index(["unit", *modes])[name].to_dict()
    return np.array(
        [
            [figures.get((unit, *key), blank) for key in zip(*rows, strict=True)]
            for unit, *rows in zip(units, *modes.values(), strict=True)
        ]
    )


def _hours(
    period_h: float,
    mode: np.ndarray,
    was: np.ndarray,
    initial_h: pd.Series,
    left_before: list[dict[str, float]],
    falls: np.ndarray,
    may_trip: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """At each change: the stay in the old mode, and the absence from the new one.

    Both are infinite where no minimum time applies.
    """
    stay, absence = np.full((2, *mode.shape), inf)
    for plant, hours in enumerate(initial_h):
        entered_at, left_at = -hours, dict(left_before[plant])
        for t, (old, new) in enumerate(zip(was[plant], mode[plant], strict=True)):
            now = t * period_h
            if falls[plant, t]:
                left_at.pop(OFF, None)
            if may_trip[plant, t]:
                entered_at = -inf
            if new != old:
                stay[plant, t], absence[plant, t] = now - entered_at, now - left_at.get(new, -inf)
                entered_at = left_at[old] = now
    return stay, absence


RESOURCE = Resource("ccgt", "ccgt_plants", check_ccgt)
