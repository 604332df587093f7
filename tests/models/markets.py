"""Seeded reserve products and limits, and a brute force for them at one bus.

The brute force follows docs/reference/reserve.md and docs/reference/limits.md, and shares nothing
with the models.
"""

from collections import defaultdict
from itertools import groupby, product
from math import inf

import numpy as np
from scipy.optimize import linprog

from tests.cases import at, series


def add_products(draw, units, zones=(None,)):
    """Fast counts towards spinning, and that towards standby. One more is downward."""
    products = [
        ("fast", "up", draw.one_of(5, 10), True, "spin"),
        ("spin", "up", draw.one_of(10, 30), True, draw.one_of("standby", None)),
        ("standby", "up", draw.one_of(30, 90), False, None),
        ("down", "down", draw.one_of(10, 40, None), True, None),
    ]
    for name, direction, minutes, is_spinning, above in products:
        draw.add(
            "reserve_products",
            product=name,
            direction=direction,
            response_minutes=minutes,
            is_spinning=is_spinning,
            duration_minutes=draw.one_of(None, 20, 120),
            counts_towards=above,
            is_intertemporal=draw.one_of(True, True, False),
        )
        owner = {"product": name, "zone": draw.one_of(*zones)}
        for price in draw.one_of([None], [None, 8], [30, 4], [3000]):
            draw.feed("reserve_requirements", 0, 14, "reserve_mw", **owner, price_per_mwh=price)
        for unit in draw.one_of((), units, units[1:]):
            for time in draw.one_of([None], [None, None], [None, at(1, draw.minutes)]):
                block = {"max_mw": draw.one_of(None, 6, 20), "price_per_mwh": draw.between(0, 9)}
                draw.add("reserve_offers", unit=unit, product=name, **block, time=time)
    for unit in draw.tables["thermal_units"]:
        unit["start_minutes"] = draw.one_of(None, 10, 60)


def add_limit(draw, name, terms, low=None, high=None):
    """`low` and `high` are for an average period."""
    over, penalty = draw.one_of("period", "period", "horizon"), draw.one_of(None, None, 15)
    span = draw.periods * draw.period_h if over == "horizon" else 1
    ends = {"min": low and low * span, "max": high and high * span}
    draw.add("limits", limit=name, **ends, over=over, penalty=penalty)
    for asset, quantity, weight in terms:
        draw.add("limit_terms", limit=name, asset=asset, quantity=quantity, weight=weight)


def add_everything(draw):
    """To `draws.everything`."""
    add_products(draw, ["G1", "G2", "C", "H1", "W", "B", "F1"], zones=(None, None, "a"))
    cut = [("L0", "flow", 1), ("L3", "flow", -1), ("K", "flow", draw.one_of(0, 1))]
    add_limit(draw, "interface", cut, -draw.between(5, 40), draw.between(5, 40))
    fuel = [("G1", "output", 9), ("G1", "is_on", 40), ("C", "output", 7), ("C", "start", 200)]
    add_limit(draw, "gas", fuel, high=draw.between(300, 1200))
    mixed = [("L1", "flow", 0.5), ("H2", "output", 1), ("B", "reserve", -1), ("D", "output", 1)]
    add_limit(draw, "mixed", mixed, high=draw.between(20, 90))
    if draw.one_of(True, False):
        add_limit(draw, "inertia", [("G1", "is_on", 3), ("G2", "is_on", 2), ("C", "is_on", 5)], 2)
    return draw


def small_market(draw):
    """Twins, which a limit tells apart, and a dear unit that is always on."""
    rules = {"p_min_mw": draw.between(10, 40), "p_max_mw": draw.between(60, 100), "bus": "1"}
    rules |= {"startup_cost": draw.between(0, 200), **draw.operating_rules(), "min_up_h": 0}
    rules |= {"startup_limit_mw": inf, "shutdown_limit_mw": inf}
    for name in "AB":
        draw.add("thermal_units", unit=name, **rules)
    draw.flexible("F", most=draw.one_of(90, 200))
    draw.tables["load_forecast"] = series(
        [draw.between(50, 150) for _ in range(draw.periods)], minutes=draw.minutes, bus="1"
    )
    add_products(draw, ["A", "B", "F"])
    for unit in draw.tables["thermal_units"]:
        unit["start_minutes"] = 10
    name = draw.one_of("A", "B")
    add_limit(draw, "fuel", [(name, "output", 2), (name, "start", 30)], high=draw.between(30, 120))
    add_limit(draw, "group", [("A", "is_on", 1), ("B", "is_on", 2)], *draw.one_of([1], [None, 2]))
    return draw


class Lp:
    def __init__(self):
        self.cost, self.bounds, self.rows, self.fixed = [], [], [], 0.0

    def column(self, price=0.0, low=0.0, high=inf):
        self.cost.append(price)
        self.bounds.append((low, high))
        return len(self.cost) - 1

    def at_most(self, limit, *groups):
        """Each group is a weight and its columns."""
        if limit < inf:
            self.rows.append((limit, groups))

    def optimum(self):
        matrix = np.zeros((len(self.rows), len(self.cost)))
        for row, (_, groups) in zip(matrix, self.rows, strict=True):
            for weight, columns in groups:
                np.add.at(row, list(columns), weight)
        found = linprog(self.cost, matrix, [limit for limit, _ in self.rows], bounds=self.bounds)
        return found.fun + self.fixed if found.success else inf


def least_objective(draw):
    """Of a `small_market`, over every commitment. Infinite if each has a shortfall."""
    twin, best = draw.tables["thermal_units"][0], inf

    def is_allowed(states):
        inner = [(on, len(list(run))) for on, run in groupby(states)][1:-1]
        return all(on or length * draw.period_h >= twin["min_down_h"] for on, length in inner)

    days = list(filter(is_allowed, product((0, 1), repeat=draw.periods)))
    for a, b in product(days, repeat=2):
        best = min(best, _dispatch(draw, {"A": a, "B": b, "F": [1] * draw.periods}))
    return best


def _dispatch(draw, is_on):
    lp, p, awards, hours = Lp(), {}, defaultdict(list), draw.period_h
    products = {row["product"]: row for row in draw.tables["reserve_products"]}

    def meeting(name):
        below = [k for k, row in products.items() if row["counts_towards"] == name]
        return [name, *(each for k in below for each in meeting(k))]

    starts = {unit: [0, *(np.diff(on) > 0)] for unit, on in is_on.items()}
    for unit, t in product(draw.tables["thermal_units"], range(draw.periods)):
        name, on = unit["unit"], is_on[unit["unit"]][t]
        lp.fixed += hours * on * unit.get("no_load_cost_per_h", 0)
        lp.fixed += starts[name][t] * unit.get("startup_cost", 0)
        p[name, t] = lp.column(hours * unit["cost_per_mwh"], high=unit["p_max_mw"] * on)
        for k, row in products.items():
            for size, price in _blocks(draw, unit, row, t, is_on[name]):
                awards[name, k, t].append(lp.column(hours * price, high=size))
        own = {k: awards[name, k, t] for k in products}
        up, down = (
            [(1, own[k]) for k in products if products[k]["direction"] == d] for d in ("up", "down")
        )
        lp.at_most(unit["p_max_mw"], (1, [p[name, t]]), *up)
        lp.at_most(-unit["p_min_mw"] * on, (-1, [p[name, t]]), *down)
        for way, sign in (("up", 1), ("down", -1)) if on else ():
            rate, shares = unit.get(f"ramp_{way}_mw_per_h", inf), []
            for k, row in products.items():
                minutes = row["response_minutes"]
                if row["direction"] == way:
                    lp.at_most(rate * (minutes or inf) / 60, *((1, own[j]) for j in meeting(k)))
                    shares.append(
                        (row["is_intertemporal"] * min(1, draw.minutes / (minutes or 1)), own[k])
                    )
            if t and is_on[name][t - 1]:
                lp.at_most(hours * rate, (sign, [p[name, t]]), (-sign, [p[name, t - 1]]), *shares)

    for t, load in enumerate(draw.tables["load_forecast"]):
        for sign in (1, -1):
            lp.at_most(sign * load["p_mw"], (sign, [p[name, t] for name in is_on]))
        for k in products:
            rows = [
                r
                for r in draw.tables["reserve_requirements"]
                if (r["product"], r["time"]) == (k, load["time"])
            ]
            steps = [
                lp.column(hours * r["price_per_mwh"], high=r["reserve_mw"])
                for r in rows
                if r["price_per_mwh"]
            ]
            held = [(-1, awards[name, j, t]) for name in is_on for j in meeting(k)]
            lp.at_most(-sum(r["reserve_mw"] for r in rows), (-1, steps), *held)
    for limit in draw.tables["limits"]:
        _limit(draw, lp, limit, p, {"is_on": is_on, "start": starts})
    return lp.optimum()


def _blocks(draw, unit, row, t, states):
    """What a unit may give of a product in a period, as sizes and prices."""
    if not states[t]:
        last_on = max((n for n in range(t) if states[n]), default=-inf)
        has_rested = (t - last_on - 1) * draw.period_h >= unit["min_down_h"]
        if row["is_spinning"] or (row["is_intertemporal"] and not has_rested):
            return []
    offers = [
        offer for offer in draw.tables["reserve_offers"] if offer["product"] == row["product"]
    ]
    own = [offer for offer in offers if offer["unit"] == unit["unit"]]
    now = [o for o in own if o["time"] == at(t, draw.minutes)] or [o for o in own if not o["time"]]
    return [(o["max_mw"] or inf, o["price_per_mwh"]) for o in now] if offers else [(inf, 0)]


def _limit(draw, lp, limit, p, known):
    is_summed, periods = limit["over"] == "horizon", range(draw.periods)
    for span in [periods] if is_summed else [[t] for t in periods]:
        groups, constant = [], 0.0
        for term in (
            each for each in draw.tables["limit_terms"] if each["limit"] == limit["limit"]
        ):
            weight = term["weight"] * (
                draw.period_h if is_summed and term["quantity"] != "start" else 1
            )
            if term["quantity"] == "output":
                groups.append((weight, [p[term["asset"], t] for t in span]))
            else:
                constant += weight * sum(known[term["quantity"]][term["asset"]][t] for t in span)
        for sign, end in ((1, limit["max"]), (-1, limit["min"])):
            if end is not None:
                price = (limit["penalty"] or 0) * (1 if is_summed else draw.period_h)
                give = lp.column(price, high=inf if limit["penalty"] else 0)
                signed = [(sign * weight, columns) for weight, columns in groups]
                lp.at_most(sign * (end - constant), (-1, [give]), *signed)
