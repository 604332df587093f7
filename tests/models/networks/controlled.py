"""Seeded small systems with taps, phase shifters, switched shunts and joint outages."""

import numpy as np

from tests.cases import series
from tests.models.runs import branch, buses, unit

AC = {"network": "ac"}
TAPS = {"tap_min": 0.9, "tap_max": 1.1, "tap_step": 0.05}
GRID = unit("grid", p_max_mw=400, must_run=True, q_min_mvar=-300, q_max_mvar=300)


def load(bus, mw, mvar):
    rows = series(mw, bus=bus)
    return [row | {"q_mvar": q} for row, q in zip(rows, mvar, strict=True)]


def shunt(bus="2", step_mvar=10, most=3, **more):
    limits = {"steps_min": 0, "steps_max": most, "steps": 0}
    return {"shunt": "C", "bus": bus, "step_mvar": step_mvar, **limits, **more}


def ring(seed, shape=(1.0,)):
    """Four buses and a diagonal. The transformer 12 has taps, and 34 shifts."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return round(float(rng.uniform(low, high)), 3)

    def line(name, **more):
        x = between(0.08, 0.25)
        rating = between(60, 130)
        limits = {"rating_mva": rating, "emergency_rating_mva": 1.6 * rating}
        return branch(name, x_pu=x, r_pu=x * between(0.05, 0.3), b_pu=0, **limits, **more)

    def local(name, bus):
        limits = {"p_min_mw": between(5, 20), "p_max_mw": between(50, 90)}
        limits |= {"q_min_mvar": between(-30, -5), "q_max_mvar": between(20, 60)}
        costs = {"cost_per_mwh": between(15, 50), "no_load_cost_per_h": between(50, 400)}
        return unit(name, bus=bus, cost_per_mw2h=0, **limits, **costs)

    shifts = {"shift_min_deg": -4, "shift_max_deg": 4, "shift_step_deg": 4}
    lines = [line("12", **TAPS), line("23"), line("34", **shifts), line("41"), line("13")]
    sizes = {bus: (between(25, 65), between(5, 30)) for bus in "234"}
    grid = GRID | {"no_load_cost_per_h": 0, "cost_per_mw2h": 0}
    return {
        "buses": buses(4),
        "branches": lines,
        "shunts": [shunt(str(rng.integers(2, 5)), between(10, 35), 2)],
        "thermal_units": [grid, local("A", "2"), local("B", "3")],
        "load_forecast": [
            row for bus, size in sizes.items() for row in load(bus, *np.outer(size, shape))
        ],
    }


def add_controls(draw):
    """To any draw, with every setting on a step. So the day without them stays possible."""
    lines, nodes = draw.tables["branches"], [row["bus"] for row in draw.tables["buses"]]
    for row in lines:
        tap, shift = row.get("tap_ratio") or 1, row.get("shift_deg") or 0
        if draw.one_of(True, False, False):
            step = draw.one_of(None, 0.0125, 0.05)
            row |= {"tap_min": tap - 0.1, "tap_max": tap + 0.1, "tap_step": step}
        if draw.one_of(True, False, False, False):
            row |= {"shift_min_deg": shift - 6, "shift_max_deg": shift + 6}
            row["shift_step_deg"] = draw.one_of(None, 1, 6)
    for name in "CR"[: draw.one_of(0, 1, 2)]:
        size, is_smooth = draw.between(3, 30) * (-1 if name == "R" else 1), draw.one_of(0, 0, 1)
        bank = shunt(draw.one_of(*nodes), size, shunt=name, is_continuous=bool(is_smooth))
        draw.add("shunts", **bank)
    return draw


def add_joint_outages(draw):
    names = [row["branch"] for row in draw.tables["branches"]]
    for name in names[: draw.one_of(0, 2, 9)]:
        draw.add("contingencies", branch=name)
    for name in draw.rng.choice(names, 2, replace=False):
        draw.add("contingencies", branch=str(name), contingency="pair")
    return draw
