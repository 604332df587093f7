"""Brute force at one bus: every history of states, each dispatched by scipy's LP.

It reads the rows that a test writes, and shares nothing with the models or the audit.
"""

from dataclasses import dataclass, field
from itertools import groupby, pairwise, product
from math import inf

import numpy as np
from scipy.optimize import linprog


@dataclass
class History:
    """One unit's states, as what they cost and what they allow of its output p and reserve r."""

    periods: int
    fixed_cost: float = 0.0
    prices: list = field(default_factory=list)
    bounds: list = field(default_factory=list)
    rows: list = field(default_factory=list)

    def at_most(self, limit, p=None, r=None):
        row = np.zeros(2 * self.periods)
        for offset, terms in ((0, p), (self.periods, r)):
            for t, factor in (terms or {}).items():
                row[offset + t] = factor
        if limit < inf:
            self.rows.append((row, limit))

    def run(self, t, least, most, price):
        self.bounds.append((least, most))
        self.prices.append(price)
        self.at_most(most, {t: 1}, {t: 1})

    def step(self, t, up, down, status):
        if t:
            self.at_most(up, {t: 1, t - 1: -1}, {t: 1})
            self.at_most(down, {t: -1, t - 1: 1})
        elif status:
            self.at_most(up + status["p_mw"], {0: 1}, {0: 1})
            self.at_most(down - status["p_mw"], {0: -1})


def spells(initial, initial_h, states, period_h):
    """Each stay in one state, and its hours. The first includes those before the horizon."""
    stays = [(state, len(list(run)) * period_h) for state, run in groupby([initial, *states])]
    return [(initial, stays[0][1] - period_h + initial_h), *stays[1:]]


def thermal_trips(unit, status, left, period_h):
    """The periods into which the fastest descent does not meet an outage."""
    lowest, before = status["p_mw"] if status and status["is_on"] else -inf, unit["p_max_mw"]
    for t, available in enumerate(left):
        if available < unit["p_min_mw"]:
            yield from [t] * (lowest > unit["shutdown_limit_mw"])
            return
        lowest = max(lowest - period_h * unit["ramp_down_mw_per_h"], unit["p_min_mw"])
        yield from [t] * (available < min(before, lowest))
        before = available


def thermal_histories(unit, status, steps, left, period_h):
    """`left` is what an outage leaves in each period. `status` is None for a unit without one."""
    periods, trips = len(left), set(thermal_trips(unit, status, left, period_h))
    is_out = [available < unit["p_min_mw"] for available in left]
    for states in product(*({False, not out} for out in is_out)):
        was_on, age = (status["is_on"], status["hours_in_state"]) if status else (states[0], inf)
        ended = spells(was_on, age, states, period_h)[:-1]
        is_forced_off = was_on and ended and is_out[states.index(False)]
        timed = ended[1:] if is_forced_off else ended
        if any(hours < unit["min_up_h" if on else "min_down_h"] for on, hours in timed):
            continue
        history = History(periods, sum(states) * period_h * unit["no_load_cost_per_h"])
        for on, hours in ended:
            colder = [step["cost"] for step in steps if step["after_off_h"] <= hours]
            start = max([unit["startup_cost"], *colder])
            history.fixed_cost += unit["shutdown_cost"] if on else start
        for t, (was, on) in enumerate(pairwise([was_on, *states])):
            most = min(unit["p_max_mw"], left[t])
            history.run(t, unit["p_min_mw"] * on, most * on, unit["cost_per_mwh"])
            up = period_h * unit["ramp_up_mw_per_h"] if was else unit["startup_limit_mw"]
            down = period_h * unit["ramp_down_mw_per_h"] if on else unit["shutdown_limit_mw"]
            history.step(t, up, inf if t in trips else down, status)
            if t and was and not on and t not in trips:
                history.at_most(unit["shutdown_limit_mw"], {t - 1: 1}, {t - 1: 1})
        yield history


def ccgt_histories(modes, transitions, status, left, period_h):
    modes = {mode["mode"]: mode for mode in modes}
    moves = {(move["from_mode"], move["to_mode"]): move for move in transitions}
    rating = max(mode["p_max_mw"] for mode in modes.values())
    falls = [now < min(before, rating) for before, now in pairwise([rating, *left])]
    for states in product(modes, repeat=len(left)):
        was, age = (status["mode"], status["hours_in_state"]) if status else (states[0], inf)
        history, kept_until, barred_until = History(len(left)), modes[was]["min_up_h"] - age, {}
        for t, (old, new) in enumerate(pairwise([was, *states])):
            mode, now = modes[new], t * period_h
            trips = falls[t] and left[t] < modes[old]["p_max_mw"]
            kept_until = -inf if trips else kept_until
            if falls[t]:
                barred_until.pop("0", None)
            if mode["p_min_mw"] > left[t]:
                break
            if old == new:
                up, down = (period_h * mode[f"ramp_{way}_mw_per_h"] for way in ("up", "down"))
            else:
                forced = {"cost": 0, "ramp_mw": inf} if trips and new == "0" else None
                move = moves.get((old, new), forced)
                if not move or now < max(kept_until, barred_until.get(new, 0)):
                    break
                kept_until = now + mode["min_up_h"]
                barred_until[old] = now + modes[old]["min_down_h"]
                up = down = move["ramp_mw"]
                history.fixed_cost += move["cost"]
            history.fixed_cost += period_h * mode["no_load_cost_per_h"]
            history.run(t, mode["p_min_mw"], min(mode["p_max_mw"], left[t]), mode["cost_per_mwh"])
            history.step(t, up, inf if trips else down, status)
        else:
            yield history


def battery_histories(battery, status, periods, period_h):
    drain = period_h / battery["discharge_efficiency"]
    spare = status["energy_mwh"] - battery["energy_min_mwh"]
    for charges in product((False, True), repeat=periods):
        history, drawn = History(periods), {}
        for t, is_charging in enumerate(charges):
            history.bounds.append((-battery["charge_max_mw"], 0) if is_charging else (0, None))
            history.prices.append(0)
            history.at_most(battery["discharge_max_mw"], {t: 1}, {t: 1})
            drawn[t] = period_h * battery["charge_efficiency"] if is_charging else drain
            history.at_most(spare, drawn, {t: drain})
            room = battery["energy_max_mwh"] - status["energy_mwh"]
            history.at_most(room, {when: -factor for when, factor in drawn.items()})
        history.at_most(status["energy_mwh"] - status["end_min_mwh"], drawn)
        yield history


def always_on(unit, periods):
    history = History(periods)
    for t in range(periods):
        history.run(t, unit["p_min_mw"], unit["p_max_mw"], unit["cost_per_mwh"])
    return [history]


def least_cost(units, load, reserve, period_h):
    """The optimum over one history of each unit; infinite if none serves load and reserve."""
    periods, best = len(load), inf
    eye, nothing = np.eye(periods), np.zeros((periods, periods))
    for chosen in product(*units):
        width = 2 * periods
        rows = [
            (np.pad(row, (i * width, (len(chosen) - i - 1) * width)), limit)
            for i, history in enumerate(chosen)
            for row, limit in history.rows
        ]
        result = linprog(
            period_h * np.concatenate([h.prices + [0] * periods for h in chosen]),
            np.vstack([*(row for row, _ in rows), -np.hstack([nothing, eye] * len(chosen))]),
            [*(limit for _, limit in rows), *(-reserve * np.array(load))],
            np.hstack([eye, nothing] * len(chosen)),
            load,
            [bound for h in chosen for bound in h.bounds + [(0, None)] * periods],
        )
        if result.success:
            best = min(best, result.fun + sum(history.fixed_cost for history in chosen))
    return best
