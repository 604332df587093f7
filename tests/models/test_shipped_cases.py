import re

import pytest
from pytest import approx

import gridahead
from gridahead.data_lake.reading.sources import shipped
from gridahead.schemas.case.case import Case
from tests.models.references import assert_power_flow_agrees
from tests.solving import solve_case


def test_hydro4_costs_the_published_optimum():
    summary = solve_case("hydro4", gap=1e-5).summary
    assert summary.cost == approx(925_866.41, rel=1e-5)
    assert summary.gap <= 1e-5
    assert summary.audit.residuals["hydro_curve_mw"] < 1e-4


@pytest.mark.slow
def test_combined_cycle_plants_cut_cost_congestion_and_prices():
    coal, one, two = (solve_case(name, gap=1e-3) for name in ("ccgt8-coal", "ccgt8-g3", "ccgt8"))
    assert {run.summary.status for run in (coal, one, two)} == {"ok"}
    assert coal.summary.lower_bound > one.summary.cost
    assert one.summary.lower_bound > two.summary.cost
    assert coal["buses"].lmp.mean() > two["buses"].lmp.mean()
    assert coal["branches"].congestion_rent.sum() > two["branches"].congestion_rent.sum()


@pytest.mark.slow
def test_rts24_lies_in_the_known_bracket_and_obeys_an_independent_power_flow():
    run = solve_case("rts24", gap=0.03)
    assert run.summary.status == "ok"
    assert run.summary.cost >= 917_536
    assert run.summary.lower_bound <= 923_254
    assert_power_flow_agrees(run)


@pytest.mark.slow
def test_the_showcase_uses_every_kind_of_resource_within_one_percent():
    run = solve_case("showcase")
    dispatch = run["dispatch"]
    assert run.summary.status == "ok"
    assert run.summary.gap <= 0.01
    kinds = {"thermal", "ccgt", "hydro", "renewable", "battery", "bid"}
    assert set(dispatch.kind[dispatch.p_mw.abs() > 1]) == kinds


@pytest.mark.soak
@pytest.mark.parametrize("price", [2, -20])
def test_the_showcases_wind_may_congest_a_loop_at_any_price(price, tmp_path):
    for file in shipped(Case)["showcase"].iterdir():
        text = re.sub(r"(?m)^Wind 7,7,", "Wind 7,17,", file.read_text())
        (tmp_path / file.name).write_text(text.replace("Wind 7,360,2", f"Wind 7,360,{price}"))
    run = solve_case(tmp_path, gap=0.025)
    assert run["branches"].query("branch == 'L28'").shadow_price.max() > 0
    assert run.summary.status == "ok"
    assert run.summary.gap <= 0.025


@pytest.mark.soak
@pytest.mark.parametrize("name", ["hydro24", "market24"])
def test_the_other_24_bus_cases_shed_nothing(name):
    summary = solve_case(name, gap=0.05).summary
    assert summary.status == "ok"
    assert summary.gap <= 0.05


@pytest.mark.slow
def test_the_showcases_feeds_cover_its_last_day():
    assert gridahead.check("showcase", day="2026-01-21") == []


@pytest.mark.slow
def test_the_showcase_with_products_pays_for_both_and_its_interface_binds():
    run = solve_case("showcase-reserve")
    assert (run.summary.status, gridahead.check("showcase-reserve", day="2026-01-21")) == ("ok", [])
    assert run.summary.gap <= 0.01
    assert (run["reserves"].groupby("product").price.max() > 1).tolist() == [True, True]
    assert run["limits"].shadow_price.max() > 1
    assert_power_flow_agrees(run)
