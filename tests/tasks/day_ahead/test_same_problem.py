"""A revision is the same problem with a fixed past, and two days are one horizon."""

import pandas as pd
import pytest
from pytest import approx

import gridahead
from gridahead.schemas.case.options import Options
from gridahead.tasks.audit.day_ahead import audit
from gridahead.tasks.day_ahead.ingest import ingest
from gridahead.tasks.day_ahead.results.folders import joined
from gridahead.tasks.day_ahead.solve import solving_time
from tests.cases import at, series, write_case
from tests.models.draws import everything
from tests.models.markets import add_everything
from tests.models.networks.controlled import add_controls
from tests.models.runs import NETWORKS, branch, buses, seeds, status, unit
from tests.solving import put_in_force

DAY, NEXT = "2026-01-15", "2026-01-16"
GAP = 0.02


def two_days(seed, folder):
    """Every kind of resource and control, in periods of six hours."""
    draw = everything(
        seed, NETWORKS[seed % 3], "n-1" if seed % 4 == 3 else "none", periods=8, minutes=360
    )
    draw.operate(draw.tables["hydro_plants"][0])
    draw.tables["dc_links"][0]["loss_share"] = 0.03
    draw.outage("C")
    add_controls(add_everything(draw) if seed % 2 else draw)
    for row in draw.tables["limits"]:
        row |= (
            {"max": row["max"] and row["max"] / 2, "min": row["min"] and row["min"] / 2}
            if row["over"] == "horizon"
            else {}
        )
    return draw, write_case(folder, draw.settings, **draw.tables)


def assert_same_problem(first, revised):
    was, now = first.summary, revised.summary
    noise = 1e-5 * abs(was.objective) + 1e-2
    assert now.status == was.status
    assert now.lower_bound <= was.objective + noise
    assert now.objective <= was.objective + GAP * abs(was.objective) + noise
    assert now.objective >= was.lower_bound - noise


@pytest.mark.parametrize("seed", seeds(0, 7, 11, first=1))
def test_on_unchanged_files(seed, tmp_path):
    draw, case = two_days(seed, tmp_path / "case")
    options = {"lake": tmp_path / "lake", "gap": GAP, "time_limit": 60}
    first = put_in_force(case, day=DAY, **options)
    revised = put_in_force(
        case, day=DAY, from_time=draw.one_of("06:00", "12:00", "18:00"), **options
    )
    assert_same_problem(first, revised)
    assert audit(first.case, revised.schedule).violations == []

    second = put_in_force(case, day=NEXT, **options)
    days = [
        (first.case.operating_day, revised.schedule),
        (second.case.operating_day, second.schedule),
    ]
    assert audit(*joined(days), runs_begin=[at(0), at(24)]).violations == []


@pytest.fixture
def twice(tmp_path):
    """A horizon, and its revision from the second period."""

    def run(settings=None, **tables):
        case = write_case(tmp_path / "case", settings, **tables)
        return [put_in_force(case, tmp_path / "lake", from_time=t) for t in (None, "01:00")]

    return run


def test_a_standing_derating_is_no_trip(twice):
    mode = {"p_min_mw": 40, "p_max_mw": 100, "min_up_h": 4, "cost_per_mwh": 50}
    runs = twice(
        thermal_units=[unit(p_max_mw=200)],
        ccgt_plants=[{"unit": "C", "bus": "1"}],
        ccgt_modes=[{"unit": "C", "mode": "1", "ramp_down_mw_per_h": 10, **mode}],
        ccgt_transitions=[{"unit": "C", "from_mode": a, "to_mode": b} for a, b in ("01", "10")],
        unit_status=[status(False, 9) | {"unit": "C"}],
        outages=[{"asset": "C", "start": at(-99), "end": at(99), "available_mw": 95}],
        load_forecast=series([280, 100, 100, 100], bus="1"),
    )
    assert [run.of("C") for run in runs] == [approx([80, 70, 60, 50])] * 2


def test_a_past_shortfall_proves_nothing_of_the_periods_ahead(twice):
    first, revised = twice(
        thermal_units=[unit("small"), unit(startup_cost=50_000, min_down_h=2)],
        unit_status=[status(False, 0)],
        load_forecast=series([101, 100, 101], bus="1"),
    )
    assert_same_problem(first, revised)
    assert revised.summary.lower_bound == approx(23_000)
    assert (first.summary.is_shortfall_proven, revised.summary.is_shortfall_proven) == (True, False)
    assert revised["shortfalls"].cause.iloc[-1].startswith("Cheaper than its cure")


@pytest.mark.slow
def test_a_tap_that_has_moved_changes_no_dc_flow(twice):
    tap = {"rating_mva": 60, "tap_ratio": 1.08, "tap_min": 0.9, "tap_max": 1.1, "tap_step": 0.01}
    lines = [branch("12", r_pu=0.01, rating_mva=200) | {"branch": name} for name in "ABC"]
    first, revised = twice(
        {"network": "ac", "security": "n-1"},
        buses=buses(2),
        branches=[lines[0] | tap, *lines[1:]],
        thermal_units=[unit(p_max_mw=300), unit("local", bus="2", p_max_mw=26, cost_per_mwh=80)],
        load_forecast=series([150] * 3, bus="2"),
    )
    assert first["branches"].tap_ratio[0] < 1.07
    assert first.summary.status == "ok"
    assert_same_problem(first, revised)


@pytest.mark.slow
def test_it_keeps_the_rules_of_the_schedule_that_it_revises(tmp_path):
    def rule(m):
        m.p_mw["G", 2].setub(30)

    units = [unit(), unit("dear", cost_per_mwh=50)]
    case = write_case(
        tmp_path / "case", thermal_units=units, load_forecast=series([80] * 3, bus="1")
    )
    gridahead.run(case, carry=True, extend=rule)
    for start in ("01:00", "02:00"):
        dispatch = gridahead.run(case, from_time=start).tables["dispatch"]
        assert list(dispatch.query("unit == 'G'").p_mw) == approx([80, 80, 30])
    dispatch = gridahead.run(case, from_time="02:00", extend=lambda m: None).tables["dispatch"]
    assert dispatch.query("unit == 'G'").p_mw.iloc[-1] == approx(80)


def test_its_solvers_end_before_its_first_period_begins(tmp_path):
    start = pd.Timestamp.now("UTC").ceil("min") + pd.Timedelta(minutes=2)
    rows = [{"time": start + pd.Timedelta(minutes=n), "bus": "1", "p_mw": 9} for n in (-1, 0)]
    case = write_case(
        tmp_path / "case",
        {"period_minutes": 1, "timezone": _far_from_midnight(start)},
        thermal_units=[unit()],
        load_forecast=rows,
    )
    put_in_force(case, tmp_path / "lake")
    run = ingest(case, Options(carry=True, from_time=start, time_limit=9000), tmp_path / "lake")
    assert 0 < solving_time(run, 0).left < (start - pd.Timestamp.now("UTC")).total_seconds()


def _far_from_midnight(moment):
    return "UTC" if 1 <= moment.hour < 23 else "Asia/Tokyo"
