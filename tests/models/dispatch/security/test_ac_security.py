"""Outages of several branches, and security in the AC power flow, against pandapower."""

import numpy as np
import pytest
from scipy.optimize import brentq

from gridahead.schemas.problems import InputError
from tests.models.networks.controlled import GRID, load, ring, shunt
from tests.models.references import after_outage
from tests.models.runs import branch, buses, seeds, solved, unit
from tests.solving import solve_case

SECURE = {"network": "ac", "security": "n-1-ac"}
LOCAL = unit("local", bus="2", cost_per_mwh=50, p_max_mw=200, q_min_mvar=0, q_max_mvar=0)
SUPPORT = LOCAL | {"p_min_mw": 10, "q_min_mvar": -80, "q_max_mvar": 80}


def twins(mw, mvar, units, settings=None, line=None, **tables):
    lines = [branch(name, **{"x_pu": 0.2} | (line or {})) for name in ("12", "12b")]
    return solved(
        SECURE | (settings or {}),
        1e-4,
        **{"buses": buses(2), "branches": lines} | tables,
        thermal_units=[GRID, *units],
        load_forecast=load("2", [mw], [mvar]),
    )


def voltage_at_the_end(mw, mvar, x_pu, v_pu=1.05):
    p, q = mw * x_pu / 100, mvar * x_pu / 100
    return np.sqrt(v_pu**2 / 2 - q + np.sqrt(v_pu**4 / 4 - p**2 - q * v_pu**2))


def test_the_rating_holds_for_the_apparent_power_after_the_outage():
    def sent_mva(mw):
        lost_mvar = 0.1 * (mw**2 + 40**2) / 100 / voltage_at_the_end(mw, 40, 0.1) ** 2
        return np.hypot(mw, 40 + lost_mvar)

    line = {"x_pu": 0.1, "rating_mva": 100}
    by_dc, run = (twins(150, 40, [LOCAL], {"security": s}, line) for s in ("n-1", "n-1-ac"))
    assert by_dc.of("grid") == pytest.approx([100], abs=1e-3)
    assert set(by_dc["contingencies"].finding) == {"overload"}
    assert run.of("grid") == pytest.approx([brentq(lambda p: sent_mva(p) - 100, 0, 100)], abs=0.01)
    assert run["contingencies"].empty and run.summary.status == "ok"
    assert run.of("2", "lmp", "buses") == pytest.approx([50], abs=1e-3)
    assert run["security"].flow_mw.tolist() == pytest.approx([100, 100], abs=0.01)


@pytest.mark.slow
def test_a_unit_is_started_for_the_voltage_after_an_outage():
    assert voltage_at_the_end(60, 50, 0.2) < 0.95 < voltage_at_the_end(60, 50, 0.1)
    run = twins(60, 50, [SUPPORT])
    assert run.summary.objective == pytest.approx(50 * 10 + 10 * 50, rel=1e-5)
    assert after_outage(run, 0, ["12"])[0].min() >= 0.95


@pytest.mark.slow
def test_a_shunt_is_switched_for_it_instead():
    run = twins(60, 50, [SUPPORT], shunts=[shunt()])
    assert run.summary.objective == pytest.approx(60 * 10, rel=1e-5)
    assert after_outage(run, 0, ["12"])[0].min() >= 0.95


@pytest.mark.slow
def test_a_breach_is_cured_even_where_its_penalty_is_cheaper():
    run = twins(60, 50, [SUPPORT], {"penalties": {"voltage_per_pu_h": 1000}})
    assert run.summary.status == "ok"


@pytest.mark.slow
def test_emergency_voltages_replace_the_normal_ones():
    run = twins(60, 50, [SUPPORT], buses=[bus | {"emergency_v_min_pu": 0.9} for bus in buses(2)])
    assert run.summary.objective == pytest.approx(60 * 10, rel=1e-5)


def test_a_voltage_that_nothing_can_hold_is_a_named_shortfall_and_sheds_no_load():
    run, sag = twins(60, 50, []), 0.95 - voltage_at_the_end(60, 50, 0.2)
    found = run["shortfalls"]
    assert found[["kind", "bus", "outage"]].values.tolist() == [
        ["voltage", "2", o] for o in ("12", "12b")
    ]
    assert found.mw.tolist() == pytest.approx([sag, sag], abs=1e-6)
    assert run.summary.objective == pytest.approx(600 + 2e5 * sag, abs=0.2)
    assert run.summary.lower_bound <= 600.001


@pytest.mark.slow
@pytest.mark.parametrize("units", [[], [LOCAL]])
def test_a_collapse_is_cured_or_named(units):
    wide = [bus | {"v_min_pu": 0.85, "emergency_v_min_pu": 0.5} for bus in buses(2)]
    run = twins(200, 0, units, line={"x_pu": 0.35}, buses=wide)
    assert run["shortfalls"].kind.tolist() == ["collapse"] * 2 * (not units)
    assert run["contingencies"].finding.tolist() == ["no solution"] * 2 * (not units)
    assert not units or run.of("grid")[0] <= 100 * 1.05**2 / (2 * 0.35)


@pytest.mark.slow
def test_an_overload_of_both_flows_is_charged_once():
    run = twins(120, 0, [], line={"x_pu": 0.1, "rating_mva": 100}, contingencies=[{"branch": "12"}])
    assert run["shortfalls"].mw.tolist() == pytest.approx(
        [after_outage(run, 0, ["12"])[1].max() - 100], abs=1e-4
    )


@pytest.mark.parametrize("seed", seeds(0, 1, 2))
def test_pandapower_finds_what_is_published_after_every_outage(seed):
    tables = ring(seed, (0.7, 1.2))
    tables["contingencies"] = [{"branch": row["branch"]} for row in tables["branches"]]
    tables["contingencies"] += [{"branch": name, "contingency": "tower"} for name in ("13", "23")]
    run = solved(SECURE, 0.01, **tables)
    found = run["contingencies"]
    ratings = run.case["branches"].set_index("branch").emergency_rating_mva
    for t, time in enumerate(run.case.times):
        for name in [*ratings.index, "tower"]:
            v, mva = after_outage(run, t, ["13", "23"] if name == "tower" else [name])
            named = found[(found.time == time) & (found.outage == name)]
            excess = (named.value - named["limit"]).abs().groupby(named.finding).sum()
            assert (v - v.clip(0.95, 1.05)).abs().sum() == pytest.approx(
                excess.get("voltage", 0), abs=1e-5
            )
            assert (mva - ratings).clip(lower=0).sum() == pytest.approx(
                excess.get("overload", 0), abs=1e-3
            )


@pytest.mark.slow
@pytest.mark.parametrize("more", [{"q_upper_mvar": 60}, {"cost_per_mvarh": 0.001}])
def test_a_unit_whose_reactive_power_is_scheduled_still_holds_its_voltage(more):
    run = twins(60, 50, [SUPPORT | more])
    assert run.summary.status == "ok"
    assert run.summary.objective == pytest.approx(50 * 10 + 10 * 50, rel=1e-4)


@pytest.mark.slow
def test_a_control_is_no_reason_to_shed_load_against_an_outage():
    lines = [branch(f"12{n}", rating_mva=80, emergency_rating_mva=30) for n in "abcd"]
    cheap = {"penalties": {"unserved_per_mwh": 3000}}
    run = twins(85, 30, [], cheap, branches=lines, shunts=[shunt(step_mvar=0.1)])
    assert set(run["shortfalls"].kind) == {"overload"}


@pytest.mark.slow
def test_a_cure_at_high_penalties_leaves_none_in_the_prices_of_a_breach():
    lines = [branch(name, rating_mva=50) for name in ("12", "12b")]
    lines += [branch(name, x_pu=0.2) for name in ("13", "13b")]
    run = solved(
        SECURE | {"penalties": {"overload_per_mwh": 10}},
        1e-3,
        buses=buses(3),
        branches=lines,
        thermal_units=[GRID, LOCAL | {"must_run": True}],
        load_forecast=load("2", [60], [0]) + load("3", [60], [50]),
    )
    assert run["security"].shadow_price.max() == pytest.approx(1e5, rel=1e-3)


def test_ac_security_is_refused_on_a_dc_network():
    with pytest.raises(InputError, match="'dc' has no AC power flow"):
        twins(60, 50, [], {"network": "dc"})


def joint(name, *branches):
    return [{"contingency": name, "branch": each} for each in branches]


@pytest.mark.slow
@pytest.mark.parametrize("network", ["dc", "dc-losses", "ac"])
def test_branches_of_one_contingency_go_out_together(network):
    lines = [branch(name, rating_mva=50) for name in ("12", "12b", "12c")]
    lost = joint("tower", "12", "12b") + joint("all", "12", "12b", "12c")
    run = twins(
        120, 0, [LOCAL], {"network": network, "security": "n-1"}, branches=lines, contingencies=lost
    )
    assert run.of("grid") == pytest.approx([50], abs=1e-3)
    assert run["security"][["outage", "branch"]].values.tolist() == [["tower", "12c"]]
    assert run["contingencies"].query("finding == 'splits'").outage.tolist() == ["all"]


@pytest.mark.slow
def test_the_legs_of_a_three_winding_transformer_cut_off_only_its_star_point():
    lines = [branch("12", rating_mva=50), branch("13"), branch("32"), branch("34")]
    nodes = [bus | {"shunt_mw": 0.5 * (bus["bus"] == "3")} for bus in buses(4)]
    run = twins(
        120, 0, [LOCAL], buses=nodes, branches=lines, contingencies=joint("T", "13", "32", "34")
    )
    assert run["contingencies"].empty
    assert after_outage(run, 0, ["13", "32", "34"])[1]["12"] == pytest.approx(50, abs=0.01)


def test_an_outage_that_cannot_be_guarded_against_is_reported():
    listed = [{"contingency": "G-1", "description": "the unit local"}]
    run = twins(60, 50, [], unguarded_outages=listed)
    assert run["contingencies"][["outage", "finding"]].values.tolist() == [["G-1", "not guarded"]]


@pytest.mark.soak
def test_every_breach_on_rts24_is_a_named_shortfall():
    run = solve_case("rts24", security="n-1-ac")
    found = run["contingencies"].query("finding != 'splits'")
    named = run["shortfalls"].assign(asset=lambda rows: rows.branch.fillna(rows.bus))
    key = ["time", "outage", "asset"]
    assert len(found.merge(named, on=key)) == len(found) > 0
    assert run.summary.unserved_mwh == 0


@pytest.mark.slow
@pytest.mark.parametrize("security", ["none", "n-1-ac"])
def test_a_rating_of_current_carries_more_at_a_high_voltage(security):
    """After an outage the DC flows hold the MW to the rating, so the load draws Mvar too."""
    line = {"x_pu": 0.01, "rating_mva": 50, "emergency_rating_mva": 100, "limits_current": True}
    run = twins(150, 60, [LOCAL], {"security": security}, line)
    v_pu = (
        run.of("2", "v_pu", "buses")[0]
        if security == "none"
        else after_outage(run, 0, ["12"])[0]["2"]
    )
    assert v_pu > 1.04
    assert np.hypot(run.of("grid")[0], 60) == pytest.approx(100 * v_pu, abs=0.01)
    assert security != "none" or (run.summary.gap < 1e-4 and run["branches"].loading.min() > 0.999)
