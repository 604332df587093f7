"""Limits added lazily give the optimum of a model that states every outage up front."""

from math import inf

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from tests.cases import series
from tests.models.draws import Draw
from tests.models.runs import NETWORKS, branch, buses, seeds, solved, unit
from tests.tasks.audit.judging import outage


def up_front(draw, outages):
    """A DC commitment with its own set of angles for each outage, and no outage factors."""
    tables, model = draw.tables, pyo.ConcreteModel()
    model.rows, model.x = pyo.ConstraintList(), pyo.VarList()
    model.u, cost = pyo.VarList(domain=pyo.Binary), 0
    was_on = {}
    for time in sorted({row["time"] for row in tables["load_forecast"]}):
        net = {bus["bus"]: -bus["shunt_mw"] for bus in tables["buses"]}
        for load in tables["load_forecast"]:
            net[load["bus"]] -= load["p_mw"] * (load["time"] == time)
        for own in tables["thermal_units"]:
            on, start, p = model.u.add(), model.u.add(), model.x.add()
            model.rows.add(p >= own["p_min_mw"] * on)
            model.rows.add(p <= own["p_max_mw"] * on)
            model.rows.add(start >= on - was_on.get(own["unit"], 1))
            hourly = own["no_load_cost_per_h"] * on + own["cost_per_mwh"] * p
            cost += draw.period_h * hourly + own["startup_cost"] * start
            net[own["bus"]] += p
            was_on[own["unit"]] = on
        for lost in [None, *outages]:
            rest = [line for line in tables["branches"] if line is not lost]
            graph = nx.Graph((line["from_bus"], line["to_bus"]) for line in rest)
            if len(graph) < len(net) or not nx.is_connected(graph):
                continue
            angle, left = {bus: model.x.add() for bus in net}, dict(net)
            for line in rest:
                near, far = line["from_bus"], line["to_bus"]
                delta = angle[near] - angle[far] - np.radians(line["shift_deg"])
                flow = 100 * delta / (line["x_pu"] * line["tap_ratio"])
                left[near], left[far] = left[near] - flow, left[far] + flow
                limit = line["emergency_rating_mva" if lost else "rating_mva"]
                model.rows.add((-limit, flow, limit))
            for mismatch in left.values():
                model.rows.add(mismatch == 0)
    model.cost = pyo.Objective(expr=cost)
    solver = pyo.SolverFactory("appsi_highs")
    result = solver.solve(model, load_solutions=False, options={"mip_rel_gap": 1e-9})
    return result.problem.upper_bound if pyo.check_optimal_termination(result) else inf


@pytest.mark.parametrize("seed", seeds(2, 1, 1))
def test_the_same_optimum_as_with_every_outage_stated_up_front(seed):
    draw = Draw(seed, periods=3)
    for price, bus in enumerate(draw.network(6), 1):
        draw.feed("load_forecast", 20, 60, bus=bus)
        costs = {"no_load_cost_per_h": draw.between(50, 400), "startup_cost": draw.between(0, 300)}
        own = unit(f"G{bus}", bus=bus, p_min_mw=10, p_max_mw=250, cost_per_mwh=10 * price, **costs)
        draw.add("thermal_units", **own)
    for line in draw.tables["branches"]:
        line |= {"rating_mva": 70, "emergency_rating_mva": draw.between(60, 85)}
        line |= {"angle_min_deg": None, "angle_max_deg": None}

    secure = solved(draw.settings | {"security": "n-1"}, **draw.tables).summary
    assert secure.cost == approx(up_front(draw, draw.tables["branches"]), rel=1e-5)
    assert secure.cost > up_front(draw, outages=[]) + 1


def parallel_pair(network, units, **tables):
    return solved(
        {"network": network, "security": "n-1"},
        buses=buses(3),
        branches=[
            *(branch(name, rating_mva=40, emergency_rating_mva=50) for name in ("12", "21")),
            branch("23", rating_mva=99),
        ],
        thermal_units=units,
        load_forecast=series([70, 70], bus="3"),
        **tables,
    )


@pytest.mark.parametrize("network", NETWORKS)
def test_an_emergency_rating_sets_the_import_and_the_price(network):
    run = parallel_pair(network, [unit(), unit("B", bus="2", cost_per_mwh=30)])
    assert run.of("G") == approx([50, 50], abs=1e-3)
    assert run.of("3", "lmp_congestion", "buses") == approx([20, 20], abs=1e-2)
    assert run.summary.gap < 1e-4
    screened = run["contingencies"]
    assert set(screened.outage[screened.finding == "splits"]) == {"23"}


def test_security_that_cannot_be_had_names_outage_branch_period_and_mw():
    run = parallel_pair("ac", [unit()], contingencies=[{"branch": "21"}])
    found = run["shortfalls"][["kind", "outage", "branch", "mw"]]
    assert found.to_numpy().tolist() == [["overload", "21", "12", approx(20, abs=1e-3)]] * 2


def test_a_planned_outage_changes_which_outages_split_the_network():
    units = [unit(), unit("B", bus="2", cost_per_mwh=30)]
    run = parallel_pair("dc", units, outages=[outage("21", 1, 2)])
    assert run.of("G") == approx([50, 40])
