"""Networks, security, reserve, shortfalls and the summary."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from gridahead.schemas.results.schedule import Schedule
from gridahead.schemas.results.summary import Summary
from gridahead.tasks.audit.day_ahead import audit
from tests.cases import at, series
from tests.models.references import PowerFlow
from tests.tasks.audit.judging import at_one_bus, broken, outage, read_case, rows, schedule_of


def edited(dataset, table, row, **cells):
    """A case or a schedule with some cells of one row changed."""
    frame = dataset.frames[table].copy()
    for name, value in cells.items():
        frame.loc[row, name] = value
    return replace(dataset, frames={**dataset.frames, table: frame})


def now(**columns):
    return pd.DataFrame({"time": at(0), **columns})


def unit(name="G", bus="1", **more):
    return {"unit": name, "bus": bus, "p_min_mw": 0, "p_max_mw": 200, **more}


def triangle(settings=None, shortfalls=None, **tables):
    """90 MW go from bus 1 to bus 3: 60 directly and 30 by bus 2."""
    case = read_case(
        settings,
        **{
            "buses": [{"bus": bus} for bus in "123"],
            "branches": [
                {"branch": name, "from_bus": name[0], "to_bus": name[1], "x_pu": 0.1}
                for name in ("12", "23", "13")
            ],
            "thermal_units": [unit(cost_per_mwh=20)],
            "load_forecast": series([90], bus="3"),
            **tables,
        },
    )
    flow = np.array([30, 30, 60])
    return case, schedule_of(
        dispatch=now(unit=["G"], kind="thermal", is_on=True, p_mw=90),
        buses=now(bus=list("123"), v_pu=1, angle_deg=np.degrees([0, -0.03, -0.06])),
        branches=now(branch=["12", "23", "13"], p_from_mw=flow, p_to_mw=-flow),
        **({} if shortfalls is None else {"shortfalls": shortfalls}),
    )


@pytest.mark.parametrize(
    ("rules", "table", "row", "cells"),
    [
        ("", "branches", 2, {"rating_mva": 60, "angle_max_deg": 3.44, "tap_ratio": 0, "r_pu": 1}),
        ("branch_rating", "branches", 2, {"rating_mva": 59.99}),
        ("branch_angle", "branches", 2, {"angle_max_deg": 3.43}),
        ("branch_angle", "branches", 2, {"angle_min_deg": 3.44}),
        ("real_flow real_balance", "branches", 2, {"tap_ratio": 1.01}),
        ("real_flow real_balance", "branches", 2, {"shift_deg": 0.01}),
        ("real_balance", "buses", 1, {"shunt_mw": 0.01}),
        ("real_balance", "load_forecast", 0, {"p_mw": 90.01}),
    ],
)
def test_dc_against_a_changed_input(rules, table, row, cells):
    case, schedule = triangle()
    assert broken(edited(case, table, row, **cells), schedule) == set(rules.split())


@pytest.mark.parametrize(
    ("rules", "table", "cells"),
    [
        ("real_flow", "branches", {"p_from_mw": 30.01}),
        ("real_flow", "branches", {"p_to_mw": -30.01}),
        ("real_flow real_balance", "buses", {"angle_deg": 0.01}),
        ("voltage", "buses", {"v_pu": 1.01}),
        ("real_balance", "dispatch", {"p_mw": 90.01}),
        ("values", "dispatch", {"p_mw": np.nan}),
        ("values", "dispatch", {"is_on": pd.NA}),
        ("values", "buses", {"angle_deg": np.inf}),
        ("values", "buses", {"lmp": 20}),
        ("labels", "dispatch", {"kind": "hydro"}),
        ("labels", "dispatch", {"bus": "3"}),
        ("rows", "dispatch", {"unit": "nobody"}),
        ("rows", "dispatch", {"unit": pd.NA}),
        ("rows", "buses", {"bus": "2"}),
        ("rows", "branches", {"time": at(1)}),
        ("rows", "branches", {"time": pd.NaT}),
    ],
)
def test_dc_against_a_changed_result(rules, table, cells):
    case, schedule = triangle()
    assert broken(case, edited(schedule, table, 0, **cells)) == set(rules.split())


@pytest.mark.parametrize("table", ["dispatch", "buses", "branches"])
def test_a_table_that_is_absent_or_doubled(table):
    case, schedule = triangle()
    frames = dict(schedule.frames)
    frame = frames.pop(table)
    assert broken(case, Schedule(frames)) == {"rows"}
    assert broken(case, Schedule({**frames, table: pd.concat([frame, frame])})) == {"rows"}


def test_branch_outages_and_loading():
    assert broken(*triangle(outages=[outage("13", 0, 1)])) == {"real_flow", "real_balance"}
    assert broken(*triangle(outages=[outage("13", 0, 1, 59)])) == {"branch_rating"}
    case, schedule = triangle(outages=[outage("13", 0, 1, 80)])
    schedule = edited(schedule, "branches", slice(None), loading=0.0)
    assert broken(case, schedule) == {"branch_loading"}
    assert broken(case, edited(schedule, "branches", 2, loading=0.75)) == set()


def test_the_parts_of_a_price_sum():
    case, schedule = triangle()
    parts = {"lmp_energy": 20, "lmp_congestion": 5, "lmp_loss": -1}
    assert broken(case, edited(schedule, "buses", slice(None), lmp=24, **parts)) == set()
    assert broken(case, edited(schedule, "buses", slice(None), lmp=24.01, **parts)) == {"lmp_parts"}


def test_dc_losses_are_half_at_each_end():
    """g = 0.03 / 0.0025 = 12 and δ = 0.04, so 100 MW lose 1.92."""
    case = read_case(
        {"network": "dc-losses"},
        buses=[{"bus": "1"}, {"bus": "2"}],
        branches=[{"branch": "L", "from_bus": "1", "to_bus": "2", "r_pu": 0.03, "x_pu": 0.04}],
        thermal_units=[unit()],
        load_forecast=series([99.04], bus="2"),
    )
    schedule = schedule_of(
        dispatch=now(unit=["G"], kind="thermal", is_on=True, p_mw=100.96),
        buses=now(bus=["1", "2"], v_pu=1, angle_deg=np.degrees([0, -0.04])),
        branches=now(branch=["L"], p_from_mw=100.96, p_to_mw=-99.04),
    )
    assert broken(case, schedule, summary(losses_mwh=1.92)) == set()
    assert broken(case, schedule, summary(losses_mwh=1.93)) == {"losses"}
    assert broken(edited(case, "branches", 0, rating_mva=100.5), schedule) == {"branch_rating"}
    assert broken(edited(case, "branches", 0, r_pu=0), schedule) == {"real_flow", "real_balance"}


@pytest.fixture(scope="module")
def ac():
    """A loop with a tap, a shift, charging and a shunt, as pandapower's own solver finds it."""
    lines = [("a", "1", "2", 0.04, 1, 0), ("b", "2", "3", 0.1, 1, 0), ("c", "3", "1", 0, 1.03, 4)]
    case = read_case(
        {"network": "ac"},
        buses=[{"bus": "1"}, {"bus": "2", "shunt_mw": 2, "shunt_mvar": 15}, {"bus": "3"}],
        branches=pd.DataFrame(
            lines, columns=["branch", "from_bus", "to_bus", "b_pu", "tap_ratio", "shift_deg"]
        ).assign(r_pu=0.02, x_pu=0.1),
        thermal_units=[unit()],
        load_forecast=[{"time": at(0), "bus": "3", "p_mw": 90, "q_mvar": 30}],
    )
    buses, branches, slack = PowerFlow(case).solve(np.array([0, 0, -90 - 30j]), v_reference=1.02)
    return case, schedule_of(
        dispatch=now(unit=["G"], kind="thermal", is_on=True, p_mw=slack.real, q_mvar=slack.imag),
        buses=buses.assign(time=at(0)),
        branches=branches.assign(time=at(0)),
    )


EVERY_FLOW = "real_flow reactive_flow real_balance reactive_balance"


@pytest.mark.parametrize(
    ("rules", "table", "row", "cells"),
    [
        ("", "buses", 0, {"v_min_pu": 1.02, "v_max_pu": 1.02}),
        ("voltage", "buses", 0, {"v_max_pu": 1.0199}),
        ("voltage", "buses", 0, {"v_min_pu": 1.0201}),
        ("reactive_balance", "buses", 1, {"shunt_mvar": 15.01}),
        ("reactive_balance", "load_forecast", 0, {"q_mvar": 30.01}),
        ("reactive_flow reactive_balance", "branches", 0, {"b_pu": 0.041}),
        (EVERY_FLOW, "branches", 2, {"tap_ratio": 1.031}),
        (EVERY_FLOW, "branches", 2, {"shift_deg": 4.01}),
    ],
)
def test_ac_against_a_changed_input(ac, rules, table, row, cells):
    case, schedule = ac
    assert broken(edited(case, table, row, **cells), schedule) == set(rules.split())


def test_ac_voltages_must_give_the_flows(ac):
    case, schedule = ac
    v = schedule.frames["buses"].v_pu[1]
    assert broken(case, edited(schedule, "buses", 1, v_pu=v + 1e-4)) == set(EVERY_FLOW.split())


@pytest.mark.parametrize("row", range(3))
def test_an_ac_rating_holds_for_apparent_power_at_the_fuller_end(ac, row):
    case, schedule = ac
    flow = schedule.frames["branches"].loc[row]
    mva = max(np.hypot(flow.p_from_mw, flow.q_from_mvar), np.hypot(flow.p_to_mw, flow.q_to_mvar))
    assert broken(edited(case, "branches", row, rating_mva=mva), schedule) == set()
    assert broken(edited(case, "branches", row, rating_mva=mva - 0.01), schedule) == {
        "branch_rating"
    }


@pytest.mark.parametrize(
    ("rules", "p_max", "sent", "outages"),
    [
        ("", 40, 40, []),
        ("link_transfer", 39, 40, []),
        ("link_transfer", 40, 40, [outage("K", 0, 1, 39)]),
        ("real_balance", 40, -40, []),
    ],
)
def test_dc_links(rules, p_max, sent, outages):
    case = read_case(
        buses=[{"bus": "1"}, {"bus": "2"}],
        dc_links=[{"link": "K", "from_bus": "1", "to_bus": "2", "p_max_mw": p_max}],
        thermal_units=[unit()],
        load_forecast=series([40], bus="2"),
        outages=outages,
    )
    schedule = schedule_of(
        dispatch=now(unit=["G"], kind="thermal", is_on=True, p_mw=40),
        buses=now(bus=["1", "2"], v_pu=1, angle_deg=0),
        links=now(link=["K"], p_mw=sent),
    )
    assert broken(case, schedule) == set(rules.split())


def dead_bus(declared=None):
    case = read_case(
        {"network": "ac"},
        buses=[{"bus": "1"}, {"bus": "2", "shunt_mw": 3, "v_min_pu": 0.9}],
        branches=[{"branch": "L", "from_bus": "1", "to_bus": "2", "x_pu": 0.1, "b_pu": 0.2}],
        thermal_units=[unit()],
        load_forecast=[{"time": at(0), "bus": "2", "p_mw": 40, "q_mvar": 10}],
        outages=[outage("L", 0, 1)],
    )
    return case, schedule_of(
        dispatch=now(unit=["G"], kind="thermal", is_on=True, p_mw=0),
        buses=now(bus=["1", "2"], v_pu=[1, 0], angle_deg=0, unserved_mw=[0, 40]),
        branches=now(branch=["L"], p_from_mw=0, p_to_mw=0),
        **({} if declared is None else {"shortfalls": declared}),
    )


def summary(**figures):
    fixed = {"system": "test", "day": date(2026, 1, 15), "run": "1", "network": "dc"}
    return Summary(**{"status": "ok", "requested_gap": 0.01, **fixed, **figures})


def test_a_dead_bus_sheds_its_load():
    case, schedule = dead_bus()
    true = {"status": "shortfall", "cost": 0, "objective": 400_000, "unserved_mwh": 40}
    assert broken(case, schedule, summary(**true)) == set()
    assert broken(case, schedule, summary(**true | {"status": "ok"})) == {"status"}
    assert broken(case, schedule, summary(**true | {"objective": 0})) == {"objective"}
    assert broken(case, schedule, summary(**true | {"unserved_mwh": 39})) == {"unserved_total"}
    assert "voltage" in broken(case, edited(schedule, "buses", 1, v_pu=1))
    assert "shedding" in broken(case, edited(schedule, "buses", 1, unserved_mw=41))


SHED = {"time": at(0), "kind": "unserved", "bus": "2", "mw": 40}


@pytest.mark.parametrize(
    ("rules", "declared"),
    [
        ("", [SHED]),
        ("unserved", []),
        ("unserved", [SHED | {"mw": 39}]),
        ("unserved", [SHED | {"bus": "1"}]),
        ("unserved", [SHED, SHED]),
        ("surplus", [SHED, SHED | {"kind": "surplus"}]),
        ("unmet", [SHED, SHED | {"kind": "reactive"}]),
        ("reserve", [SHED, SHED | {"kind": "reserve"}]),
        ("rows", [SHED, SHED | {"kind": "other"}]),
        ("rows", [SHED, SHED | {"time": at(5)}]),
    ],
)
def test_shortfalls_are_declared_and_not_invented(rules, declared):
    assert broken(*dead_bus(declared)) == set(rules.split())


@pytest.mark.parametrize(
    ("rules", "change"),
    [
        ("", {}),
        ("cost", {"cost": 1800.01}),
        ("cost", {"cost": np.nan}),
        ("cost", {"day_cost": 1700}),
        ("objective gap", {"objective": 1800.01}),
        ("gap", {"gap": 0.09}),
        ("lower_bound", {"lower_bound": 1818, "gap": -0.01}),
        ("status", {"status": "shortfall"}),
        ("status", {"status": "failed"}),
    ],
)
def test_the_summary(rules, change):
    true = {"cost": 1800, "objective": 1800, "lower_bound": 1620, "gap": 0.1}
    assert broken(*triangle(), summary(**true | change)) == set(rules.split())


SECURE = {"security": "n-1"}


@pytest.mark.parametrize(
    ("is_secure", "ratings", "tables"),
    [
        (True, {"rating_mva": 90}, {}),
        (False, {"rating_mva": 89}, {}),
        (True, {"rating_mva": 60, "emergency_rating_mva": 90}, {}),
        (True, {"rating_mva": 60, "emergency_rating_mva": 0}, {}),
        (False, {"emergency_rating_mva": 89}, {}),
        (False, {"emergency_rating_mva": 90}, {"outages": [outage("12", 0, 1, 89)]}),
        (True, {"rating_mva": 89}, {"contingencies": [{"branch": "23"}]}),
        (False, {"rating_mva": 89}, {"contingencies": [{"branch": "13"}]}),
    ],
)
def test_losing_the_direct_branch_puts_everything_on_the_others(is_secure, ratings, tables):
    case, schedule = triangle(SECURE, **tables)
    case = edited(case, "branches", 0, **ratings)
    assert broken(case, schedule) == (set() if is_secure else {"security"})


def test_an_overload_is_named_and_may_be_declared():
    def judged(shortfalls, **figures):
        case, schedule = triangle(SECURE, shortfalls)
        return audit(edited(case, "branches", 0, rating_mva=80), schedule, summary(**figures))

    assert judged([]).violations == [
        "security: branch '12' without '13' at 2026-01-15 00:00 UTC: "
        "the flow above the emergency rating is 10 MW; shortfalls declares none"
    ]
    overload = {"time": at(0), "kind": "overload", "branch": "12", "outage": "13", "mw": 10}
    assert judged([overload], status="shortfall", objective=1800 + 10_000).passed


def reserve_case(reserve, zones=(), results=None):
    """Of the load of 150 MW, A gives 100 with 20 in reserve, and B 50 with 10."""
    dispatch = [
        rows(unit="A", p_mw=[100], reserve_mw=20, is_on=True),
        rows(unit="B", p_mw=[50], reserve_mw=10, is_on=True),
        rows(unit="C", p_mw=[0], reserve_mw=0, is_on=False),
    ]
    return at_one_bus(
        pd.concat(dispatch).assign(kind="thermal"),
        {"reserve": reserve},
        results,
        buses=[{"bus": "1", "zone": "north"}],
        thermal_units=[unit("A", p_max_mw=120), unit("B", p_max_mw=90), unit("C")],
        reserve_requirements=[{"time": at(0), "zone": "north", "reserve_mw": mw} for mw in zones],
    )


@pytest.mark.parametrize(
    ("missing", "reserve", "zones"),
    [
        (0, {"fraction_of_load": 0.2}, [30]),
        (15, {"fraction_of_load": 0.3}, []),
        (1, {}, [31]),
        (90, {"cover_largest_unit": True}, []),
        (0, {"rule": "capacity", "fraction_of_load": 0.4}, [60]),
        (15, {"rule": "capacity", "fraction_of_load": 0.5}, []),
        (1, {"rule": "capacity"}, [61]),
        (60, {"rule": "capacity", "cover_largest_unit": True}, []),
    ],
)
def test_reserve(missing, reserve, zones):
    judged = reserve_case(reserve, zones)
    assert audit(*judged).residuals["reserve_mw"] == pytest.approx(missing)
    assert broken(*judged) == ({"reserve"} if missing else set())


def test_missing_reserve_may_be_declared_and_its_table_must_be_true():
    def judged(held):
        results = {
            "shortfalls": now(kind=["reserve"], mw=15),
            "reserves": now(required_mw=[45], held_mw=held, missing_mw=15),
        }
        return broken(*reserve_case({"fraction_of_load": 0.3}, results=results))

    assert judged(30) == set()
    assert judged(31) == {"reserve_table"}


def test_an_island_that_a_link_serves_cannot_pass_as_dead_to_hide_its_shunt():
    case = read_case(
        buses=[{"bus": "1"}, {"bus": "2", "shunt_mw": 3}],
        dc_links=[{"link": "K", "from_bus": "1", "to_bus": "2", "p_max_mw": 50}],
        thermal_units=[unit()],
        load_forecast=series([40], bus="2"),
    )

    def sending(p_mw, v_pu):
        return schedule_of(
            dispatch=now(unit=["G"], kind="thermal", is_on=True, p_mw=p_mw),
            buses=now(bus=["1", "2"], v_pu=[1, v_pu], angle_deg=0),
            links=now(link=["K"], p_mw=p_mw),
        )

    assert broken(case, sending(43, 1)) == set()
    assert broken(case, sending(40, 0)) == {"voltage"}
    assert broken(case, sending(40, 1)) == {"real_balance"}
