"""Reserve products, on cases that are worked by hand."""

import pytest
from pytest import approx

from tests.cases import at, series
from tests.models.runs import (
    MAIN_NETWORKS,
    branch,
    buses,
    offer,
    plant,
    product,
    required,
    reservoir,
    solved,
    status,
    unit,
)

DEAR = unit("D", p_max_mw=200, cost_per_mwh=30)


def market(network="dc", load=(100,), units=None, minutes=60, **tables):
    defaults = {"reserve_products": [product()], "thermal_units": units or [unit(), DEAR]}
    load_forecast = series(load, minutes=minutes, bus="1")
    settings = {"network": network, "period_minutes": minutes, **tables.pop("settings", {})}
    return solved(settings, load_forecast=load_forecast, **defaults | tables)


@pytest.mark.parametrize("network", MAIN_NETWORKS)
def test_the_price_is_the_offer_plus_the_energy_forgone_and_settlement_pays_it(network):
    run = market(network, reserve_requirements=required([20]), reserve_offers=[offer("G", 3)])
    assert (run.awarded(), run.of("G")) == ({"G": 20}, approx([80], abs=1e-3))
    assert run.summary.cost == approx(80 * 10 + 20 * 30 + 20 * 3)
    assert run["reserves"].price.item() == approx(3 + 30 - 10, abs=1e-3)
    paid = run["settlement"].set_index("unit").loc["G"]
    assert (paid.reserve_revenue, paid.revenue) == approx((20 * 23, 20 * 23 + 80 * 30), rel=1e-4)


@pytest.mark.parametrize("network", MAIN_NETWORKS)
def test_no_more_is_awarded_than_is_required(network):
    run = market(network, load=[50], reserve_requirements=required([20]))
    assert run["reserves"].held_mw.item() == approx(20, abs=1e-4)
    assert run["reserves"].price.item() == 0


@pytest.mark.parametrize("minutes", [60, 15, 5])
def test_a_unit_gives_its_ramp_times_the_response_whatever_the_period(minutes):
    run = market(
        load=[50, 50],
        minutes=minutes,
        units=[unit(ramp_up_mw_per_h=40), DEAR],
        reserve_products=[product(response_minutes=30)],
        reserve_requirements=required([35, 35], minutes=minutes),
        reserve_offers=[offer("G", 1), offer("D", 5)],
    )
    assert run.summary.cost == approx(2 * minutes / 60 * (500 + 20 * 1 + 15 * 5))


@pytest.mark.parametrize(("is_intertemporal", "from_cheap"), [(True, 5), (False, 20)])
def test_a_unit_that_is_ramping_has_less_to_give(is_intertemporal, from_cheap):
    run = market(
        load=[85],
        units=[unit(p_max_mw=200, ramp_up_mw_per_h=40), DEAR],
        unit_status=[status(True, 9, 50)],
        reserve_products=[product(response_minutes=30, is_intertemporal=is_intertemporal)],
        reserve_requirements=required([35]),
        reserve_offers=[offer("G", 1), offer("D", 5)],
    )
    assert run.awarded() == {"G": from_cheap, "D": 35 - from_cheap}


def test_downward_reserve_needs_room_above_the_minimum():
    run = market(
        units=[unit(), DEAR | {"p_min_mw": 20}],
        reserve_products=[product(direction="down")],
        reserve_requirements=required([15]),
        reserve_offers=[offer("D")],
    )
    assert (run.of("D"), run.of("D", "reserve_mw")) == (approx([35]), [0])
    assert run["reserves"].price.item() == approx(20)


def test_a_faster_product_stands_in_for_a_slower_one_and_earns_both_prices():
    run = market(
        load=[50],
        reserve_products=[product("fast", counts_towards="R"), product()],
        reserve_requirements=required([10], "fast") + required([30]),
        reserve_offers=[offer("G", 5, "fast"), offer("D", 2)],
    )
    assert (run.awarded("fast"), run.awarded()) == ({"G": 10}, {"D": 20})
    rows = run["reserves"].set_index("product")
    assert list(rows.loc["fast", ["shadow_price", "price"]]) == approx([3, 5])
    assert list(rows.loc["R", ["held_mw", "price"]]) == approx([30, 2])


def test_nested_products_share_the_slower_ones_response():
    run = market(
        load=[50],
        units=[unit(ramp_up_mw_per_h=60)],
        reserve_products=[
            product("fast", response_minutes=5, counts_towards="R"),
            product(response_minutes=10),
        ],
        reserve_requirements=required([5], "fast") + required([15]),
    )
    (row,) = run["shortfalls"].itertuples()
    assert (row.kind, row.product, row.mw) == ("reserve", "R", approx(5))
    assert row.cause.startswith("Response time: G")


@pytest.mark.parametrize(
    ("start_minutes", "off_h", "is_started"),
    [(10, 9, False), (45, 9, True), (None, 9, True), (10, 1, None)],
)
def test_an_idle_unit_stands_by_if_it_starts_in_time_and_has_rested(
    start_minutes, off_h, is_started
):
    idle = DEAR | {"no_load_cost_per_h": 500, "start_minutes": start_minutes, "min_down_h": 4}
    run = market(
        units=[unit(), idle],
        unit_status=[status(False, off_h) | {"unit": "D"}],
        reserve_products=[product(response_minutes=30, is_spinning=False)],
        reserve_requirements=required([150]),
    )
    if is_started is None:
        assert run.shortfalls() == [("reserve", 0, None, approx(150))]
    else:
        assert (run.awarded(), run.of("D", "is_on")) == ({"D": 150}, [is_started])
        assert run.summary.cost == approx(1000 + 500 * is_started)


@pytest.mark.parametrize("network", MAIN_NETWORKS)
def test_a_demand_curve_is_bought_as_far_as_it_is_worth_it(network):
    steps = [*required([10]), *required([15], price_per_mwh=50), *required([25], price_per_mwh=4)]
    run = market(network, reserve_requirements=steps, reserve_offers=[offer("D", 6)])
    assert (run.summary.status, run.awarded()) == ("ok", {"D": 25})
    assert (run.summary.cost, run.summary.objective) == approx((1150, 1150 + 25 * 4))
    row = run["reserves"].iloc[0]
    assert (row.required_mw, row.unmet_mw, row.missing_mw, row.price) == approx(
        (50, 25, 0, 6), abs=1e-3
    )


def test_a_step_dearer_than_the_penalty_is_still_given_up_first():
    steps = [*required([10]), *required([15], price_per_mwh=5000)]
    run = market(reserve_requirements=steps, reserve_offers=[offer("D", max_mw=4)])
    assert run.shortfalls() == [("reserve", 0, None, approx(6))]
    assert run.summary.objective == approx(1000 + 15 * 5000 + 6 * 10_000)
    assert run.summary.gap == approx(0, abs=1e-6)


def test_a_zone_has_its_own_price_on_top_of_the_systems():
    run = market(
        load=[50],
        buses=[bus | {"zone": zone} for bus, zone in zip(buses(2), "ab", strict=True)],
        branches=[branch("12")],
        units=[unit(), DEAR | {"bus": "2"}],
        reserve_requirements=required([30]) + required([10], zone="b"),
        reserve_offers=[offer("G", 2), offer("D", 7)],
    )
    assert list(run["reserves"].price) == approx([2, 7])
    assert list(run["settlement"].reserve_revenue) == approx([20 * 2, 10 * 7])


@pytest.mark.parametrize(("direction", "most"), [("up", 15 * 0.8), ("down", 10 / 0.5)])
def test_a_battery_must_have_the_energy_or_the_room_to_last(direction, most):
    sizes = {
        "charge_max_mw": 50,
        "discharge_max_mw": 50,
        "energy_min_mwh": 10,
        "energy_max_mwh": 60,
    }
    losses = {"charge_efficiency": 0.5, "discharge_efficiency": 0.8}
    run = market(
        batteries=[{"unit": "B", "bus": "1", **sizes, **losses}],
        battery_status=[{"unit": "B", "energy_mwh": 40}],
        reserve_products=[product(direction=direction, duration_minutes=120)],
        reserve_requirements=required([40]),
        reserve_offers=[offer("B"), offer("G" if direction == "down" else "D", 1)],
    )
    assert run.awarded()["B"] == approx(most)


def test_a_hydro_plant_must_have_the_water_to_last():
    """0.36 hm³ is 100 MWh."""
    run = market(
        hydro_plants=[plant()],
        reservoir_status=[reservoir(volume=0.36, end_min_hm3=0.36)],
        reserve_products=[product(duration_minutes=240)],
        reserve_requirements=required([40]),
        reserve_offers=[offer("H"), offer("D", 1)],
    )
    assert run.awarded() == {"H": 25, "D": 15}


def test_a_combined_cycle_plant_responds_at_its_modes_ramp():
    mode = {"unit": "C", "mode": "1", "p_min_mw": 0, "p_max_mw": 200, "ramp_up_mw_per_h": 90}
    run = market(
        ccgt_plants=[{"unit": "C", "bus": "1"}],
        ccgt_modes=[mode],
        ccgt_transitions=[{"unit": "C", "from_mode": "0", "to_mode": "1"}],
        reserve_products=[product(response_minutes=10)],
        reserve_requirements=required([40]),
        reserve_offers=[offer("C"), offer("D", 1)],
    )
    assert run.awarded() == {"C": 15, "D": 25}


@pytest.mark.parametrize(("offers", "curtailed"), [([], 0), ([offer("W"), offer("G", 50)], 20)])
def test_a_renewable_unit_is_curtailed_for_reserve_only_if_it_offers(offers, curtailed):
    run = market(
        renewables=[{"unit": "W", "bus": "1", "p_max_mw": 60}],
        renewable_forecast=series([60], unit="W"),
        reserve_requirements=required([20]),
        reserve_offers=offers,
    )
    assert run.summary.curtailed_mwh == approx(curtailed)
    assert run.awarded().get("W", 0) == curtailed


def test_offers_for_another_day_do_not_open_a_product_to_all():
    run = market(
        load=[50] * 24,
        settings={"day": "2026-01-15"},
        reserve_requirements=required([5] * 24),
        reserve_offers=[offer("G", time=at(30))],
    )
    assert set(run["shortfalls"].cause) == {"Offers: no other unit here can give R"}


@pytest.mark.parametrize("rule", ["spinning", "capacity"])
def test_products_go_beside_the_unnamed_reserve_which_is_not_paid(rule):
    run = market(
        units=[unit(), DEAR | {"p_max_mw": 30}],
        settings={"reserve": {"rule": rule, "fraction_of_load": 0.1}},
        reserve_requirements=required([15]) + required([12], None),
        reserve_offers=[offer("D", 4)],
    )
    assert list(run["reserves"].required_mw) == approx([12, 15])
    assert run["settlement"].reserve_revenue.sum() == approx(15 * 4)
