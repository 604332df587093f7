"""Combined-cycle plants: one unit of flow through the graph of modes, period after period."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from gridahead.models.algebra.linear import Linear
from gridahead.models.algebra.program import Model
from gridahead.models.problem.blocks import Blocks, Book
from gridahead.models.problem.part import Part, Unit, by_unit, outage_onsets, periods_in
from gridahead.models.problem.products import Product, Products
from gridahead.models.problem.slack import NOISE_MW
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.ccgt import CCGT_MODES, CCGT_PLANTS, CCGT_TRANSITIONS, OFF, PAST_MODES
from gridahead.schemas.case.feeds import UNIT_STATUS
from gridahead.schemas.case.market import OFFERS

HOUR = pd.Timedelta(hours=1)
UNLISTED_OFF = SimpleNamespace(
    **{column.name: column.default or 0.0 for column in CCGT_MODES.columns}
)


@dataclass(frozen=True, eq=False)
class Arc:
    """A step from one period's mode to the next one's, which may be the same."""

    origin: str
    target: str
    is_taken: Linear
    rise_mw: float
    fall_mw: float
    cost: float


def add(model: Model, case: Case) -> Part:
    if case[CCGT_PLANTS].empty:
        return Part()
    status, offers = by_unit(case, UNIT_STATUS), Book(case, OFFERS, "unit")
    products = Products(case)
    return Part(
        [
            _plant(model, case, plant, status.get(plant.unit), offers[plant.unit], products)
            for plant in case[CCGT_PLANTS].itertuples()
        ]
    )


def _plant(
    model: Model, case: Case, plant: Any, status: Any, offers: Blocks, products: Products
) -> Unit:
    name = plant.unit
    listed = case[CCGT_MODES][case[CCGT_MODES].unit == name]
    modes = {OFF: UNLISTED_OFF} | {mode.mode: mode for mode in listed.itertuples()}
    rating = listed.p_max_mw.max()
    available = case.available_mw(name, rating)
    is_falling = outages_begin(case, name, status)
    may_trip = {key: is_falling & (available < mode.p_max_mw) for key, mode in modes.items()}
    caps = {
        key: np.minimum(np.minimum(available, offers.cap), mode.p_max_mw)
        for key, mode in modes.items()
    }
    is_in = {
        key: model.binary(f"{name}: mode {key}", 0.0, (available > 0) | (key == OFF))
        for key in modes
    }
    model.require(f"{name}: one mode", model.sum(is_in.values()).equals(1.0))
    arcs = _arcs(model, case, name, modes, may_trip, has_history=status is not None)
    _follow_graph(model, case, name, modes, is_in, arcs, status, may_trip)

    holding = products.hold(model, name)
    output = {key: model.variable(f"{name}: p in {key}", 0.0, caps[key]) for key in modes}
    for key, mode in modes.items():
        model.require(f"{name}: output", output[key] >= mode.p_min_mw * is_in[key])
        model.require(f"{name}: output", output[key] <= caps[key] * is_in[key])
    p = model.sum(output.values())
    capacity = model.sum(caps[key] * is_in[key] for key in modes)

    def reach(product: Product) -> Linear:
        rate = "ramp_up_mw_per_h" if product.is_up else "ramp_down_mw_per_h"
        moves = {key: getattr(mode, rate) * product.response_h for key, mode in modes.items()}
        return model.sum(np.minimum(moves[key], caps[key]) * is_in[key] for key in modes)

    holding.fit(p, model.sum(mode.p_min_mw * is_in[key] for key, mode in modes.items()), capacity)
    holding.respond(products, reach)

    p_before = np.nan if status is None else status.p_mw if status.is_on else 0.0
    is_known = (np.arange(model.periods) > 0) | ~np.isnan(p_before)
    step = p - p.lag(outside=np.nan_to_num(p_before))
    widest = np.fmax(rating, p_before)
    rise = model.sum(min(arc.rise_mw, widest) * arc.is_taken for arc in arcs)
    fall = model.sum(
        np.where(may_trip[arc.origin], widest, min(arc.fall_mw, widest)) * arc.is_taken
        for arc in arcs
    )
    model.require(f"{name}: ramp_up", step + holding.in_ramp(True) <= rise, is_known)
    model.require(f"{name}: ramp_down", holding.in_ramp(False) - step <= fall, is_known)

    is_on = 1 - is_in[OFF]
    hourly = offers.cost(model, name, p, is_on) + holding.cost
    hourly += model.sum(
        mode.no_load_cost_per_h * is_in[key] + ~offers.is_given * mode.cost_per_mwh * output[key]
        for key, mode in modes.items()
    )
    return Unit(
        name=name,
        kind="ccgt",
        bus=plant.bus,
        is_on=is_on,
        p=p,
        cost=case.period_h * hourly + model.sum(arc.cost * arc.is_taken for arc in arcs),
        q_range=(plant.q_min_mvar, plant.q_max_mvar),
        may_draw=False,
        start=model.sum(arc.is_taken for arc in arcs if arc.origin == OFF != arc.target),
        holding=holding,
        capacity=capacity,
        reach=capacity,
        modes=is_in,
    )


def outages_begin(case: Case, name: str, status: Any) -> np.ndarray:
    """Or deepen. One that stood before the horizon is news only to a plant that cannot obey it."""
    modes = case[CCGT_MODES][case[CCGT_MODES].unit == name].set_index("mode")
    available = case.available_mw(name, rating := modes.p_max_mw.max())
    if status is not None and status.is_on:
        output = np.fmax(status.p_mw, modes.p_min_mw.get(status.mode, 0.0))
        if output > available[0] + NOISE_MW or not available[0]:
            return outage_onsets(available, rating)
    return outage_onsets(available, case.available_before_mw(name, rating))


def _arcs(
    model: Model,
    case: Case,
    name: str,
    modes: dict[str, Any],
    may_trip: dict[str, np.ndarray],
    *,
    has_history: bool,
) -> list[Arc]:
    has_past = (np.arange(model.periods) > 0) | has_history

    def arc(origin: str, target: str, when: np.ndarray, *limits: float) -> Arc:
        is_taken = model.binary(f"{name}: {origin} to {target}", 0.0, when)
        return Arc(origin, target, is_taken, *limits)

    hours = case.period_h
    arcs = [
        arc(key, key, has_past, hours * m.ramp_up_mw_per_h, hours * m.ramp_down_mw_per_h, 0.0)
        for key, m in modes.items()
    ]
    moves = case[CCGT_TRANSITIONS][case[CCGT_TRANSITIONS].unit == name]
    for move in moves.itertuples():
        old, new = modes[move.from_mode], modes[move.to_mode]
        rise = max(new.p_min_mw - old.p_min_mw, hours * new.ramp_up_mw_per_h)
        fall = max(old.p_min_mw - new.p_min_mw, hours * old.ramp_down_mw_per_h)
        limits = (rise, fall) if np.isnan(move.ramp_mw) else [move.ramp_mw] * 2
        arcs.append(arc(move.from_mode, move.to_mode, has_past, *limits, move.cost))
    can_stop = {known.origin for known in arcs if known.target == OFF}
    for key, when in may_trip.items():
        if when.any() and key not in can_stop:
            arcs.append(arc(key, OFF, has_past & when, 0.0, np.inf, 0.0))
    return arcs


def _follow_graph(
    model: Model,
    case: Case,
    name: str,
    modes: dict[str, Any],
    is_in: dict[str, Linear],
    arcs: list[Arc],
    status: Any,
    may_trip: dict[str, np.ndarray],
) -> None:
    """Conserve the flow, and keep each mode's minimum times."""
    period = np.arange(model.periods)
    has_past = (period > 0) | (status is not None)
    first = None if status is None else status.mode if status.is_on else OFF
    last_trip = {
        k: np.maximum.accumulate(np.where(when, period, 0)) for k, when in may_trip.items()
    }
    any_trip = np.max(list(last_trip.values()), axis=0)
    past = case[PAST_MODES][case[PAST_MODES].unit == name]
    away_h = dict(zip(past["mode"], (case.times[0] - past.left_at) / HOUR, strict=True))
    for key, mode in modes.items():
        arriving = [arc for arc in arcs if arc.target == key]
        leaving = [arc for arc in arcs if arc.origin == key]
        was_in = is_in[key].lag(outside=float(key == first))
        for side, end in ((arriving, is_in[key]), (leaving, was_in)):
            flow = model.sum(arc.is_taken for arc in side)
            model.require(f"{name}: transitions", flow.equals(end), has_past)

        entries = model.sum(arc.is_taken for arc in arriving if arc.origin != key)
        exits = model.sum(arc.is_taken for arc in leaving if arc.target != key)
        stays = entries.window(periods_in(case, mode.min_up_h), last_trip[key])
        away = exits.window(periods_in(case, mode.min_down_h), any_trip if key == OFF else 0)
        model.require(f"{name}: min_up", stays <= is_in[key])
        model.require(f"{name}: min_down", away <= 1 - is_in[key])
        if key == first:
            is_held = period < periods_in(case, mode.min_up_h - status.hours_in_state)
            is_held &= may_trip[key].cumsum() == 0
            model.require(f"{name}: min_up", is_in[key] >= 1.0, is_held)
        elif key in away_h:
            is_barred = period < periods_in(case, mode.min_down_h - max(away_h[key], 0.0))
            if key == OFF:
                is_barred &= np.any(list(may_trip.values()), axis=0).cumsum() == 0
            model.require(f"{name}: min_down", is_in[key] <= 0.0, is_barred)
