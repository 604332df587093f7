"""An empty cell means what an operator would assume. All values are worked out by hand."""

from datetime import date, datetime
from io import BytesIO
from math import inf

import openpyxl
import pytest
from pytest import approx

from gridahead.data_lake.reading.reader import read
from gridahead.schemas.case.case import Case
from gridahead.tasks.quality.omissions import omissions
from tests.cases import at, case_files, series
from tests.models.runs import BACKUP, branch, plant, reservoir, solved, status, term, unit

DAY = "2026-01-15"
STORE = {"unit": "B", "bus": "1", "charge_max_mw": 20, "discharge_max_mw": 20}
STORE |= {"energy_min_mwh": 0, "energy_max_mwh": 60}


def load(*values, **more):
    return series(values, **{"bus": "1"} | more)


@pytest.mark.parametrize(
    ("limit", "minutes", "output"),
    [
        (None, 60, [0, 120, 180, 120, 0]),
        (None, 180, [0, 180, 360, 180, 0]),
        (inf, 60, [0, *[400] * 3, 0]),
    ],
)
def test_a_unit_starts_to_and_stops_from_its_minimum_or_one_ramp(limit, minutes, output):
    ramps = dict.fromkeys(("ramp_up_mw_per_h", "ramp_down_mw_per_h"), 60)
    limits = dict.fromkeys(("startup_limit_mw", "shutdown_limit_mw"), limit)
    run = solved(
        {"period_minutes": minutes},
        thermal_units=[unit(p_min_mw=120, p_max_mw=400, **ramps, **limits), BACKUP],
        unit_status=[status(False, 48)],
        load_forecast=load(50, 400, 400, 400, 50, minutes=minutes),
    )
    assert run.of("G") == approx(output)


def test_a_combined_cycle_plant_ramps_across_its_transitions_too():
    rules = {"unit": "C", "ramp_up_mw_per_h": 30, "ramp_down_mw_per_h": 30, "cost_per_mwh": 10}
    run = solved(
        thermal_units=[BACKUP],
        ccgt_plants=[{"unit": "C", "bus": "1"}],
        ccgt_modes=[
            {"mode": "1", "p_min_mw": 40, "p_max_mw": 100, **rules},
            {"mode": "2", "p_min_mw": 90, "p_max_mw": 300, **rules},
        ],
        ccgt_transitions=[{"unit": "C", "from_mode": a, "to_mode": b} for a, b in ("01", "12")],
        unit_status=[status(False, 9) | {"unit": "C"}],
        load_forecast=load(300, 300, 300),
    )
    assert run.of("C") == approx([40, 90, 120])


def test_reactive_power_and_voltage_are_those_of_usual_equipment():
    run = solved(
        {"network": "ac"},
        buses=[{"bus": "1"}, {"bus": "2"}],
        branches=[branch("12", r_pu=0.02, x_pu=0.15)],
        thermal_units=[unit(p_max_mw=500)],
        renewables=[{"unit": "PV", "bus": "2", "p_max_mw": 5}],
        renewable_forecast=series([0], unit="PV"),
        load_forecast=load(100, bus="2", q_mvar=40),
    )
    assert run.of("PV", "q_mvar") == approx([5 * (1 / 0.81 - 1) ** 0.5], abs=1e-3)
    assert run.of("1", "v_pu", "buses") == approx([1.1], abs=1e-5)


@pytest.mark.parametrize(
    ("stated", "end"),
    [
        ({}, 1),
        ({"end_max_hm3": 0.9}, 0.9),
        ({"end_min_hm3": 0}, 0.28),
        ({"value_per_hm3": 0}, 0.28),
    ],
)
def test_a_reservoir_is_not_drained_for_free(stated, end):
    run = solved(
        thermal_units=[BACKUP],
        hydro_plants=[plant()],
        reservoir_status=[reservoir(**stated)],
        load_forecast=load(100, 100),
    )
    assert run.of("H", "volume_hm3", "reservoirs")[-1] == approx(end)


def test_no_load_is_shed_for_a_target_that_nobody_stated():
    run = solved(
        thermal_units=[unit(), unit("dear", startup_cost=90_000, p_max_mw=10)],
        unit_status=[status(False, 9) | {"unit": "dear"}],
        hydro_plants=[plant()],
        reservoir_status=[reservoir()],
        load_forecast=load(100, 150),
    )
    (missed,) = run["shortfalls"].itertuples()
    assert (missed.kind, missed.unit, run.summary.unserved_mwh) == ("target", "H", 0)
    assert missed.mw == approx(50 * 0.0036)


def test_a_battery_backs_its_reserve_at_both_ends_of_a_period():
    run = solved(
        thermal_units=[unit(p_max_mw=200, ramp_up_mw_per_h=0)],
        unit_status=[status(True, 9, 120)],
        batteries=[STORE],
        battery_status=[{"unit": "B", "energy_mwh": 5}],
        reserve_requirements=series([25], "reserve_mw"),
        load_forecast=load(110),
    )
    assert run.of("B", "reserve_mw") == approx([5])


def parsed(files=None, **tables):
    case, problems = read(case_files(load_forecast=load(*[9] * 24), **tables) | (files or {}), Case)
    assert not [problem for problem in problems if problem.severity == "error"]
    return case


def workbook(*rows):
    book, content = openpyxl.Workbook(), BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


HEAD = "unit,size_mw,price_per_mwh"


@pytest.mark.parametrize(
    "files",
    [
        {"offers.csv": f"{HEAD},time\nG,9,20,{DAY}\nG,9,70,{DAY} 18:00".encode()},
        {"offers.csv": f"{HEAD},date,hour\nG,9,20,{DAY},\nG,9,70,{DAY},18:00".encode()},
        {"offers.csv": f"{HEAD},time\nG,9,20,46037\nG,9,70,46037.75".encode()},
        {
            "offers.xlsx": workbook(
                [*HEAD.split(","), "time"],
                ["G", 9, 20, date(2026, 1, 15)],
                ["G", 9, 70, datetime(2026, 1, 15, 18)],
            )
        },
    ],
)
def test_a_date_holds_all_day_but_for_periods_with_rows_of_their_own(files):
    offers = parsed(files)["offers"].sort_values("time")
    assert list(offers.price_per_mwh) == [20] * 18 + [70] + [20] * 5
    assert list(offers.time) == list(map(at, range(24)))


@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_a_date_is_a_local_day_and_a_daily_budget_stays_one_row(day, hours):
    case = parsed(
        settings={"timezone": "Europe/Berlin"},
        limits=[
            {"limit": "X", "max": 5, "time": day},
            {"limit": "Y", "max": 5, "time": day, "over": "day"},
        ],
        limit_terms=[term("G", time=day), term("G", limit="Y")],
        demand_bids=[{"bid": "D", "bus": "1", "size_mw": 1, "price_per_mwh": 9, "time": day}],
    )
    assert [len(case[t]) for t in ("demand_bids", "limits", "limit_terms")] == [
        hours,
        *[hours + 1] * 2,
    ]


def test_midnight_is_one_period():
    rows = [{"unit": "G", "size_mw": 9, "price_per_mwh": 1, "time": f"{DAY} 00:00"}]
    assert len(parsed(offers=rows)["offers"]) == 1


FREE = unit("tie", cost_per_mwh=None)
MORNING = series([60] * 12, "price_per_mwh", unit="tie", size_mw=100)
NOON = "'tie' has no price from 2026-01-15 12:00 UTC to 2026-01-16 00:00 UTC"
SUN = series([5] * 12 + [0] * 12, unit="tie")
WIND = {"renewables": [{"unit": "tie", "bus": "1", "p_max_mw": 9}], "thermal_units": [unit()]}


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"thermal_units": [unit(), FREE]}, "row 3, column cost_per_mwh: found no cost"),
        ({"thermal_units": [FREE]}, None),
        ({"thermal_units": [unit(), FREE], "settings": {"day": DAY, "look_ahead_h": 3},
          "outages": [{"asset": "tie", "start": at(0), "end": at(24)}]}, "found no cost"),
        ({"thermal_units": [unit(), FREE | {"cost_per_mwh": 0}]}, None),
        ({"thermal_units": [unit(), FREE], "offers": MORNING}, NOON),
        ({"thermal_units": [unit(), FREE | {"no_load_cost_per_h": 5}], "offers": MORNING}, NOON),
        ({"thermal_units": [unit(), FREE], "offers": MORNING,
          "outages": [{"asset": "tie", "start": at(12), "end": at(24)}]}, None),
        (WIND | {"offers": MORNING, "renewable_forecast": series([5] * 24, unit="tie")}, NOON),
        (WIND | {"offers": MORNING, "renewable_forecast": SUN}, None),
        ({"thermal_units": [unit(), FREE | {"p_max_mw": 0}], "settings": {"network": "ac"}},
         "column q_max_mvar: 'tie' has 0 MW"),
    ],
)  # fmt: skip
def test_what_cannot_be_assumed_is_an_error(tables, expected):
    found = [str(problem) for problem in omissions(parsed(**tables), [])]
    assert len(found) == bool(expected)
    assert all(expected in each for each in found)
