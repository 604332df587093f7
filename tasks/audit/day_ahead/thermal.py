"""Thermal units: limits, ramps, minimum times and cost."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from gridahead.schemas.results.schedule import DISPATCH
from gridahead.tasks.audit.day_ahead.blocks import Blocks
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column, positions, previous
from gridahead.tasks.audit.day_ahead.findings import Check, tolerance
from gridahead.tasks.audit.day_ahead.resource import (
    Fleet,
    Output,
    Resource,
    Standby,
    check_output,
    check_reactive,
)


@dataclass(frozen=True, eq=False)
class Commitment:
    is_on: np.ndarray
    was_on: np.ndarray
    hours: np.ndarray
    """How long the unit had been in its previous state when the period began."""
    initial_mw: np.ndarray
    """NaN where it is not known."""
    initial_reserve_mw: np.ndarray

    @classmethod
    def of(cls, evidence: Evidence, units: pd.Series) -> Self:
        status = evidence.status("unit_status", units)
        is_on, began_on = evidence.result(DISPATCH, units, "is_on") > 0, column(status, "is_on")
        was_on = previous(is_on, np.where(np.isnan(began_on), is_on[:, :1], began_on > 0))
        hours = np.empty(is_on.shape)
        hours[:, 0] = status.hours_in_state.fillna(np.inf)
        for t in range(1, evidence.periods):
            has_stayed = is_on[:, t - 1] == was_on[:, t - 1]
            hours[:, t] = np.where(has_stayed, hours[:, t - 1], 0.0) + evidence.case.period_h
        initial_mw = np.where(began_on == 0, 0.0, column(status, "p_mw"))
        return cls(is_on, was_on, hours, initial_mw, column(status, "reserve_mw"))

    @property
    def starts(self) -> np.ndarray:
        return self.is_on & ~self.was_on

    @property
    def stops(self) -> np.ndarray:
        return self.was_on & ~self.is_on


def check_thermal(evidence: Evidence, units: pd.DataFrame, check: Check) -> Fleet:
    output, state = Output.of(evidence, units.unit), Commitment.of(evidence, units.unit)
    offers, left = Blocks.offered(evidence, units.unit), evidence.left_by_outages(units.unit)
    is_out = (left <= 0) | (left < column(units, "p_min_mw"))
    available = np.where(is_out, 0.0, np.minimum(left, column(units, "p_max_mw")))
    capacity = np.minimum(available, offers.cap) * state.is_on

    check.never("thermal_outage_count", state.is_on & is_out, "it is on during its outage")
    least = np.maximum(column(units, "p_min_mw"), np.where(offers.has_any, offers.start, -np.inf))
    check_output(check, "thermal", output, least * state.is_on, capacity)
    check_reactive(check, "thermal", units, output, state.is_on)
    lower, upper = (
        column(units, f"q_{side}_mvar") + column(units, f"q_{side}_mvar_per_mw") * output.p
        for side in ("lower", "upper")
    )
    is_able = state.is_on & (evidence.case.settings.network == "ac")
    check.within("thermal_capability_mvar", "reactive output", output.q, (lower, upper), is_able)
    trips = _trips(evidence, units, state, output, available, is_out)
    _check_ramps(evidence, units, state, output, trips, is_out, check)
    is_sudden = _lacks_notice(evidence, units)
    if evidence.case.revision:
        is_new = state.starts | (state.is_on & _has_no_status(evidence, units))
        check.never("thermal_notice_count", is_new & is_sudden, "it starts without its notice")
    _check_times(units, state, evidence.run_began, is_out, is_sudden, check)

    energy = (column(units, "cost_per_mwh") + column(units, "cost_per_mw2h") * output.p) * output.p
    hourly = column(units, "no_load_cost_per_h") * state.is_on + offers.per_hour(output.p, energy)
    hourly += (
        column(units, "cost_per_mvarh") + column(units, "cost_per_mvar2h") * output.q
    ) * output.q
    cost = (
        evidence.case.period_h * hourly
        + _startup_cost(evidence, units, state.hours) * state.starts
        + column(units, "shutdown_cost") * state.stops
    )
    rates = (column(units, f"ramp_{way}_mw_per_h") for way in ("up", "down"))
    output.awards.check_response(check, *rates)
    off_h = np.where(state.was_on, 0.0, state.hours)
    has_rested = off_h >= column(units, "min_down_h") - tolerance("h")
    standby = Standby(column(units, "start_minutes"), np.minimum(available, offers.cap), has_rested)
    return Fleet(units.unit, units.bus, output, capacity, cost, state.is_on, state.starts, standby)


def _trips(
    evidence: Evidence,
    units: pd.DataFrame,
    state: Commitment,
    output: Output,
    available: np.ndarray,
    is_out: np.ndarray,
) -> np.ndarray:
    """Where an outage comes sooner than the unit could have ramped down for it."""
    began, period = evidence.run_began, np.arange(evidence.periods)
    initial = previous(output.p, state.initial_mw)[:, began]
    hours = evidence.case.period_h * (period - began + 1)
    lowest = np.fmax(
        initial - hours * column(units, "ramp_down_mw_per_h"), column(units, "p_min_mw")
    )
    last = np.where(period == began, initial, previous(lowest, state.initial_mw))
    cannot_stop = last > column(units, "shutdown_limit_mw")
    falls = available < previous(available, column(units, "p_max_mw"))
    return falls & np.where(is_out, cannot_stop, lowest > available)


def _check_ramps(
    evidence: Evidence,
    units: pd.DataFrame,
    state: Commitment,
    output: Output,
    trips: np.ndarray,
    is_out: np.ndarray,
    check: Check,
) -> None:
    before, top = previous(output.p, state.initial_mw), output.p + output.ramping_r
    is_known, period_h = ~np.isnan(before), evidence.case.period_h
    up, down = (period_h * column(units, f"ramp_{way}_mw_per_h") for way in ("up", "down"))
    runs_on = is_known & state.was_on & state.is_on
    check.at_most("thermal_ramp_up_mw", "the rise, reserve included,", top - before, up, runs_on)
    fall = before - output.p + output.awards.in_ramp("down")
    check.at_most("thermal_ramp_down_mw", "the fall", fall, down, runs_on & ~trips)
    check.at_most(
        "thermal_startup_limit_mw",
        "output plus reserve on starting",
        top,
        column(units, "startup_limit_mw"),
        state.starts,
    )
    # Yesterday's reserve cannot hold a unit on into an outage.
    is_excused = is_out & (evidence.run_began == np.arange(evidence.periods))
    top_before = previous(top, state.initial_mw + state.initial_reserve_mw)
    check.at_most(
        "thermal_shutdown_limit_mw",
        "output plus reserve just before this stop",
        np.where(is_excused, before, top_before),
        column(units, "shutdown_limit_mw"),
        is_known & state.stops & ~trips,
    )


def _has_no_status(evidence: Evidence, units: pd.DataFrame) -> np.ndarray:
    """True in the first period alone."""
    is_listed = units.unit.isin(evidence.case["unit_status"].unit).to_numpy(bool)
    return ~is_listed[:, None] & (np.arange(evidence.periods) == 0)


def _lacks_notice(evidence: Evidence, units: pd.DataFrame) -> np.ndarray:
    """Where a start would be too soon after a revision, and is not in the schedule in force."""
    case, revision = evidence.case, evidence.case.revision
    if revision is None:
        return np.zeros((len(units), evidence.periods), dtype=bool)
    old = revision.results["dispatch"]
    began = revision.inputs["unit_status"].assign(time=old.time.min())
    shifted = pd.concat([began[["time", "unit", "is_on"]], old.assign(time=old.time + case.period)])
    is_on, was_on = (
        evidence.spread(r, "unit", units.unit, "is_on", 0.0) > 0 for r in (old, shifted)
    )
    is_planned = is_on & (~was_on | _has_no_status(evidence, units))
    waited_h = ((case.times - revision.asked) / pd.Timedelta(hours=1)).to_numpy()
    return ~is_planned & (waited_h < column(units, "notice_h") - tolerance("h"))


def _check_times(
    units: pd.DataFrame,
    state: Commitment,
    began: np.ndarray,
    is_out: np.ndarray,
    is_sudden: np.ndarray,
    check: Check,
) -> None:
    must_run = column(units, "must_run") > 0
    min_up, min_down = column(units, "min_up_h"), column(units, "min_down_h")
    times_off = (~state.was_on).cumsum(axis=1)
    is_first_run = state.was_on[:, began] & (times_off == times_off[:, began])
    is_bound = state.stops & ~must_run & ~(is_first_run & is_out)
    check.at_least(
        "thermal_min_up_h", "the time on before this stop", state.hours, min_up, is_bound
    )
    check.at_least(
        "thermal_min_down_h", "the time off before this start", state.hours, min_down, state.starts
    )
    is_resting = ~state.was_on & ((state.hours < min_down - tolerance("h")) | is_sudden)
    is_idle = must_run & ~state.is_on & ~is_out & ~is_resting
    check.never("thermal_must_run_count", is_idle, "it must run, but is off")


def _startup_cost(evidence: Evidence, units: pd.DataFrame, hours_off: np.ndarray) -> np.ndarray:
    """What a start would cost in each period."""
    cost = column(units, "startup_cost") + np.zeros(hours_off.shape)
    steps = evidence.case["startup_costs"].sort_values("after_off_h")
    for row, step in zip(positions(units.unit, steps.unit), steps.itertuples(), strict=True):
        applies = np.isnan(cost[row]) | (hours_off[row] >= step.after_off_h - tolerance("h"))
        cost[row, applies] = step.cost
    return np.nan_to_num(cost)


RESOURCE = Resource("thermal", "thermal_units", check_thermal)
