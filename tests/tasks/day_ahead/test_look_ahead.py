"""A day that carries on looks past midnight, and publishes the operating day alone."""

import pytest
from pytest import approx

from gridahead.schemas.case.options import Options
from gridahead.tasks.day_ahead.ingest import parse
from tests.cases import at, case_files, series, write_case
from tests.models.runs import BACKUP, MAIN_NETWORKS, branch, buses, plant, reservoir, status, unit
from tests.solving import put_in_force, solve
from tests.tasks.day_ahead.systems import hourly

DAY, NEXT = "2026-01-15", "2026-01-16"
QUARTERS = {"period_minutes": 360}
COAL = unit(p_min_mw=60, p_max_mw=150, min_down_h=24, no_load_cost_per_h=3000, cost_per_mwh=20)


def quarters(*values, **owner):
    return series(values, minutes=360, **owner or {"bus": "1"})


@pytest.mark.slow
@pytest.mark.parametrize("network", MAIN_NETWORKS)
@pytest.mark.parametrize("security", ["none", "n-1"])
def test_a_unit_stays_on_that_tomorrows_network_needs(tmp_path, network, security):
    """The feeds end at midnight. Only two lines of 50 MW, or one of them, reach the load."""
    peak = 130 if security == "none" else 90
    case = write_case(
        tmp_path / "case",
        QUARTERS | {"network": network, "security": security},
        buses=buses(2),
        branches=[branch(name, rating_mva=50, r_pu=0.001) for name in ("12", "21")],
        thermal_units=[COAL | {"bus": "2", "p_min_mw": 10}, unit("far", p_max_mw=500)],
        unit_status=[status(True, 48, 40)],
        load_forecast=quarters(40, peak, peak, 40, bus="2"),
    )
    day = put_in_force(case, tmp_path / "lake", gap=1e-3, day=DAY)
    assert (day.summary.status, day.summary.look_ahead_h) == ("ok", 24)
    assert day.of("G", "is_on") == [True] * 4
    assert day.schedule.advice["shortfalls"].empty
    blind = put_in_force(case, tmp_path / "other", gap=1e-3, day=DAY, look_ahead_h=0)
    assert blind.of("G", "is_on")[-1] is False


def test_cost_settlement_and_targets_are_the_operating_days():
    run = solve(
        QUARTERS | {"day": DAY, "look_ahead_h": 12},
        thermal_units=[unit(p_max_mw=200, no_load_cost_per_h=100, must_run=True), BACKUP],
        hydro_plants=[plant()],
        reservoir_status=[reservoir(end_min_hm3=1)],
        inflows=series([0, 0, 0, 0, 50, 50], "inflow_m3s", 360, unit="H"),
        load_forecast=quarters(100, 100, 100, 100, 300, 300),
    )
    assert run["reservoirs"].volume_hm3.iloc[-1] == approx(1)
    assert run.summary.cost == approx(24 * 1100)
    assert run.summary.objective == approx(24 * 1100 + 12 * (2100 + 50 * 100))
    assert list(
        run["settlement"].set_index("unit").loc["G", ["energy_mwh", "make_whole"]]
    ) == approx([2400, 2400])
    assert all(
        rows.time.max() < at(24)
        for rows in run.schedule.frames.values()
        if "time" in rows and len(rows)
    )


def test_tomorrows_trouble_is_a_warning_and_does_not_widen_todays_gap():
    """Load and the river's least flow are both beyond what tomorrow has."""
    run = solve(
        QUARTERS | {"day": DAY, "look_ahead_h": 24},
        gap=0.01,
        thermal_units=[unit(), unit("dear", p_min_mw=50, cost_per_mwh=40)],
        hydro_plants=[plant(discharge_min_m3s=10)],
        reservoir_status=[reservoir(end_min_hm3=0)],
        load_forecast=quarters(*[100] * 4, *[5000] * 4),
    )
    assert (run.summary.status, run.summary.cost) == ("ok", approx(10 * (2400 - 1 / 0.0036)))
    assert any("the look-ahead leaves" in each.message for each in run.summary.warnings)


@pytest.mark.parametrize(
    ("down_h", "options", "hours"),
    [
        (5, {"carry": True}, 5),
        (48, {"carry": True}, 24),
        (5, {}, 0),
        (5, {"carry": True, "look_ahead_h": 0}, 0),
    ],
)
def test_by_default_it_is_the_longest_minimum_down_time(down_h, options, hours):
    files = case_files(
        thermal_units=[unit(min_down_h=down_h)], load_forecast=hourly([9] * 24, bus="1")
    )
    assert parse(files, Options(**options))[0].settings.look_ahead_h == hours


@pytest.mark.parametrize(
    ("day", "hours"), [("2026-03-28", 24), ("2026-03-29", 23), ("2026-10-25", 25)]
)
def test_where_a_feed_ends_its_day_repeats_by_the_clock(day, hours):
    zone = "Europe/Berlin"
    rows = hourly([0] * (hours + 3), day, zone=zone, bus="1")
    rows = [row | {"p_mw": row["time"].hour + 100 * (n >= hours)} for n, row in enumerate(rows)]
    files = case_files({"timezone": zone}, thermal_units=[COAL], load_forecast=rows)
    case, _ = parse(files, Options(day=day, carry=True))
    ahead = case["load_forecast"].set_index("time").p_mw[case.times[hours:]]
    assert list(ahead) == [
        t.hour + 100 * (n < 3) for n, t in enumerate(ahead.index.tz_convert(zone))
    ]


AHEAD = QUARTERS | {"day": DAY, "look_ahead_h": 24}


def test_tomorrow_has_no_claim_on_todays_water():
    run = solve(
        AHEAD,
        thermal_units=[unit(cost_per_mwh=20)],
        hydro_plants=[plant(volume_max_hm3=9)],
        reservoir_status=[reservoir(volume=7, end_min_hm3=1)],
        load_forecast=quarters(*[150] * 4),
    )
    assert run["reservoirs"].volume_hm3.iloc[-1] == approx(1)
    assert list(run["buses"].lmp) == approx([20] * 4)


def test_todays_load_comes_before_tomorrows():
    store = {"unit": "B", "bus": "1", "charge_max_mw": 20, "discharge_max_mw": 20}
    run = solve(
        AHEAD,
        thermal_units=[unit()],
        batteries=[store | {"energy_min_mwh": 0, "energy_max_mwh": 60}],
        battery_status=[{"unit": "B", "energy_mwh": 60, "end_min_mwh": 0}],
        load_forecast=quarters(100, 100, 100, 115, *[150] * 4),
    )
    assert run.summary.unserved_mwh == approx(30)


def test_an_override_that_tomorrow_cannot_obey_is_a_warning():
    run = solve(
        AHEAD,
        thermal_units=[unit(), BACKUP],
        overrides=[{"unit": "G", "start": at(0), "end": at(99), "is_on": True, "p_mw": 30}],
        outages=[{"asset": "G", "start": at(30), "end": at(36)}],
        load_forecast=quarters(*[50] * 4),
    )
    assert run.of("G") == approx([30] * 4)
    assert "overrides of G" in run.summary.warnings[-1].message


def looked_ahead(**tables):
    given = {"thermal_units": [unit()], "load_forecast": quarters(1, 2, 3, 4)}
    return parse(case_files(AHEAD, **given | tables), Options())


def test_a_hole_in_tomorrows_forecast_is_filled_but_tomorrow_is_no_stand_in_for_today():
    rows = quarters(1, 2, 3, 4, 5, None, 7, 8)
    case, _ = looked_ahead(load_forecast=rows[:-1])
    assert list(case["load_forecast"].sort_values("time").p_mw) == [1, 2, 3, 4, 5, 2, 7, 4]
    _, problems = looked_ahead(load_forecast=rows[4:])
    assert any(f"there is no load for {DAY}" in each.message for each in problems)


def test_a_tie_is_never_free_for_want_of_an_offer():
    units = [unit(), unit("tie", cost_per_mwh=None, no_load_cost_per_h=5)]
    offer = {"unit": "tie", "size_mw": 9, "price_per_mwh": 300}
    case, _ = looked_ahead(thermal_units=units, offers=[offer | {"time": at(0)}])
    assert set(case["offers"].time) >= set(case.times[4:])
    _, problems = looked_ahead(thermal_units=units, offers=[offer | {"time": at(-24)}])
    assert any("'tie' has no price from 2026-01-15 00:00" in each.message for each in problems)
