"""One day after another: carried state, look-ahead, late feeds, and the audit across midnight."""

from datetime import date

import pandas as pd
import pytest

import gridahead
from gridahead.data_lake.store.datasets import load_dataset, load_problems
from gridahead.data_lake.store.lake import runs_in
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import Options
from gridahead.tasks.day_ahead.artifacts.inputs import case_of
from gridahead.tasks.day_ahead.ingest import feeds_awaited, ingest
from gridahead.tasks.quality.expectations import validate
from tests.cases import write_case
from tests.tasks.day_ahead.systems import hourly, two_buses

VALIDATE = "gridahead.tasks.quality.expectations.validate"
DAYS = ("2026-01-15", "2026-01-16", "2026-01-17")
CHEAP = {"unit": "cheap", "bus": "1", "p_min_mw": 0, "p_max_mw": 100, "cost_per_mwh": 10}
DEAR = {**CHEAP, "unit": "dear", "cost_per_mwh": 50, "no_load_cost_per_h": 100}
OFF = {"unit": "dear", "is_on": False, "hours_in_state": 100}


@pytest.fixture(autouse=True)
def quick_checks(monkeypatch):
    """The suites and the report take most of a tiny run's time. One test keeps the suites."""
    monkeypatch.setattr("gridahead.api.run.render", lambda *_, **__: "")
    monkeypatch.setattr(VALIDATE, lambda _, known: known)


@pytest.fixture
def system(tmp_path):
    def write(load, settings=None, **tables):
        tables = {"thermal_units": [CHEAP, DEAR], "load_forecast": hourly(load, bus="1")} | tables
        return write_case(tmp_path / "case", settings, **tables)

    return write


def run_days(case, days=DAYS, **options):
    return [gridahead.run(case, day=day, gap=0, carry=True, **options) for day in days]


def of(result, unit, column="is_on", table="dispatch"):
    rows = result.tables[table]
    return rows.loc[rows.unit == unit, column].tolist()


def start_of(result, table="unit_status"):
    (run,) = (run for run in runs_in(None, "curated") if run.run == result.summary.run)
    return case_of(run)[table].set_index("unit")


def audit(case, results):
    return gridahead.audit(case, *(result.folder for result in results))


@pytest.mark.slow
def test_a_minimum_up_time_of_48_hours_carries_over_and_a_unit_at_0_mw_stays_on(system):
    load = [50] * 20 + [150] + [50] * 51
    case = system(load, thermal_units=[CHEAP, {**DEAR, "min_up_h": 48}], unit_status=[OFF])
    days = run_days(case)
    assert [on for day in days for on in of(day, "dear")] == [False] * 20 + [True] * 48 + [
        False
    ] * 4
    state = [start_of(day).loc["dear"] for day in days[1:]]
    assert [(s.is_on, s.hours_in_state, s.p_mw) for s in state] == [(True, 4, 0), (True, 28, 0)]
    assert audit(case, days).passed
    with pytest.raises(gridahead.InputError, match="expected consecutive days"):
        audit(case, days[::2])


def test_a_daily_budget_has_come_once_the_day_has_its_row(system):
    limit = {"limit": "fuel", "max": 600, "over": "day", "time": "2026-01-15 00:00"}
    case = system([50] * 48, limits=[limit])
    awaited = [feeds_awaited(case, date.fromisoformat(day), ["limits"]) for day in DAYS[:2]]
    assert awaited == [[], ["limits"]]


@pytest.mark.slow
def test_each_day_has_its_own_budget(system):
    limit = {"limit": "fuel", "max": 600, "over": "day"}
    term = {"limit": "fuel", "asset": "cheap", "quantity": "output"}
    days = run_days(case := system([50] * 48, limits=[limit], limit_terms=[term]), DAYS[:2])
    assert [sum(of(day, "cheap", "p_mw")) for day in days] == pytest.approx([600, 600])
    assert audit(case, days).passed


@pytest.mark.slow
def test_the_audit_finds_a_rule_broken_at_midnight_by_days_that_each_pass(system):
    load = [50] * 23 + [150] + [50] * 24
    case = system(load, thermal_units=[CHEAP, {**DEAR, "min_up_h": 4}], unit_status=[OFF])
    days = [gridahead.run(case, day=day) for day in DAYS[:2]]
    assert all(audit(case, [day]).passed for day in days)
    verdict = audit(case, days)
    assert not verdict.passed
    assert verdict.residuals["thermal_min_up_h"] == 3


@pytest.mark.slow
def test_a_unit_that_must_run_is_carried_as_on_and_pays_no_second_start(system):
    dear = {**DEAR, "must_run": True, "startup_cost": 777}
    first, second = run_days(
        system([50] * 48, thermal_units=[CHEAP, dear], unit_status=[OFF]), DAYS[:2]
    )
    assert first.summary.cost - second.summary.cost == pytest.approx(777)


@pytest.mark.slow
def test_ramps_count_from_the_last_output_which_the_result_keeps_for_its_audit(system, tmp_path):
    case = system([20] * 24 + [90] * 24, thermal_units=[{**CHEAP, "ramp_up_mw_per_h": 30}, DEAR])
    second = run_days(case, DAYS[:2], out=tmp_path / "out")[1]
    assert of(second, "cheap", "p_mw")[:3] == pytest.approx([50, 80, 90])
    file = tmp_path / "out/amended/unit_status.parquet"
    pd.read_parquet(file).assign(p_mw=90.0).to_parquet(file)
    with pytest.raises(gridahead.InputError, match="not what summary"):
        audit(case, [second])


@pytest.mark.slow
@pytest.mark.parametrize("product", [None, "R"])
def test_a_unit_that_holds_reserve_at_midnight_cannot_stop_at_once(system, product):
    case = system(
        [90] * 24 + [20] * 24,
        thermal_units=[CHEAP, {**DEAR, "shutdown_limit_mw": 10}],
        reserve_products=[{"product": "R", "direction": "up"}] if product else [],
        reserve_requirements=hourly([45] * 24 + [10] * 24, column="reserve_mw", product=product),
    )
    days = run_days(case, DAYS[:2])
    assert of(days[1], "dear")[:2] == [True, False]
    assert audit(case, days).passed


@pytest.mark.slow
def test_modes_water_and_stored_energy_are_carried(system, monkeypatch):
    monkeypatch.setattr(VALIDATE, validate)
    dam = {
        "bus": "1",
        "p_min_mw": 0,
        "p_max_mw": 30,
        "volume_min_hm3": 0,
        "volume_max_hm3": 20,
        "discharge_min_m3s": 0,
        "discharge_max_m3s": 20,
        "curve_q": 1,
    }
    case = system(
        [60] * 21 + [260] * 6 + [60] * 24,
        {"look_ahead_h": 3},
        ccgt_plants=[{"unit": "plant", "bus": "1"}],
        ccgt_modes=[
            {"unit": "plant", "mode": "0", "p_min_mw": 0, "p_max_mw": 0},
            {"unit": "plant", "mode": "1", "p_min_mw": 30, "p_max_mw": 90, "cost_per_mwh": 30},
        ],
        ccgt_transitions=[{"unit": "plant", "from_mode": a, "to_mode": b} for a, b in ("01", "10")],
        inflows=hourly([5] * 51, column="inflow_m3s", unit="upper"),
        hydro_plants=[
            {**dam, "unit": "upper", "downstream": "lower", "delay_h": 2.5},
            {**dam, "unit": "lower"},
        ],
        reservoir_status=[
            {"unit": unit, "volume_hm3": 10, "end_min_hm3": 0} for unit in ("upper", "lower")
        ],
        batteries=[
            {
                "unit": "store",
                "bus": "1",
                "charge_max_mw": 5,
                "discharge_max_mw": 5,
                "energy_min_mwh": 0,
                "energy_max_mwh": 60,
            }
        ],
        battery_status=[{"unit": "store", "energy_mwh": 10}],
    )
    first, second = days = run_days(case, DAYS[:2])
    assert start_of(second).loc["plant", ["mode", "hours_in_state"]].tolist() == ["1", 3]
    volume = start_of(second, "reservoir_status").volume_hm3["upper"]
    assert volume == of(first, "upper", "volume_hm3", "reservoirs")[23] < 10
    assert len(start_of(second, "past_releases").loc["upper"]) == 3
    battery = start_of(second, "battery_status").loc["store"]
    assert battery.energy_mwh == of(first, "store", "energy_mwh", "batteries")[23] > 10
    assert battery.end_min_mwh == 10
    assert audit(case, days).passed


def begun(case):
    """The second day's units as ingest leaves them, and its warnings."""
    parsed = ingest(case, Options(day=DAYS[1], carry=True)).artifact("parsed")
    states = load_dataset(parsed, Case)["unit_status"].set_index("unit").is_on.to_dict()
    return states, " ".join(problem.message for problem in load_problems(parsed))


def test_a_status_feed_counts_only_if_it_is_newer_and_a_retired_unit_leaves_no_state(system):
    run_days(system([150] * 48, unit_status=[OFF]), DAYS[:1])
    for row, is_used in (
        ({}, False),
        ({"hours_in_state": 7}, True),
        ({"as_of": "2026-01-16T00:00Z"}, True),
        ({"hours_in_state": 7, "as_of": "2026-01-20T00:00Z"}, False),
    ):
        states, warnings = begun(system([150] * 48, unit_status=[OFF | row]))
        assert states == {"dear": not is_used, "cheap": True}
        assert ("newer" in warnings) == is_used
    assert list(begun(system([50] * 48, thermal_units=[DEAR]))[0]) == ["dear"]


def test_a_trial_passes_no_state_on_and_the_missing_day_is_said(system):
    gridahead.run(case := system([50] * 48), day=DAYS[0])
    states, warnings = begun(case)
    assert states == {}
    assert "no schedule of 2026-01-15" in warnings


@pytest.mark.slow
def test_looking_ahead_keeps_a_unit_on_that_is_needed_after_midnight(system):
    load = [150] * 22 + [50] * 2 + [150] * 24
    case = system(load, thermal_units=[CHEAP, {**DEAR, "min_down_h": 6}])
    blind = run_days(case, DAYS[:2], look_ahead_h=0)
    assert blind[1].summary.unserved_mwh == pytest.approx(4 * 50)

    first, second = days = run_days(case, DAYS[:2], look_ahead_h=4)
    assert (first.summary.status, second.summary.status) == ("ok", "ok")
    assert first.summary.objective - first.summary.cost == pytest.approx(4 * (1000 + 2500 + 100))
    assert (len(of(first, "dear")), len(first.advice["dispatch"])) == (24, 2 * 4)
    assert any("so its day repeats" in w.message for w in second.summary.warnings)
    assert audit(case, days).passed


def test_a_look_ahead_without_a_day_is_not_dropped_silently(system):
    parsed = ingest(system([50] * 48), Options(look_ahead_h=4)).artifact("parsed")
    assert any("look-ahead is ignored" in problem.message for problem in load_problems(parsed))


def test_hours_are_carried_over_a_day_of_23(system):
    load = hourly([150] * 47, "2026-03-29", zone="Europe/Paris", bus="1")
    case = system([], {"timezone": "Europe/Paris"}, load_forecast=load, unit_status=[OFF])
    run_days(case, ["2026-03-29"])
    parsed = ingest(case, Options(day="2026-03-30", carry=True)).artifact("parsed")
    assert load_dataset(parsed, Case)["unit_status"].set_index("unit").hours_in_state["dear"] == 23


def test_a_feed_is_late_until_it_reaches_the_end_of_the_day(system):
    wind = {"renewables": [{"unit": "wind", "bus": "1", "p_max_mw": 9}]}
    case = system([50] * 48, renewable_forecast=hourly([5] * 47, unit="wind"), **wind)
    assert feeds_awaited(case, date(2026, 1, 15), None) == []
    assert feeds_awaited(case, date(2026, 1, 16), None) == ["renewable_forecast"]
    assert feeds_awaited(case, date(2026, 1, 16), ["load_forecast", "offers"]) == ["offers"]
    (case / "load_forecast.csv").unlink()
    assert feeds_awaited(case, date(2026, 1, 15), None) == ["load_forecast"]
    (case / "load_forecast.csv").write_text("time,bus,p_mw\nsoon,1,5\n")
    assert feeds_awaited(case, date(2026, 1, 15), None) == []  # bad, so not worth waiting for


@pytest.mark.parametrize(
    ("last", "day", "expected"),
    [
        ("2026-01-15", "2026-01-17", list(range(24))),
        ("2026-10-24", "2026-10-25", [0, 1, 2, *range(2, 24)]),
        ("2026-03-28", "2026-03-29", [0, 1, *range(3, 24)]),
    ],
)
def test_a_late_feed_repeats_its_last_day_by_the_local_clock(system, last, day, expected):
    load = hourly(range(24), last, zone="Europe/Paris", bus="1")
    case = system([], {"timezone": "Europe/Paris"}, load_forecast=load)
    parsed = ingest(case, Options(day=day, repeat=["load_forecast"])).artifact("parsed")
    assert load_dataset(parsed, Case)["load_forecast"].p_mw.tolist() == expected
    assert any("this feed was late" in problem.message for problem in load_problems(parsed))


@pytest.mark.slow
def test_a_control_starts_where_it_was_left_unless_the_files_say_otherwise(tmp_path):
    def start_of_second_day(steps):
        for day, given in zip(DAYS, (0, steps), strict=False):
            bank = {"shunt": "C", "bus": "2", "step_mvar": 2, "steps_min": 0, "steps_max": 9}
            case = two_buses(tmp_path / f"s{steps}", [50] * 48, shunts=[bank | {"steps": given}])
            (result,) = run_days(case, [day])
        (run,) = (run for run in runs_in(None, "curated") if run.run == result.summary.run)
        return case_of(run)["shunts"].steps[0]

    assert 0 < start_of_second_day(0) < start_of_second_day(9) == 9
