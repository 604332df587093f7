"""Seeded AC days of two to four buses on which most commitments fail, and their optima.

Voltage bands and reactive ranges are narrow, minimum outputs high, and some prices negative.
"""

from functools import cache
from itertools import compress, pairwise, product
from math import inf

import numpy as np

from tests.models.ac_optimum import cheapest_hour
from tests.models.draws import Draw
from tests.solving import solve

GAP = 0.01


def stressed_day(seed):
    draw = Draw(seed)
    draw.periods = draw.one_of(1, 1, 2, 3)
    names, band = "ABCD"[: draw.one_of(2, 2, 3, 4)], draw.one_of(0.03, 0.05)
    for bus in names:
        shunt = draw.one_of(0, 0, 0, 30, -15)
        draw.add("buses", bus=bus, v_min_pu=1 - band, v_max_pu=1 + band, shunt_mvar=shunt)
    loop = [(names[-1], "A")] * (len(names) > 2) * draw.one_of(0, 1, 1)
    for start, end in [*pairwise(names), *loop]:
        draw.add(
            "branches",
            branch=start + end,
            from_bus=start,
            to_bus=end,
            r_pu=draw.between(0.005, 0.07),
            x_pu=draw.between(0.05, 0.2),
            b_pu=draw.one_of(0, draw.between(0, 0.2)),
            rating_mva=draw.one_of(0, 40, 75, 120),
        )
    for number in range(draw.one_of(3, 4, 5) if draw.periods == 1 else draw.one_of(3, 4)):
        most = draw.between(40, 140)
        draw.add(
            "thermal_units",
            unit=f"G{number}",
            bus=draw.one_of(*names),
            p_min_mw=most * draw.one_of(0, 0.3, draw.between(0.2, 0.8)),
            p_max_mw=most,
            q_min_mvar=draw.between(-45, 5),
            q_max_mvar=draw.between(5, 60),
            no_load_cost_per_h=draw.one_of(0, draw.between(0, 800)),
            cost_per_mwh=draw.between(20, 50) if draw.rng.random() < 0.93 else -10,
            cost_per_mw2h=draw.one_of(0, 0, 0.05),
            startup_cost=draw.between(0, 400),
            min_up_h=draw.period_h * draw.one_of(1, 2),
        )
    for bus in names:
        draw.feed("load_forecast", 5, 150 / len(names), bus=bus)
    for row in draw.tables["load_forecast"]:
        row["q_mvar"] = round(row["p_mw"] * draw.between(0, 0.45), 3)
    return draw


def optimum(draw):
    """Over every commitment, in the order of a simple bound. Infinite if all fall short."""
    buses, branches, units = (draw.tables[t] for t in ("buses", "branches", "thermal_units"))
    loads = [complex(row["p_mw"], row["q_mvar"]) for row in draw.tables["load_forecast"]]
    loads = np.reshape(loads, (len(buses), -1)).T
    start = np.array([unit["startup_cost"] for unit in units])
    is_slow = np.array([unit["min_up_h"] > draw.period_h for unit in units])

    @cache
    def exact(t, on):
        return cheapest_hour(buses, branches, list(compress(units, on)), loads[t], (0.5, 0.0, 1.0))

    @cache
    def lossless(t, on):
        return _merit_order(list(compress(units, on)), loads[t].real.sum())

    def cost(day, hour):
        starts = sum(start @ np.greater(on, was) for was, on in pairwise(day))
        return starts + draw.period_h * sum(hour(t, on) for t, on in enumerate(day))

    days = product(product((0, 1), repeat=len(units)), repeat=draw.periods)
    days = [day for day in days if not (is_slow & (np.diff(day, 2, axis=0) == -2)).any()]
    best = inf
    for least, day in sorted((cost(day, lossless), day) for day in days):
        if least >= best:
            break
        best = min(best, cost(day, exact))
    return best


def _merit_order(units, load_mw):
    """The least that these units could cost, giving at least the load."""
    cost, lacking = 0.0, load_mw - sum(unit["p_min_mw"] for unit in units)
    for unit in sorted(units, key=lambda unit: unit["cost_per_mwh"]):
        room = unit["p_max_mw"] - unit["p_min_mw"]
        taken = room if unit["cost_per_mwh"] < 0 else np.clip(lacking, 0, room)
        cost += unit["no_load_cost_per_h"] + unit["cost_per_mwh"] * (unit["p_min_mw"] + taken)
        lacking -= taken
    return inf if lacking > 1e-9 else cost


def faults(summary, best):
    """What is wrong with a run, if enumeration found a schedule of that cost with no shortfall."""
    if best == inf:
        return []
    if summary.status != "ok":
        return ["false shortfall", *["false proof"] * summary.is_shortfall_proven]
    is_dear = summary.objective > best + GAP * abs(summary.objective) + 1e-3
    return ["dear"] * bool(is_dear) + ["false bound"] * bool(
        summary.lower_bound > best + 1e-5 * abs(best) + 1e-3
    )


def run(draw):
    return solve(draw.settings | {"network": "ac"}, GAP, **draw.tables).summary
