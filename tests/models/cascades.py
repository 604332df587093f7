"""Seeded small cascades, and their optimum by trying every state of every plant in every period.

It follows docs/reference/hydro.md, and shares nothing with the models. Curves are concave in the
discharge and straight in the volume, and the load takes all that they give, so tangents state them.
"""

from itertools import product
from math import inf

import numpy as np
from scipy.optimize import linprog

from tests.cases import at
from tests.models.draws import Draw

PERIODS, TANGENTS = 3, 60
COLUMNS = ("volume", "discharge", "spill", "pump", "p", "r", "raised", "drawn")


def small_cascade(seed):
    """U above L, beside a cheap unit, a dear one, and perhaps a need for reserve."""
    draw = Draw(seed, PERIODS)
    for name, below in (("U", "L"), ("L", None)):
        draw.hydro(name, downstream=below)
        plant = draw.tables["hydro_plants"][-1]
        plant |= {"curve_vv": 0, "curve_vq": 0, "curve_qq": draw.one_of(0, -0.004), "p_max_mw": 80}
        plant |= {
            "curve_v": draw.one_of(0, 4) / plant["volume_max_hm3"],
            "curve_0": draw.one_of(0, 2),
        }
        plant["delay_h"] = draw.period_h * draw.one_of(0, 1)
        draw.operate(plant)
    draw.flexible("cheap", most=200, price=10)
    draw.flexible("dear", most=draw.one_of(100, 160), price=draw.between(40, 90))
    draw.feed("load_forecast", 135, 290, bus="1")
    draw.feed("reserve_requirements", 0, draw.one_of(0, 60, 90), "reserve_mw")
    return draw


def least_objective(draw):
    def days(plant):
        states = [
            "generates",
            *["stands"] * plant["can_stop"],
            *["pumps"] * (plant["pump_max_mw"] > 0),
        ]
        return product(states, repeat=PERIODS)

    return min(_dispatch(draw, day) for day in product(*map(days, draw.tables["hydro_plants"])))


def _dispatch(draw, states):
    tables, hours = draw.tables, draw.period_h
    names = [(u, c, t) for u in "UL" for c in COLUMNS for t in range(PERIODS)]
    names += [(u, "p", t) for u in ("cheap", "dear") for t in range(PERIODS)]
    place = {name: number for number, name in enumerate(names)}
    cost, bounds = np.zeros(len(names)), [(0, 0)] * len(names)
    at_most, equal, fixed = [], [], 0.0

    def row(terms, level):
        weights = np.zeros(len(names))
        for name, weight in terms:
            weights[place[name]] += weight
        return weights, level

    for plant, water, day in zip(
        tables["hydro_plants"], tables["reservoir_status"], states, strict=True
    ):
        u, hm3 = plant["unit"], 0.0036 * hours
        known = [s["is_on"] for s in tables["unit_status"] if s["unit"] == u]
        runs = [state == "generates" for state in day]
        fixed += plant["startup_cost"] * sum(np.greater(runs, [*(known or runs[:1]), *runs[:-1]]))
        fixed += water.get("value_per_hm3", 0) * water["volume_hm3"]
        cost[place[u, "volume", PERIODS - 1]] = -water.get("value_per_hm3", 0)
        at_most.append(row([((u, "volume", PERIODS - 1), -1)], -water["end_min_hm3"]))
        inflows = [each["inflow_m3s"] for each in tables["inflows"] if each["unit"] == u]
        for t, state in enumerate(day):
            volume, discharge, spill, pump, p, r, raised, drawn = ((u, c, t) for c in COLUMNS)
            bounds[place[volume]] = plant["volume_min_hm3"], plant["volume_max_hm3"]
            bounds[place[spill]] = bounds[place[r]] = bounds[place[drawn]] = 0, inf
            at_most.append(row([(discharge, -1), (spill, -1)], -plant["release_min_m3s"]))
            if state == "generates":
                flows = plant["discharge_min_m3s"], plant["discharge_max_m3s"]
                bounds[place[discharge]] = bounds[place[raised]] = flows
                bounds[place[p]] = 0, inf
                qq = plant["curve_qq"]
                for q in np.linspace(*flows, TANGENTS if qq else 1):
                    slope, level = plant["curve_q"] + 2 * qq * q, plant["curve_0"] - qq * q * q
                    head = volume, -plant["curve_v"]
                    at_most.append(row([(p, 1), head, (discharge, -slope)], level))
                    at_most.append(row([(p, 1), (r, 1), head, (raised, -slope)], level))
                at_most.append(row([(raised, 1), (discharge, -1), (spill, -1), (drawn, -1)], 0))
                at_most.append(row([(drawn, hm3), (volume, -1)], -plant["volume_min_hm3"]))
            else:
                bounds[place[pump]] = 0, plant["pump_max_mw"] * (state == "pumps")
                at_most.append(row([(r, 1), (pump, -1)], 0))
            terms = [
                (volume, 1),
                (discharge, hm3),
                (spill, hm3),
                (pump, -hm3 / plant["pump_mw_per_m3s"]),
            ]
            terms += [((u, "volume", t - 1), -1)] if t else []
            level = hm3 * inflows[t] + water["volume_hm3"] * (t == 0)
            if u == "L":
                upper = tables["hydro_plants"][0]
                terms.append((("U", "pump", t), hm3 / upper["pump_mw_per_m3s"]))
                if (left := t - round(upper["delay_h"] / hours)) >= 0:
                    terms += [(("U", flow, left), -hm3) for flow in ("discharge", "spill")]
                else:
                    (past,) = (e for e in tables["past_releases"] if e["unit"] == "U")
                    assert past["time"] == at(left, draw.minutes)
                    level += hm3 * past["release_m3s"]
            equal.append(row(terms, level))
    for t, (load, need) in enumerate(
        zip(tables["load_forecast"], tables["reserve_requirements"], strict=True)
    ):
        thermal = [(unit["unit"], "p", t) for unit in tables["thermal_units"]]
        for name, unit in zip(thermal, tables["thermal_units"], strict=True):
            bounds[place[name]], cost[place[name]] = (
                (0, unit["p_max_mw"]),
                hours * unit["cost_per_mwh"],
            )
        hydro = [((u, c, t), sign) for u in "UL" for c, sign in (("p", 1), ("pump", -1))]
        equal.append(row(hydro + [(name, 1) for name in thermal], load["p_mw"]))
        spare = sum(unit["p_max_mw"] for unit in tables["thermal_units"]) - need["reserve_mw"]
        at_most.append(
            row([(name, 1) for name in thermal] + [((u, "r", t), -1) for u in "UL"], spare)
        )
    found = linprog(cost, *zip(*at_most, strict=True), *zip(*equal, strict=True), bounds)
    return found.fun + fixed if found.success else inf
