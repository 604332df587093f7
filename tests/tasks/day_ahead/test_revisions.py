"""A day that is changed while it runs."""

import shutil
from datetime import date, datetime, time
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import gridahead
from gridahead.api.run import finish
from gridahead.cli import app
from gridahead.data_lake.store.datasets import load_case, save_dataset
from gridahead.data_lake.store.in_force import in_force
from gridahead.data_lake.store.lake import runs_in
from gridahead.models.networks.grid import Grid
from gridahead.models.problem.formulate import formulate
from gridahead.report.day_ahead import render
from gridahead.schemas.case.options import Options
from gridahead.schemas.results.schedule import Schedule
from gridahead.tasks.audit.day_ahead import audit
from gridahead.tasks.day_ahead.artifacts.inputs import case_of
from gridahead.tasks.day_ahead.artifacts.warm_start import warm_start_of
from gridahead.tasks.day_ahead.ingest import ingest, ingest_again
from tests.cases import at, write_case
from tests.models.draws import everything
from tests.models.markets import add_everything
from tests.models.runs import MAIN_NETWORKS, NETWORKS, plant, reservoir, term, unit
from tests.solving import put_in_force
from tests.tasks.audit.judging import outage
from tests.tasks.day_ahead.systems import hourly, two_buses

pytestmark = pytest.mark.slow

RENDER = "gridahead.api.run.render"
DAY, NEXT = "2026-01-15", "2026-01-16"
BASE = unit("base", p_min_mw=40, ramp_down_mw_per_h=10, shutdown_limit_mw=40)
SLOW = unit("slow", p_min_mw=20, cost_per_mwh=30, startup_cost=100, notice_h=2.5)
FAST = unit("fast", cost_per_mwh=90, no_load_cost_per_h=1)
TRIP = [outage("base", 12, 30)]


@pytest.fixture(autouse=True)
def quick_checks(monkeypatch):
    """The suites and the report take most of a tiny run's time."""
    monkeypatch.setattr(RENDER, lambda *_, **__: "")
    monkeypatch.setattr("gridahead.tasks.quality.expectations.validate", lambda _, known: known)


@pytest.fixture
def system(tmp_path):
    """Writes the case anew, as other systems would."""

    def write(load=(80,) * 48, settings=None, **tables):
        shutil.rmtree(tmp_path / "case", ignore_errors=True)
        zone = (settings or {}).get("timezone", "UTC")
        rows = hourly(load, tables.pop("first_day", DAY), zone=zone, bus="1")
        given = {"thermal_units": [BASE, SLOW, FAST], "load_forecast": rows}
        return write_case(tmp_path / "case", settings, **given | tables)

    return write


def plan(case, day=DAY, **options):
    return gridahead.run(case, day=day, gap=0, carry=True, **options)


def revise(case, from_time="12:00", day=DAY, **options):
    return gridahead.run(case, day=day, gap=0, from_time=from_time, **options)


def of(result, name, column="p_mw", table="dispatch"):
    rows = result.tables[table]
    return rows.loc[rows.unit == name, column].tolist()


def switches(result):
    rows = result.tables["instructions"].query("action in ['start', 'stop']")
    return [(row.time.hour, row.unit, row.action) for row in rows.itertuples()]


def warnings(result):
    return "\n".join(map(str, result.summary.warnings))


@pytest.mark.parametrize("network", MAIN_NETWORKS)
def test_a_trip_at_noon_is_met_at_once_and_then_by_the_unit_that_needs_notice(system, network):
    first = plan(system(), network=network)
    case = system([999] * 12 + [80] * 36, outages=TRIP)
    new = revise(case)
    assert of(new, "base") == approx([80] * 12 + [0] * 12, abs=1e-3)
    assert of(new, "fast") == approx([0] * 12 + [80] * 3 + [0] * 9, abs=1e-3)
    assert switches(new) == [
        (12, "base", "stop"),
        (12, "fast", "start"),
        (15, "slow", "start"),
        (15, "fast", "stop"),
    ]
    summary = new.summary
    assert summary.cost == approx(12 * 800 + 3 * 7201 + 100 + 9 * 2400, abs=0.01)
    assert summary.lower_bound == approx(summary.cost, rel=1e-6)
    assert (summary.network, summary.revised_run) == (network, first.summary.run)
    assert gridahead.audit(case, new.folder).passed

    tomorrow = plan(case, NEXT, network=network)
    assert tomorrow.summary.previous_run == summary.run
    assert of(tomorrow, "slow", "cost")[0] == approx(2400, abs=0.01)
    assert gridahead.audit(case, new.folder, tomorrow.folder).passed


def test_notice_counts_from_the_time_given_and_spares_a_start_that_is_in_force(system):
    load = [80] * 14 + [130] * 34
    assert of(plan(system(load)), "slow", "is_on").index(True) == 14
    new = revise(system(load, outages=TRIP), "11:40")
    assert of(new, "slow", "is_on").index(True) == 14
    assert "the revision begins at 2026-01-15 12:00 UTC" in warnings(new)
    plan(system())
    assert of(revise(system(outages=TRIP), time(11, 30)), "slow", "is_on").index(True) == 14


def test_an_override_cannot_beat_the_notice(system):
    plan(system())
    case = system(overrides=[{"unit": "slow", "start": at(13), "end": at(15), "is_on": True}])
    with pytest.raises(gridahead.InputError, match=r"its notice \(notice_h 2.5\)"):
        revise(case)


def test_the_command_says_who_to_tell_and_the_report_opens_with_it(system, tmp_path, monkeypatch):
    monkeypatch.setattr(RENDER, render)

    def command(case, *options):
        return CliRunner().invoke(app, ["run", str(case), "--day", DAY, *options])

    case = system()
    assert command(case).exit_code == 0
    refused = command(case, "--from", "12:00")
    assert (refused.exit_code, "no schedule in force" in refused.output) == (2, True)
    assert command(case, "--until", DAY).exit_code == 0
    assert "Nothing changes" in command(case, "--from", "9:00").output
    done = command(system(outages=TRIP), "--from", "12:00", "--out", str(tmp_path / "out"))
    assert (done.exit_code, "15:00 slow: start" in done.output) == (0, True)
    page = (tmp_path / "out" / "report.html").read_text()
    assert page.index("Stop (out of service)") < page.index('id="attention"')
    for bad in ("noon", "25:00", "12", "23:30"):
        assert command(case, "--from", bad).exit_code == 2


def test_a_time_that_comes_twice_needs_its_offset(system):
    case = system(settings={"timezone": "Europe/Berlin"}, first_day="2026-10-25")
    plan(case, "2026-10-25")
    with pytest.raises(gridahead.InputError, match=r"expected 02:00\+02:00 or 02:00\+01:00"):
        revise(case, "02:00", "2026-10-25")
    new = revise(case, "02:00+01:00", "2026-10-25")
    assert new.summary.revised_from == datetime.fromisoformat("2026-10-25T01:00Z")
    assert len(of(new, "base")) == 25


def state(name, is_on, hours, mw=0, **more):
    return {"unit": name, "is_on": is_on, "hours_in_state": hours, "p_mw": mw, **more}


@pytest.mark.parametrize(
    ("row", "back_at"),
    [
        (state("base", False, 1, as_of=at(12)), 15),
        (state("base", False, 1), 15),
        (state("base", False, 0, as_of=at(10)), 14),
        (state("base", False, 0, as_of=at(12.1)), 16),
        (state("base", True, 20, 80, as_of=at(10)), 12),
        (state("base", False, 1, as_of=at(0)), 12),
        (state("base", False, 1, as_of=at(24)), 12),
    ],
)
def test_a_newer_row_counts_for_its_own_unit_alone(system, row, back_at):
    units, idle = (
        [BASE | {"min_down_h": 4}, SLOW | {"notice_h": 0}, FAST],
        state("slow", True, 3, 20),
    )
    plan(system(thermal_units=units, unit_status=[state("base", True, 9, 80), idle]))
    case = system(thermal_units=units, unit_status=[row, idle])
    new = revise(case)
    assert of(new, "base", "is_on") == [not 12 <= t < back_at for t in range(24)]
    assert sum(of(new, "slow", "cost")[12:]) == approx((back_at - 12) * 2400 + 100 * (back_at > 12))
    assert gridahead.audit(case, new.folder).passed
    for again in ("12:00", "13:00") if back_at == 15 else ():
        assert of(revise(case, again), "base", "is_on") == of(new, "base", "is_on")


def test_a_row_that_arrives_after_a_later_revision_still_counts(system):
    units = [BASE | {"min_down_h": 8}, SLOW | {"notice_h": 0}, FAST]
    plan(case := system(thermal_units=units, unit_status=[state("base", True, 9, 80)]))
    revise(case, "11:00")
    case = system(thermal_units=units, unit_status=[state("base", False, 0, as_of=at(10))])
    assert of(revise(case), "base", "is_on") == [not 12 <= t < 18 for t in range(24)]


def test_until_revises_the_days_that_follow_with_the_same_notice(system):
    slow = SLOW | {"notice_h": 6}
    plan(case := system(thermal_units=[BASE, slow, FAST]))
    plan(case, NEXT)
    case = system(thermal_units=[BASE, slow, FAST], outages=[outage("base", 22, 48)])
    options = ["--day", DAY, "--until", NEXT, "--from", "22:00", "--gap", "0"]
    done = CliRunner().invoke(app, ["run", str(case), *options])
    assert (done.exit_code, "16 Jan 04:00 slow: start" in done.output) == (0, True)


def test_stores_start_from_what_is_measured_and_keep_the_days_targets(system):
    def case(volume, energy, **dated):
        return system(
            thermal_units=[unit(cost_per_mw2h=0.1)],
            hydro_plants=[plant()],
            reservoir_status=[reservoir(volume=volume, end_min_hm3=0.136, **dated)],
            batteries=[
                {"unit": "B", "bus": "1", "charge_max_mw": 9, "discharge_max_mw": 9}
                | {"energy_min_mwh": 0, "energy_max_mwh": 50, "charge_efficiency": 0.9}
            ],
            battery_status=[{"unit": "B", "energy_mwh": energy, **dated}],
        )

    assert of(plan(case(1, 30)), "H") == approx([10] * 24, abs=1e-2)
    new = revise(case(0.784 - 0.216, 3, as_of=at(6)))
    assert sum(of(new, "H")[12:]) == approx(60, abs=1e-2)
    assert of(new, "B", "energy_mwh", "batteries")[-1] == approx(30, abs=1e-3)
    tomorrow = plan(case(0.784 - 0.216, 3, as_of=at(6)), NEXT)
    assert of(tomorrow, "B", "energy_mwh", "batteries")[-1] == approx(30, abs=1e-3)


@pytest.mark.parametrize("over", ["day", "horizon"])
def test_a_budget_counts_what_the_past_has_used(system, over):
    def case(load):
        return system(
            load,
            thermal_units=[unit(), FAST],
            limits=[{"limit": "X", "max": 1500, "over": over}],
            limit_terms=[term("G")],
        )

    plan(case([100] * 12 + [10] * 36))
    new = revise(revised := case([50] * 48))
    assert sum(of(new, "G")[12:]) == approx(300, abs=1e-3)
    assert list(new.tables["limits"].value) == approx([1500])
    assert gridahead.audit(revised, new.folder).passed


def test_a_budget_that_is_lifted_leaves_no_shortfall_behind(system, monkeypatch):
    monkeypatch.setattr(RENDER, render)
    hours_on = term("base") | {"quantity": "is_on"}
    budget = {"limits": [{"limit": "X", "min": 25, "over": "day"}], "limit_terms": [hours_on]}
    assert plan(system(**budget)).summary.status == "shortfall"
    new = revise(case := system())
    assert (new.summary.status, len(new.tables["limits"])) == ("ok", 0)
    assert gridahead.audit(case, new.folder).passed


def test_a_past_shortfall_stays_and_is_no_excuse_for_a_wide_gap(system):
    first = plan(system([400] + [80] * 47))
    new = revise(system(outages=TRIP))
    assert new.tables["shortfalls"].equals(first.tables["shortfalls"])
    assert (new.summary.status, new.summary.is_shortfall_proven) == ("shortfall", None)
    assert new.summary.lower_bound == approx(new.summary.objective, abs=0.1)


@pytest.mark.parametrize(
    ("network", "chosen"),
    [("dc", "A"), pytest.param("dc", "C", marks=pytest.mark.soak), ("ac", "B")],
)
@pytest.mark.parametrize("are_identical", [True, False])
def test_among_equally_cheap_schedules_the_commitment_stays(system, network, chosen, are_identical):
    """An override picks one of three for the evening, and is then lifted as the base trips."""
    sizes = dict(zip("ABC", (60, 60, 60) if are_identical else (60, 61, 62), strict=True))
    equals = [
        unit(n, p_max_mw=mw, cost_per_mwh=40, no_load_cost_per_h=9) for n, mw in sizes.items()
    ]
    given = {
        "load": [80] * 18 + [140] * 30,
        "thermal_units": [unit(), unit("spare", cost_per_mwh=45, no_load_cost_per_h=1), *equals],
    }
    orders = [
        {"unit": n, "start": at(0), "end": at(24), "is_on": False} for n in "ABC" if n != chosen
    ]
    plan(system(**given, overrides=orders), network=network)
    assert revise(system(**given)).tables["instructions"].empty
    new = revise(system(**given, outages=[outage("G", 13, 14, 70)]))
    evening = {name: of(new, name, "is_on")[18:] for name in "ABC"}
    assert evening == {name: [name == chosen] * 6 for name in "ABC"}


def test_a_revision_can_be_revised_from_earlier_or_later_and_be_recomputed(system):
    plan(system())
    noon = revise(system(outages=TRIP))
    later = revise(system(outages=[outage("base", 12, 18)]), "16:00")
    assert of(later, "fast")[:16] == of(noon, "fast")[:16]
    assert (18, "base", "start") in switches(later)
    assert of(revise(case := system(), "06:00"), "base") == approx([80] * 24)
    assert of(revise(case, "00:00"), "base") == approx([80] * 24)

    (run,) = (run for run in runs_in(None, "published") if run.run == later.summary.run)
    again = finish(ingest_again(run), 1e18, None, None)
    assert again.tables["dispatch"].equals(later.tables["dispatch"])
    assert in_force(None, "test", DAY).run != again.summary.run


def test_a_revision_of_a_schedule_that_is_no_longer_in_force_is_not_published(system):
    plan(case := system())
    slow = ingest(case, Options(day=date(2026, 1, 15), from_time="12:00", carry=True))
    quick = revise(case, "13:00")
    with pytest.raises(gridahead.NoScheduleError, match=f"{quick.summary.run} has come into force"):
        finish(slow, 1e18, None, None)


def test_another_system_is_refused_but_bids_may_come_and_go(system, monkeypatch):
    monkeypatch.setattr(RENDER, render)

    def bids(name):
        return [{"bid": name, "bus": "1", "size_mw": 5, "price_per_mwh": 50}]

    plan(system(demand_bids=bids("old")))
    with pytest.raises(gridahead.InputError, match="has 'fast'; keep it"):
        revise(system(thermal_units=[BASE, SLOW]))
    new = revise(case := system(demand_bids=bids("new")))
    assert (of(new, "old"), of(new, "new")) == ([-5] * 12, [-5] * 12)
    assert gridahead.audit(case, new.folder).passed


@pytest.mark.parametrize(
    ("name", "hour", "column", "value", "rule"),
    [
        ("base", 3, "reserve_mw", 1.0, "revision_past"),
        ("slow", 14, "is_on", True, "thermal_notice"),
        ("slow", 20, "p_mw", 70.0, "instructions"),
    ],
)
def test_the_audit_sees_a_changed_past_and_a_sudden_start(
    system, tmp_path, name, hour, column, value, rule
):
    plan(system())
    revise(case := system(outages=TRIP), out=tmp_path / "out")
    rows = pd.read_parquet(file := Path(tmp_path, "out", "dispatch.parquet"))
    rows.loc[(rows.unit == name) & (rows.time == at(hour)), column] = value
    rows.to_parquet(file)
    assert any(line.startswith(rule) for line in gridahead.audit(case, file.parent).violations)


def test_the_audit_sees_a_state_that_is_not_where_the_past_ends(system, monkeypatch):
    plan(case := system())
    monkeypatch.setattr(
        "gridahead.tasks.day_ahead.initial_state.state_at.Published.until",
        lambda self, table, _: (
            self.schedule[table].assign(p_mw=81.0)
            if table.name == "dispatch"
            else self.schedule[table]
        ),
    )
    with pytest.raises(gridahead.NoScheduleError, match="revision_state: unit 'base'"):
        revise(case)


def test_cuts_come_back_only_for_the_same_network(tmp_path):
    def handed_on(from_time=None, day=DAY, rating=70, **tables):
        line = {"branch": "line", "from_bus": "1", "to_bus": "2", "r_pu": 0.01, "x_pu": 0.1}
        case = two_buses(
            tmp_path / "north", [90] * 48, branches=[line | {"rating_mva": rating}], **tables
        )
        run = ingest(case, Options(day=date.fromisoformat(day), carry=True, from_time=from_time))
        save_dataset(run.artifact("curated"), load_case(run, "parsed"), [])
        own = case_of(run)
        cuts = warm_start_of(run).cuts(formulate(own, Grid.of(own), "ac"))
        return case, {t for _, t in cuts.places}, {limit.period for limit in cuts.limits}

    case, planes, limits = handed_on()
    assert not planes | limits
    plan(case)
    assert handed_on("12:00")[1] == set(range(12))
    assert handed_on(day=NEXT)[1] == set(range(24))
    assert handed_on("12:00", rating=95)[1:] == (set(), set())
    assert handed_on("12:00", outages=[outage("line", 18, 24, 60)])[1] == set(range(6))
    wider = revise(handed_on("12:00", rating=95, outages=[outage("dear", 30, 31)])[0])
    assert of(wider, "dear")[12:] == approx([0] * 12, abs=1e-3)


def test_a_mode_keeps_its_minimum_down_time_across_midnight_and_a_revision(system):
    modes = [
        {"unit": "C", "mode": "1", "p_min_mw": 10, "p_max_mw": 50, "cost_per_mwh": 0},
        {
            "unit": "C",
            "mode": "2",
            "p_min_mw": 60,
            "p_max_mw": 100,
            "cost_per_mwh": 0,
            "min_down_h": 30,
        },
    ]
    case = system(
        [90] * 22 + [40] + [90] * 49,
        {"look_ahead_h": 0},  # Or it would see the long stop coming.
        thermal_units=[FAST],
        ccgt_plants=[{"unit": "C", "bus": "1"}],
        ccgt_modes=modes,
        ccgt_transitions=[{"unit": "C", "from_mode": a, "to_mode": b} for a, b in ("12", "21")],
    )
    days = [plan(case), plan(case, NEXT)]
    assert gridahead.audit(case, *(day.folder for day in days)).passed
    days[1:] = [revise(case, day=NEXT), plan(case, "2026-01-17")]
    assert (
        "".join(mode for day in days for mode in of(day, "C", "mode"))
        == "2" * 22 + "1" * 30 + "2" * 20
    )
    assert gridahead.audit(case, *(day.folder for day in days)).passed


def test_a_plant_that_is_found_in_another_mode_is_told_to_change_back(system):
    def case(mode, **dated):
        return system(
            thermal_units=[FAST],
            ccgt_plants=[{"unit": "C", "bus": "1"}],
            ccgt_modes=[
                {"unit": "C", "mode": "1", "p_min_mw": 10, "p_max_mw": 50, "cost_per_mwh": 0},
                {"unit": "C", "mode": "2", "p_min_mw": 60, "p_max_mw": 100, "cost_per_mwh": 0},
            ],
            ccgt_transitions=[{"unit": "C", "from_mode": "1", "to_mode": "2"}],
            unit_status=[state("C", True, 5, {"1": 50, "2": 80}[mode], mode=mode, **dated)],
        )

    plan(case("2"))
    told = revise(case("1", as_of=at(12))).tables["instructions"]
    assert [(row.time.hour, row.action) for row in told.itertuples()] == [(12, "change mode")]


def test_a_hydro_plant_pays_for_its_start_after_midnight(system):
    own = plant(can_stop=True, startup_cost=77, discharge_min_m3s=10)
    status = [reservoir(value_per_hm3=20 / 0.0036)]
    case = system([80] * 24 + [120] + [80] * 23, hydro_plants=[own], reservoir_status=status)
    days = [plan(case), plan(case, NEXT)]
    assert of(days[1], "H", "cost") == [77] + [0] * 23
    assert gridahead.audit(case, *(day.folder for day in days)).passed


@pytest.mark.parametrize(
    "seed", [413, 414, 415, *(pytest.param(s, marks=pytest.mark.soak) for s in (420, 424, 428))]
)
def test_with_nothing_new_a_revision_is_one_schedule_with_its_past_and_no_dearer(seed, tmp_path):
    """The plain audit of the whole horizon owes nothing to the state that was carried."""
    draw = everything(seed, NETWORKS[seed % 3])
    del draw.tables["outages"][:]
    for own in draw.tables["hydro_plants"]:
        draw.operate(own)
    if seed % 2:
        add_everything(draw)
    case, lake = write_case(tmp_path / "case", draw.settings, **draw.tables), tmp_path / "lake"
    first = put_in_force(case, lake, gap=2e-3)
    new = put_in_force(case, lake, gap=2e-3, from_time=at(draw.one_of(1, 2, 3), draw.minutes))
    slack = 1e-5 * abs(first.summary.objective)
    assert new.summary.lower_bound <= first.summary.objective + slack
    assert new.summary.objective <= first.summary.objective + 200 * slack
    if new.summary.status == "ok":
        tables = {name: rows for name, rows in new.schedule.frames.items() if name != "limits"}
        assert audit(first.case, Schedule(tables)).violations == []
    assert set(new["instructions"].action) <= {"move"}


def test_with_nothing_new_no_unit_is_moved_between_equally_cheap_outputs(tmp_path):
    """Its like units at one bus can share their output in many ways."""
    put_in_force("ccgt8", tmp_path, gap=0.01)
    assert put_in_force("ccgt8", tmp_path, gap=0.01, from_time="07:00")["instructions"].empty
