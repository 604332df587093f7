"""Each cause of a shortfall, on the smallest case that has it and no other."""

import pytest

from tests.cases import at, series
from tests.solving import solve

TWO_BUSES = [{"bus": bus, "v_min_pu": 0.95, "v_max_pu": 1.05} for bus in "12"]
LINE = {"branch": "L1", "from_bus": "1", "to_bus": "2", "x_pu": 0.1}


def unit(name="G", **columns):
    return {"unit": name, "bus": "1", "p_min_mw": 0, "p_max_mw": 200, "cost_per_mwh": 10, **columns}


def status(is_on, hours=24, p_mw=0, name="G"):
    return [{"unit": name, "is_on": is_on, "hours_in_state": hours, "p_mw": p_mw}]


def outage(asset, **columns):
    return [{"asset": asset, "start": at(1), "end": at(2), **columns}]


def load(*mw, bus="1"):
    return series(mw, bus=bus)


PLANT = {
    **{"unit": "H", "bus": "1", "p_min_mw": 0, "p_max_mw": 200, "curve_q": 1},
    **{"volume_min_hm3": 0, "volume_max_hm3": 9, "discharge_min_m3s": 0, "discharge_max_m3s": 200},
}
CASES = {
    "branch": (
        {
            "buses": TWO_BUSES,
            "branches": [LINE | {"rating_mva": 80}],
            "load_forecast": load(50, 100, bus="2"),
        },
        ("unserved", 1, 20, "Branch limit: L1 is at its limit of 80 MVA"),
    ),
    "derated branch": (
        {
            "buses": TWO_BUSES,
            "branches": [LINE],
            "outages": outage("L1", available_mw=70),
            "load_forecast": load(100, 100, bus="2"),
        },
        ("unserved", 1, 30, "Branch limit: L1 is at its limit of 70 MVA, set by an outage"),
    ),
    "branch outage": (
        {
            "buses": TWO_BUSES,
            "branches": [LINE],
            "outages": outage("L1"),
            "load_forecast": load(100, 100, bus="2"),
        },
        (
            "unserved",
            1,
            100,
            "Outage: L1 out of service. Isolation: no unit is connected to this bus",
        ),
    ),
    "unit outage": (
        {"outages": outage("G", available_mw=60), "load_forecast": load(100, 100)},
        ("unserved", 1, 40, "Outage: G (140.0 MW)"),
    ),
    "ramp": (
        {
            "thermal_units": [unit(ramp_up_mw_per_h=30)],
            "unit_status": status(True, p_mw=50),
            "load_forecast": load(100, 100),
        },
        ("unserved", 0, 20, "Ramp: G (120.0 MW)"),
    ),
    "start-up limit": (
        {
            "thermal_units": [unit(startup_limit_mw=30)],
            "unit_status": status(False),
            "load_forecast": load(100, 100),
        },
        ("unserved", 0, 70, "Ramp (start-up limit): G (170.0 MW)"),
    ),
    "minimum down time": (
        {
            "thermal_units": [unit(min_down_h=3)],
            "unit_status": status(False, hours=2),
            "load_forecast": load(100, 100),
        },
        ("unserved", 0, 100, "Minimum down time: G (200.0 MW)"),
    ),
    "capacity": (
        {"load_forecast": load(100, 250)},
        ("unserved", 1, 50, "Capacity: the units that can reach it give all they have"),
    ),
    "water": (
        {
            "thermal_units": [],
            "hydro_plants": [PLANT],
            "reservoir_status": [{"unit": "H", "volume_hm3": 0.18, "end_min_hm3": 0}],
            "load_forecast": load(80),
        },
        ("unserved", 0, 30, "Water limit (reservoir): H (150.0 MW)"),
    ),
    "minimum up time": (
        {
            "thermal_units": [unit(p_min_mw=80, min_up_h=4)],
            "unit_status": status(True, 1, 80),
            "load_forecast": load(100, 50),
        },
        ("surplus", 1, 30, "Minimum up time: G (80.0 MW)"),
    ),
    "only unit out, beside a shunt": (
        {
            "buses": [{"bus": "1", "shunt_mw": 1}],
            "outages": outage("G"),
            "load_forecast": load(50, 50),
        },
        ("unserved", 1, 50, "Outage: G out of service"),
    ),
    "DC link": (
        {
            "buses": TWO_BUSES,
            "dc_links": [{"link": "K", "from_bus": "1", "to_bus": "2", "p_max_mw": 30}],
            "load_forecast": load(50, bus="2"),
        },
        ("unserved", 0, 20, "Link limit: K is at its limit of 30 MW"),
    ),
    "minimum output": (
        {"thermal_units": [unit(p_min_mw=50)], "load_forecast": load(10)},
        ("unserved", 0, 10, "Minimum output: G (200.0 MW)"),
    ),
    "an outage that costs nothing": (
        {
            "renewables": [{"unit": "S", "bus": "1", "p_max_mw": 90}],
            "renewable_forecast": series([0, 0], unit="S"),
            "outages": outage("S"),
            "load_forecast": load(100, 250),
        },
        ("unserved", 1, 50, "Capacity: the units that can reach it give all they have"),
    ),
    "reserve": (
        {
            "settings": {"reserve": {"fraction_of_load": 0.2}},
            "outages": outage("G", available_mw=110),
            "load_forecast": load(100, 100),
        },
        ("reserve", 1, 10, "Outage: G (90.0 MW)"),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_right_cause_is_named(name):
    tables, (kind, period, mw, cause) = CASES[name]
    solved = solve(**{"thermal_units": [unit()], **tables})
    (row,) = solved["shortfalls"].itertuples()
    assert solved.summary.status == "shortfall"
    assert (row.kind, row.time, row.cause) == (kind, at(period), cause)
    assert row.mw == pytest.approx(mw, abs=1e-3)


def test_a_sagging_voltage_is_named():
    solved = solve(
        {"network": "ac"},
        gap=0.01,
        buses=TWO_BUSES,
        branches=[LINE | {"x_pu": 0.3, "r_pu": 0.05}],
        thermal_units=[unit()],
        load_forecast=[{"time": at(0), "bus": "2", "p_mw": 100, "q_mvar": 50}],
    )
    (row,) = solved["shortfalls"].itertuples()
    assert (row.kind, row.bus) == ("unserved", "2")
    assert row.cause.startswith("Voltage: bus 2 is at its lower limit of 0.95 pu")


def test_reactive_power_that_nothing_can_take_is_named():
    solved = solve(
        {"network": "ac"},
        gap=0.01,
        buses=[TWO_BUSES[0] | {"shunt_mvar": 50}],
        thermal_units=[unit(q_min_mvar=-10, q_max_mvar=10)],
        load_forecast=load(100),
    )
    (row,) = solved["shortfalls"].itertuples()
    assert (row.kind, row.mw) == ("reactive", pytest.approx(10 - 50 * 0.95**2, abs=1e-3))
    assert "bus 1 is at its lower limit" in row.cause


def test_security_that_cannot_be_had_names_the_outage_and_the_branch():
    solved = solve(
        {"security": "n-1"},
        buses=TWO_BUSES,
        branches=[LINE | {"rating_mva": 150}, LINE | {"branch": "L2", "rating_mva": 80}],
        thermal_units=[unit()],
        load_forecast=load(50, 100, bus="2"),
    )
    (row,) = solved["shortfalls"].itertuples()
    assert (row.kind, row.time, row.outage, row.branch) == ("overload", at(1), "L1", "L2")
    assert row.mw == pytest.approx(20)
