"""Thermal units, in the tight three-binary formulation.

Output counts from the minimum, limits carry the start-up and shutdown trajectories, and starts are
matched to stops for their cost: see Knueven, Ostrowski and Watson's survey of unit commitment
formulations.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridahead.models.algebra.linear import Linear
from gridahead.models.algebra.program import Model
from gridahead.models.problem.blocks import Blocks, Book
from gridahead.models.problem.part import (
    Part,
    Separable,
    Unit,
    by_unit,
    outage_onsets,
    periods_in,
)
from gridahead.models.problem.products import Holding, Product, Products
from gridahead.models.problem.reactive_output import reactive_output
from gridahead.models.problem.trajectories import Commitment, Trajectories
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.feeds import UNIT_STATUS
from gridahead.schemas.case.market import OFFERS
from gridahead.schemas.case.thermal import STARTUP_COSTS, THERMAL_UNITS


def add(model: Model, case: Case) -> Part:
    status, offers = by_unit(case, UNIT_STATUS), Book(case, OFFERS, "unit")
    costs = case[STARTUP_COSTS]
    steps = dict(iter(costs.sort_values("after_off_h").groupby("unit"))) if len(costs) else {}
    products = Products(case)
    added = [
        _unit(
            model,
            case,
            unit,
            status.get(unit.unit),
            offers[unit.unit],
            steps.get(unit.unit),
            products,
        )
        for unit in case[THERMAL_UNITS].itertuples()
    ]
    return Part([unit for unit, _ in added], separable=[alone for _, alone in added])


def _unit(
    model: Model,
    case: Case,
    unit: Any,
    status: Any,
    offers: Blocks,
    steps: pd.DataFrame | None,
    products: Products,
) -> tuple[Unit, Separable]:
    first = model.mark()
    left = case.available_mw(unit.unit, np.inf)
    is_out = (left == 0) | (left < unit.p_min_mw)
    available = np.where(is_out, unit.p_min_mw, np.minimum(left, unit.p_max_mw))
    cap = np.maximum(np.minimum(available, offers.cap), unit.p_min_mw)
    trips = _trips(case, unit, status, np.minimum(left, unit.p_max_mw), is_out)

    state = _commitment(model, case, unit, status, is_out, trips)
    holding = products.hold(model, unit.unit, start_h=unit.start_minutes / 60)
    paths = Trajectories(
        state,
        at_start=unit.startup_limit_mw,
        rise=case.period_h * unit.ramp_up_mw_per_h,
        at_stop=np.where(trips, np.inf, unit.shutdown_limit_mw),
        fall=np.where(trips, np.inf, case.period_h * unit.ramp_down_mw_per_h),
    )
    p, reach = _output(model, unit, status, paths, holding, cap)
    _hold_products(model, case, unit, status, state, p, cap * ~is_out, holding, products)

    own = ~offers.is_given
    hourly = unit.no_load_cost_per_h * state.is_on + own * unit.cost_per_mwh * p + holding.cost
    ceilings = partial(paths.ceilings, with_reserve=False)
    hourly += offers.cost(model, unit.unit, p, state.is_on, unit.p_min_mw, ceilings)
    if unit.cost_per_mw2h:
        p_squared = model.square(f"{unit.unit}: p²", p, unit.p_min_mw, cap, state.is_on)
        hourly += own * unit.cost_per_mw2h * p_squared
    reactive = reactive_output(model, case, unit, state.is_on, p)
    hourly += reactive.hourly_cost
    switching = _startup_cost(model, case, unit, status, state, steps)
    stated = Unit(
        name=unit.unit,
        kind="thermal",
        bus=unit.bus,
        is_on=state.is_on,
        p=p,
        cost=case.period_h * hourly + switching + unit.shutdown_cost * state.stop,
        q_range=reactive.free_range,
        q=reactive.own,
        q_room=reactive.room,
        may_draw=unit.p_min_mw < 0,
        start=state.start,
        holding=holding,
        capacity=cap * state.is_on,
        reach=reach,
    )
    seen = state.is_on, p, stated.cost, stated.reserve, stated.capacity, reach, stated.q
    shape = model.shape_since(first, seen)
    return stated, Separable(
        name=unit.unit,
        bus=unit.bus,
        columns=range(first.width, model.width),
        decisions=np.hstack([state.is_on.columns, state.start.columns, state.stop.columns]).T,
        signature=(unit.bus, stated.q_range, shape, tuple(holding.running), tuple(holding.standby)),
        family=(unit.p_min_mw, unit.p_max_mw, unit.min_up_h, unit.min_down_h),
    )


def _commitment(
    model: Model, case: Case, unit: Any, status: Any, is_out: np.ndarray, trips: np.ndarray
) -> Commitment:
    name, period = unit.unit, np.arange(model.periods)
    min_up = 1 if unit.must_run else max(1, periods_in(case, unit.min_up_h))
    min_down = max(1, periods_in(case, unit.min_down_h))
    is_held_on, is_held_off = np.zeros(model.periods, dtype=bool), is_out.copy()
    if status is not None and status.is_on:
        is_held_on = period < periods_in(case, unit.min_up_h - status.hours_in_state)
        # The ramps imply this, but only for binary states. Stated, it tightens the LP a great deal.
        fallen = np.append(0.0, period[1:] * case.period_h * unit.ramp_down_mw_per_h)
        last_before = status.p_mw + (period == 0) * status.reserve_mw
        is_held_on |= (last_before - fallen > unit.shutdown_limit_mw + 1e-6) & (trips.cumsum() == 0)
        is_held_on &= is_out.cumsum() == 0
    elif status is not None:
        is_held_off |= period < periods_in(case, unit.min_down_h - status.hours_in_state)
    has_past = (period > 0) | (status is not None)
    may_start = _has_notice(case, unit, has_past)
    is_held_off |= ~may_start & ~has_past
    if unit.must_run:
        was_on = status is not None and status.is_on
        for t in period:
            if was_on and is_held_off[t]:
                is_held_off[t : t + min_down] = True
            is_held_off[t] |= not (was_on or may_start[t])
            was_on = not is_held_off[t]
        is_held_on = ~is_held_off

    is_on = model.binary(f"{name}: is_on", is_held_on, ~is_held_off)
    start = model.binary(f"{name}: start", 0.0, has_past & may_start)
    stop = model.binary(f"{name}: stop", 0.0, has_past)
    was = is_on.lag(outside=float(status is not None and status.is_on))
    model.require(f"{name}: switching", (is_on - was).equals(start - stop), has_past)
    model.require(f"{name}: min_up", start.window(min_up) <= is_on)
    model.require(f"{name}: min_down", stop.window(min_down) <= 1 - is_on)
    return Commitment(is_on, start, stop, min_up)


def _has_notice(case: Case, unit: Any, has_past: np.ndarray) -> np.ndarray:
    """Where a revision may start it: late enough, in advice, or as the schedule in force does."""
    if case.revision is None or not unit.notice_h:
        return np.ones(len(case.times), dtype=bool)
    rows = case.revision.dispatch[case.revision.dispatch.unit == unit.unit]
    rows = rows.set_index("time").reindex(case.times)
    is_on, was_on = (rows[c].to_numpy(dtype=bool, na_value=False) for c in ("is_on", "was_before"))
    waited_h = (case.times - case.revision.asked) / pd.Timedelta(hours=1)
    return (waited_h >= unit.notice_h - 1e-9) | case.is_advisory | (is_on & ~(was_on & has_past))


def _trips(
    case: Case, unit: Any, status: Any, available: np.ndarray, is_out: np.ndarray
) -> np.ndarray:
    """Where an outage comes sooner than the unit can ramp down for it."""
    begins = outage_onsets(np.where(is_out, -1.0, available), unit.p_max_mw)
    trips = begins & is_out & (unit.must_run and unit.shutdown_limit_mw < unit.p_min_mw)
    if status is None or not status.is_on or not begins.any():
        return trips
    lowest = status.p_mw  # NaN, where it is unknown, compares as false
    for t in range(len(available)):
        if is_out[t]:
            trips[t] |= lowest > unit.shutdown_limit_mw
            break
        lowest = np.fmax(unit.p_min_mw, lowest - case.period_h * unit.ramp_down_mw_per_h)
        trips[t] = begins[t] and lowest > available[t]
        lowest = unit.p_min_mw if trips[t] else lowest
    return trips


def _output(
    model: Model, unit: Any, status: Any, paths: Trajectories, holding: Holding, cap: np.ndarray
) -> tuple[Linear, Linear]:
    """Output within limits and ramps, and its reach. The rules count from the minimum output."""
    name, p_min = unit.unit, unit.p_min_mw
    is_on, start, stop = paths.state.is_on, paths.state.start, paths.state.stop
    span, reserve = cap - p_min, holding.in_ramp(True)
    above = model.variable(f"{name}: above_minimum", 0.0, span)
    ramp_up, ramp_down = paths.rise, paths.fall
    at_start, at_stop = np.minimum(paths.at_start - p_min, span), paths.at_stop - p_min

    has_reserve = reserve is not model.zero
    ceilings = paths.ceilings(p_min, cap, with_reserve=has_reserve)
    for ceiling in ceilings:
        model.require(f"{name}: output", above + reserve <= ceiling)
    if has_reserve and (paths.fall < cap - paths.at_stop).any():
        for ceiling in paths.ceilings(p_min, cap, with_reserve=False):
            model.require(f"{name}: output", above <= ceiling)
    reach = ceilings[0]
    model.require(f"{name}: output", stop <= 0.0, (at_stop < 0) & (np.arange(model.periods) > 0))

    was_on = status is not None and status.is_on
    was_above = status.p_mw - p_min if was_on else 0.0
    is_known = (np.arange(model.periods) > 0) | (was_on and not np.isnan(was_above))
    was_above = np.nan_to_num(was_above)
    before = above.lag(outside=was_above)
    least_before = np.append(was_above, np.zeros(model.periods - 1))
    most_before = np.append(was_above, span[:-1])
    rise = np.minimum(ramp_up, span - least_before)
    # A unit that begins below its minimum may also stop, whatever the rise to it would be.
    allowed = rise * (is_on - start) + at_start * start + np.maximum(-least_before, 0) * stop
    binds = is_known & (ramp_up < span - least_before)
    model.require(f"{name}: ramp_up", above + reserve - before <= allowed, binds)
    fall, last = np.minimum(ramp_down, most_before), np.minimum(at_stop, most_before)
    binds = is_known & (ramp_down < most_before)
    binds[0] |= is_known[0] and at_stop[0] < was_above
    descent = before - above + holding.in_ramp(False)
    model.require(f"{name}: ramp_down", descent <= fall * (is_on - start) + last * stop, binds)
    return above + p_min * is_on, reach + p_min * is_on


def _hold_products(
    model: Model,
    case: Case,
    unit: Any,
    status: Any,
    state: Commitment,
    p: Linear,
    cap: np.ndarray,
    holding: Holding,
    products: Products,
) -> None:
    def reach(product: Product) -> Linear | None:
        rate = unit.ramp_up_mw_per_h if product.is_up else unit.ramp_down_mw_per_h
        move = rate * product.response_h
        return move * state.is_on if move < unit.p_max_mw - unit.p_min_mw else None

    if not products.named:
        return
    holding.fit(p, unit.p_min_mw * state.is_on, cap * state.is_on, has_headroom=True)
    holding.respond(products, reach)
    name, is_idle = f"{unit.unit}: standby", 1 - state.is_on
    rested = [award for product, award in holding.standby.items() if product.is_intertemporal]
    if len(rested) < len(holding.standby):
        model.require(name, model.sum(holding.standby.values()) <= cap * is_idle)
    if rested:
        has_rested = np.ones(model.periods, dtype=bool)
        if status is not None and not status.is_on:
            has_rested[: periods_in(case, unit.min_down_h - status.hours_in_state)] = False
        may_start = is_idle - state.stop.window(periods_in(case, unit.min_down_h))
        model.require(name, model.sum(rested) <= cap * has_rested * may_start)


def _startup_cost(
    model: Model, case: Case, unit: Any, status: Any, state: Commitment, steps: pd.DataFrame | None
) -> Linear:
    """Every start costs as a cold one, less a rebate if it is matched to a recent stop."""
    if steps is None:
        return np.nan_to_num(unit.startup_cost) * state.start
    after_h, costs = steps.after_off_h.to_numpy(), steps.cost.to_numpy()
    costs = np.append(costs[0] if np.isnan(unit.startup_cost) else unit.startup_cost, costs)

    def rebate(off_h: Any) -> np.ndarray:
        return costs[-1] - costs[np.searchsorted(after_h, off_h + 1e-9, side="right")]

    name, period = unit.unit, np.arange(model.periods)
    cost, matched, used = costs[-1] * state.start, model.zero, model.zero
    for off in range(max(1, periods_in(case, unit.min_down_h)), model.periods):
        if (saving := rebate(off * case.period_h)) == 0:
            break
        match = model.variable(f"{name}: start after {off} off", 0.0, period >= off)
        cost, matched, used = cost - saving * match, matched + match, used + match.lag(-off)
    if status is not None and not status.is_on:
        savings = rebate(status.hours_in_state + period * case.period_h)
        if savings.any():
            first = model.variable(f"{name}: first start", 0.0, savings > 0)
            cost, matched = cost - savings * first, matched + first
            model.require(f"{name}: startup_cost", first.window(model.periods)[-1:] <= 1.0)
    model.require(f"{name}: startup_cost", matched <= state.start)
    model.require(f"{name}: startup_cost", used <= state.stop)
    return cost
