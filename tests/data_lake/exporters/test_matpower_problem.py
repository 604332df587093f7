"""An exported period is the problem that was solved."""

import pytest
from pytest import approx

from gridahead.api.import_system import import_system
from gridahead.data_lake.exporters.matpower import matpower_files
from tests.cases import series
from tests.models.runs import branch, buses, solved, unit
from tests.solving import solve_case


@pytest.mark.slow
def test_links_power_factors_and_reactive_costs_survive_the_way_out_and_in(tmp_path):
    mvar = {"q_min_mvar": -15, "q_max_mvar": 15, "must_run": True}
    taker = {"bus": "2", "p_min_mw": -20, "p_max_mw": 0, "cost_per_mwh": 30, "must_run": True}
    curve = {"q_upper_mvar": 30, "q_upper_mvar_per_mw": -0.2}
    link = {"p_max_mw": 10, "loss_share": 0.1, "fixed_loss_mw": 0.5}
    run = solved(
        {"network": "ac"},
        gap=1e-6,
        buses=buses(3),
        branches=[branch("12", r_pu=0.02)],
        dc_links=[
            link | {"link": "out", "from_bus": "1", "to_bus": "3"},
            link | {"link": "back", "from_bus": "3", "to_bus": "2"},
        ],
        thermal_units=[
            unit(p_max_mw=200, cost_per_mvar2h=0.1, cost_per_mvarh=1, **mvar, **curve),
            unit("tie", bus="3", p_min_mw=-50, offers_from_mw=-50, no_load_cost_per_h=7, **mvar),
            unit("lagging", **taker, mvar_per_mw=0.9, q_min_mvar=0, q_max_mvar=0),
            unit("free", **taker, q_min_mvar=0, q_max_mvar=3),
        ],
        offers=[{"unit": "tie", "size_mw": 45, "price_per_mwh": price} for price in (20, 35)],
        demand_bids=[{"bid": "D", "bus": "2", "size_mw": 8, "price_per_mwh": 90, "mvar_per_mw": 1}],
        load_forecast=series([30], bus="2"),
    )
    assert run.of("out", table="links") + run.of("back", table="links") == approx([10, -10], 1e-4)
    assert -19 < run.of("lagging")[0] < -1
    (text,) = matpower_files(run.case, run.schedule).values()
    (tmp_path / "period.m").write_bytes(text)
    import_system(tmp_path / "period.m", tmp_path / "case")
    again = solve_case(tmp_path / "case", gap=1e-6)
    assert again.summary.objective == approx(run.summary.cost, abs=1e-2)
    assert again["dispatch"].p_mw[:4].tolist() == approx(
        run["dispatch"].p_mw[:4].tolist(), abs=1e-2
    )
