"""The Pyomo model, solved by other means, against our own schedules and bounds."""

from math import inf, pi

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.repn import generate_standard_repn
from pytest import approx

import gridahead
from gridahead.models.pyomo.problem import pyomo_model
from tests.cases import series, write_case
from tests.models.draws import everything
from tests.models.markets import add_everything
from tests.models.networks.controlled import TAPS, add_controls, add_joint_outages, shunt
from tests.models.runs import branch, buses, seeds, solved, term, unit


def optimum(m, solver="scip_direct"):
    SolverFactory(solver).solve(m, rel_gap=1e-7, time_limit=120)
    return pyo.value(m.objective)


def linear(draw):
    for row in draw.tables["thermal_units"]:
        row["cost_per_mw2h"] = 0
    for row in draw.tables["hydro_plants"]:
        row |= {"curve_vv": 0, "curve_qq": 0, "curve_vq": 0}
    return draw


@pytest.mark.parametrize("seed", seeds(1, 4, 7))
def test_its_dc_optimum_is_ours(seed):
    draw = linear(add_everything(everything(seed, "dc", ("none", "n-1")[seed % 2])))
    run = solved(draw.settings, **draw.tables)
    m = pyomo_model(run.case, is_elastic=run.summary.status == "shortfall")
    assert optimum(m, "highs") == approx(run.summary.objective, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_its_dc_optimum_with_phase_shifters_and_joint_outages_is_ours(seed):
    draw = add_controls(add_joint_outages(linear(everything(seed, "dc", "n-1"))))
    for row in draw.tables["branches"]:
        row["shift_step_deg"] = None
    run = solved(draw.settings | {"controls": {"cost_per_step": 0}}, **draw.tables)
    m = pyomo_model(run.case, is_elastic=run.summary.status == "shortfall")
    assert optimum(m, "highs") == approx(run.summary.objective, rel=1e-6)


@pytest.mark.slow
def test_its_cone_optimum_with_controls_is_our_bound(tmp_path):
    tables = radial("ac") | {"shunts": [shunt()]}
    tables["branches"][0] |= TAPS
    tables["load_forecast"] = tables["load_forecast"][1:]
    m = gridahead.to_pyomo(write_case(tmp_path, **tables), "cone")
    assert optimum(m) == approx(solved(gap=1e-6, **tables).summary.lower_bound, rel=2e-5)


def radial(network):
    """Its relaxation is exact. The interface and the rating both bind in the second period."""
    limits = {"p_min_mw": 15, "q_min_mvar": -50, "q_max_mvar": 50, "no_load_cost_per_h": 200}
    return {
        "settings": {"network": network},
        "buses": buses(3),
        "branches": [
            branch("12", r_pu=0.03, b_pu=0.02),
            branch("32", r_pu=0.02, rating_mva=45, tap_ratio=1.01),
        ],
        "thermal_units": [
            unit(cost_per_mw2h=0.02, **limits),
            unit("B", bus="3", cost_per_mwh=20, **limits),
            unit("C", bus="2", cost_per_mwh=50, **limits),
        ],
        "load_forecast": [row | {"q_mvar": 12} for row in series([50, 140], bus="2")],
        "limits": [{"limit": "X", "max": 70}],
        "limit_terms": [term("12", "flow")],
    }


@pytest.mark.slow
@pytest.mark.parametrize("network", ["cone", "dc-losses"])
def test_its_optimum_on_a_small_case_is_our_bound(network, tmp_path):
    tables = radial("ac" if network == "cone" else network)
    m = gridahead.to_pyomo(write_case(tmp_path, **tables), network=network)
    assert optimum(m) == approx(solved(gap=1e-6, **tables).summary.lower_bound, rel=1e-5)
    assert (m.flow_mw["12", 1].value, m.is_on["C", 0].value) == approx((70, 0), abs=1e-3)


@pytest.mark.parametrize("seed", seeds(0, 2, 2, first=2))
def test_our_schedule_satisfies_its_ac_form(seed):
    """The network's rows are evaluated. A solver then finds the units' inner variables."""
    draw = linear(add_everything(everything(seed, "ac")))
    if seed % 2:
        add_controls(draw).tables["branches"][1]["limits_current"] = True
    run = solved(draw.settings, gap=0.05, **draw.tables)
    m, times = pyomo_model(run.case, is_elastic=True), run.case.times

    def fix(table, key, **variables):
        for name, column in variables.items():
            for row in run[table].dropna(subset=key).to_dict("records"):
                index = (*(row[k] for k in key), times.get_loc(row["time"]))
                if index in (variable := m.component(name)):
                    variable[index].fix(
                        column(row) if callable(column) else float(row[column]),
                        skip_validation=True,
                    )

    fix(
        "buses",
        ["bus"],
        v_pu=lambda row: row["v_pu"] or 1.0,
        angle_rad=lambda row: row["angle_deg"] * pi / 180,
    )
    ends = {"flow_mvar": "q_from_mvar", "flow_to_mw": "p_to_mw", "flow_to_mvar": "q_to_mvar"}
    fix("branches", ["branch"], flow_mw="p_from_mw", **ends)
    fix(
        "branches", ["branch"], tap_ratio="tap_ratio", shift_rad=lambda r: r["shift_deg"] * pi / 180
    )
    step_pu = run.case["shunts"].set_index("shunt").step_mvar / 100
    fix("shunts", ["shunt"], shunt_pu=lambda row: row["steps"] * step_pu[row["shunt"]])
    fix("dispatch", ["unit"], is_on="is_on", p_mw="p_mw")
    fix("reserve_awards", ["unit", "product"], award_mw="reserve_mw")
    m.loose = pyo.ConstraintList()
    for row in list(m.component_data_objects(pyo.Constraint)):
        low, high = (-inf if row.lb is None else row.lb), (inf if row.ub is None else row.ub)
        body = generate_standard_repn(row.body).to_expression()
        row.deactivate()
        if pyo.is_constant(body):
            assert low - 1e-3 <= body <= high + 1e-3, row.name
        else:
            give = 1e-4 * (row.parent_block() is m)
            m.loose.add((low - give, body, high + give))
    assert optimum(m, "highs") == approx(run.summary.objective, rel=1e-4)


@pytest.mark.slow
def test_its_names_can_be_read(tmp_path):
    m = gridahead.to_pyomo(
        "showcase", "dc", day="2026-01-16", extend=lambda m: m.is_on["Coal 15", 3].fix(1)
    )
    assert len(m.periods) == 24
    assert "part[Coal 15].above_minimum[3]" in str(m.part["Coal 15"].ramp_up[3].expr)
    assert "Upper Dam" in m.units
    assert m.objective.sense == pyo.minimize
    m.write(str(tmp_path / "day.nl"))
    with pytest.raises(gridahead.InputError, match="--network"):
        gridahead.to_pyomo("showcase", network="socp")
