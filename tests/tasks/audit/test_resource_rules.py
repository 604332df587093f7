"""Combined-cycle plants, hydro, renewables, batteries and bids."""

import pandas as pd
import pytest

from tests.cases import at, series
from tests.tasks.audit.judging import at_one_bus, broken, outage, rows


def ccgt(modes, p, edit=None, status=None, columns=None, **tables):
    """A plant that steps between 0, a and b. `edit` changes modes, or transitions such as 'ab'."""
    edit = edit or {}
    limits = {"0": (0, 0), "a": (20, 60), "b": (50, 120)}
    columns = {"is_on": [mode != "0" for mode in modes], **(columns or {})}
    if status:
        mode, hours, mw = status
        tables["unit_status"] = [
            {"unit": "C", "is_on": mode != "0", "mode": mode, "hours_in_state": hours, "p_mw": mw}
        ]
    return at_one_bus(
        rows(unit="C", kind="ccgt", mode=list(modes), p_mw=p, **columns),
        {"network": "ac"},
        ccgt_plants=[{"unit": "C", "bus": "1", "q_max_mvar": 10}],
        ccgt_modes=[
            {"unit": "C", "mode": mode, "p_min_mw": low, "p_max_mw": high, **edit.get(mode, {})}
            for mode, (low, high) in limits.items()
        ],
        ccgt_transitions=[
            {"unit": "C", "from_mode": move[0], "to_mode": move[1], **edit.get(move, {})}
            for move in ("0a", "a0", "ab", "ba")
        ],
        **tables,
    )


@pytest.mark.parametrize(
    ("rule", "modes", "p", "status", "row", "column", "met", "missed"),
    [
        ("output", "ab", [55, 55], None, "a", "p_max_mw", 55, 54),
        ("output", "ab", [55, 55], None, "b", "p_min_mw", 55, 56),
        ("ramp_up", "aab", [20, 40, 120], None, "a", "ramp_up_mw_per_h", 20, 19),
        ("ramp_down", "aa", [60, 40], None, "a", "ramp_down_mw_per_h", 20, 19),
        ("ramp_down", "a0", [40, 0], None, "a", "ramp_down_mw_per_h", 40, 39),
        ("ramp_up", "ab", [40, 90], None, "b", "ramp_up_mw_per_h", 50, 49),
        ("ramp_up", "ab", [40, 90], None, "ab", "ramp_mw", 50, 49),
        ("ramp_down", "a", [40], ("b", 1, 90), "ba", "ramp_mw", 50, 49),
        ("ramp_up", "a", [40], ("0", 1, None), "0a", "ramp_mw", 40, 39),
        ("min_up", "0aab", [0, 50, 50, 50], None, "a", "min_up_h", 2, 3),
        ("min_up", "ab", [50, 50], ("a", 2, 50), "a", "min_up_h", 3, 3.5),
        ("min_up", "a0a", [50, 0, 50], None, "0", "min_up_h", 1, 2),
        ("min_down", "abba", [50, 50, 50, 50], None, "a", "min_down_h", 2, 3),
        ("min_down", "ab", [50, 50], ("b", 9, 50), "b", "min_down_h", 1, 2),
    ],
)
def test_ccgt_limits(rule, modes, p, status, row, column, met, missed):
    assert broken(*ccgt(modes, p, {row: {column: met}}, status)) == set()
    assert broken(*ccgt(modes, p, {row: {column: missed}}, status)) == {f"ccgt_{rule}"}


def test_ccgt_modes_and_transitions_are_the_listed_ones():
    assert broken(*ccgt("0b", [0, 60])) == {"ccgt_transition"}
    assert broken(*ccgt("b", [60], status=("0", 5, 0))) == {"ccgt_transition"}
    assert broken(*ccgt("x", [0])) == {"ccgt_mode"}
    assert broken(*ccgt("a", [50], columns={"is_on": False})) == {"ccgt_mode"}
    assert broken(*ccgt("a", [50], columns={"q_mvar": 11})) == {"ccgt_reactive"}
    assert broken(*ccgt("0", [0], columns={"q_mvar": 1})) == {"ccgt_reactive"}


def test_a_ccgt_may_trip_only_as_its_available_power_falls():
    edit, status = {"b": {"min_up_h": 9, "ramp_down_mw_per_h": 5}}, ("b", 1, 100)
    outages = [outage("C", 1, 3, 70)]
    assert broken(*ccgt("b00", [100, 0, 0], edit, status, outages=outages)) == set()
    assert broken(*ccgt("bba", [100, 60, 60], edit, status, outages=outages)) == set()
    assert broken(*ccgt("bb0", [100, 60, 0], edit, status, outages=outages)) == {"ccgt_transition"}
    assert broken(*ccgt("bb", [100, 71], edit, status, outages=outages)) == {"ccgt_output"}
    assert "ccgt_outage" in broken(*ccgt("a", [50], outages=[outage("C", 0, 1)]))


def test_a_derating_trips_no_mode_that_it_leaves_whole():
    def judged(available):
        outages = [outage("C", 1, 3, available)]
        return broken(*ccgt("a0", [50, 0], {"a": {"min_up_h": 9}}, ("a", 1, 50), outages=outages))

    assert judged(59) == set()
    assert judged(60) == {"ccgt_min_up"}


def test_ccgt_cost():
    edit = {"a": {"no_load_cost_per_h": 9, "cost_per_mwh": 2}, "b": {"cost_per_mwh": 1}}
    edit |= {"ab": {"cost": 400}}
    assert broken(*ccgt("ab", [50, 70], edit, columns={"cost": [109, 470]})) == set()
    assert broken(*ccgt("ab", [50, 70], edit, columns={"cost": [109, 70]})) == {"unit_cost"}


def cascade(upper=None, status=None, columns=None, water=None, **tables):
    """U releases 40, then 100 and 200 m³/s. After 1¼ hours that gives L 30, 85 and 175."""
    plant = {"bus": "1", "p_min_mw": 0, "p_max_mw": 500, "curve_q": 1, "curve_v": 10}
    plant |= {"volume_min_hm3": 0, "volume_max_hm3": 20}
    plant |= {"discharge_min_m3s": 0, "discharge_max_m3s": 200}
    volumes = {"U": [10.0, 9.64, 10.0], "L": [5.036, 5.234, 5.684]}
    up = {"volume_hm3": volumes["U"], "discharge_m3s": [100, 150, 0], "spill_m3s": [0, 50, 0]}
    down = {"volume_hm3": volumes["L"], "discharge_m3s": 0, "spill_m3s": 0}
    dispatch = [
        rows(unit="U", **{"p_mw": [200, 246.4, 100], **(columns or {})}),
        rows(unit="L", p_mw=[50.36, 52.34, 56.84]),
    ]
    tables.setdefault("past_releases", [{"time": at(-1), "unit": "U", "release_m3s": 40}])
    return at_one_bus(
        pd.concat(dispatch).assign(kind="hydro", is_on=True).fillna(0),
        results={
            "reservoirs": pd.concat([rows(unit="U", **up | (water or {})), rows(unit="L", **down)])
        },
        hydro_plants=[
            {"unit": "U", **plant, "downstream": "L", "delay_h": 1.25, **(upper or {})},
            {"unit": "L", **plant},
        ],
        reservoir_status=[
            {"unit": "U", "volume_hm3": 10, **(status or {})},
            {"unit": "L", "volume_hm3": 5},
        ],
        inflows=series([100] * 3, "inflow_m3s", unit="U")
        + series([-20, -30, -50], "inflow_m3s", unit="L"),
        **tables,
    )


@pytest.mark.parametrize(
    ("rule", "change"),
    [
        (None, {}),
        ("curve", {"columns": {"p_mw": [199.99, 246.4, 100]}}),
        ("curve", {"upper": {"curve_vv": 0.001}}),
        ("curve", {"upper": {"curve_qq": 1e-6}}),
        ("curve", {"upper": {"curve_vq": 1e-5}}),
        ("curve", {"upper": {"curve_0": 0.01}}),
        ("water", {"upper": {"delay_h": 1}}),
        ("water", {"past_releases": []}),
        ("water", {"status": {"volume_hm3": 9.99999}}),
        ("water", {"water": {"spill_m3s": [0, 50, 1]}}),
        ("discharge", {"upper": {"discharge_max_m3s": 149}}),
        ("discharge", {"upper": {"discharge_min_m3s": 1}}),
        ("spill", {"upper": {"spill_max_m3s": 49}}),
        ("volume", {"upper": {"volume_min_hm3": 9.7}}),
        ("volume", {"upper": {"volume_max_hm3": 9.9}}),
        (None, {"status": {"end_min_hm3": 10}}),
        ("target", {"status": {"end_min_hm3": 10.1}}),
        ("target", {"status": {"end_max_hm3": 9.9}}),
        ("output", {"upper": {"p_max_mw": 246}}),
        ("output", {"upper": {"p_min_mw": 101}}),
        ("output", {"outages": [outage("U", 1, 2, 240)]}),
        (None, {"columns": {"reserve_mw": [100, 0, 0]}}),
        ("head", {"columns": {"reserve_mw": [101, 0, 0]}}),
        ("output", {"columns": {"reserve_mw": [100, 0, 0]}, "upper": {"p_max_mw": 299}}),
        (None, {"columns": {"reserve_mw": [0, 0, 111]}, "upper": {"volume_min_hm3": 9.6}}),
        ("endurance", {"columns": {"reserve_mw": [0, 0, 112]}, "upper": {"volume_min_hm3": 9.6}}),
        (None, {"columns": {"reserve_mw": [0, 50, 0]}, "upper": {"volume_min_hm3": 9.64}}),
        ("release", {"upper": {"release_min_m3s": 1}}),
        ("reactive", {"columns": {"q_mvar": 1}}),
    ],
)
def test_hydro(rule, change):
    assert broken(*cascade(**change)) == ({f"hydro_{rule}"} if rule else set())


def storage(plant=None, columns=None, water=None, **tables):
    """It pumps 10 m³/s with 15 MW, stands, and then starts for 70 and gives 20 MW."""
    limits = {"p_min_mw": 5, "p_max_mw": 50, "volume_min_hm3": 0, "volume_max_hm3": 2}
    limits |= {"discharge_min_m3s": 5, "discharge_max_m3s": 50, "curve_q": 1, "can_stop": True}
    limits |= {"startup_cost": 70, "pump_max_mw": 15, "pump_mw_per_m3s": 1.5}
    dispatch = {"is_on": [True, False, True], "p_mw": [-15, 0, 20], "cost": [0, 0, 70]}
    flows = {"volume_hm3": [1.036, 1.036, 0.964], "discharge_m3s": [0, 0, 20], "spill_m3s": 0}
    flows |= {"pumped_m3s": [10, 0, 0], "water_cost": [-36, 0, 72]}
    return at_one_bus(
        rows(unit="H", kind="hydro", **dispatch | (columns or {})),
        results={"reservoirs": rows(unit="H", **flows | (water or {}))},
        hydro_plants=[{"unit": "H", "bus": "1", **limits | (plant or {})}],
        reservoir_status=[{"unit": "H", "volume_hm3": 1, "value_per_hm3": 1000}],
        **tables,
    )


def fixed(first, end, **order):
    return {"overrides": [{"unit": "H", "start": at(first), "end": at(end), **order}]}


@pytest.mark.parametrize(
    ("rules", "change"),
    [
        ("", {}),
        ("", {"columns": {"reserve_mw": [15, 0, 30]}}),
        ("hydro_output", {"columns": {"reserve_mw": [16, 0, 0]}}),
        ("hydro_output", {"columns": {"reserve_mw": [0, 1, 0]}}),
        ("hydro_pump", {"plant": {"pump_max_mw": 14}}),
        ("hydro_curve hydro_output", {"plant": {"pump_mw_per_m3s": 1.4}}),
        ("hydro_discharge hydro_output unit_cost", {"plant": {"can_stop": False}}),
        ("hydro_outage hydro_output", {"outages": [outage("H", 2, 3, 4)]}),
        ("unit_cost", {"plant": {"startup_cost": 60}}),
        ("water_cost", {"water": {"water_cost": [0, 0, 72]}}),
        ("", fixed(0, 1, is_on=True, p_mw=-15)),
        ("override", fixed(1.5, 1.6, is_on=True)),
        ("override", fixed(1, 2.5, is_on=False)),
        ("override", fixed(2, 9, p_mw=20.01)),
    ],
)
def test_a_plant_that_stops_and_pumps(rules, change):
    assert broken(*storage(**change)) == set(rules.split())


def test_a_mode_that_was_left_before_the_horizon_keeps_its_down_time():
    def judged(hours):
        past = [{"unit": "C", "mode": "b", "left_at": at(-2)}]
        edit = {"b": {"min_down_h": hours}}
        return broken(*ccgt("ab", [50, 50], edit, ("a", 2, 50), past_modes=past))

    assert (judged(3), judged(3.5)) == (set(), {"ccgt_min_down"})


def test_a_hydro_plant_that_is_out_passes_no_water():
    outages = [outage("U", 2, 3)]
    assert broken(*cascade(columns={"p_mw": [200, 246.4, 0]}, outages=outages)) == set()
    early = {"columns": {"p_mw": [0, 246.4, 100]}, "outages": [outage("U", 0, 1)]}
    assert broken(*cascade(**early)) == {"hydro_discharge"}


@pytest.mark.parametrize(
    ("rule", "columns", "unit", "outages"),
    [
        (None, {"p_mw": [30], "curtailed_mw": 10}, {}, []),
        ("output", {"p_mw": [41]}, {}, []),
        ("output", {"p_mw": [-1]}, {}, []),
        ("output", {"p_mw": [40]}, {"p_max_mw": 39}, []),
        ("output", {"p_mw": [39]}, {"is_curtailable": False}, []),
        (None, {"p_mw": [30]}, {"is_curtailable": False}, [outage("W", 0, 1, 30)]),
        ("output", {"p_mw": [31]}, {}, [outage("W", 0, 1, 30)]),
        ("reserve", {"p_mw": [30], "reserve_mw": 1}, {}, []),
        ("reactive", {"p_mw": [30], "q_mvar": 6}, {"q_max_mvar": 5}, []),
        ("reactive", {"p_mw": [0], "q_mvar": 1}, {}, [outage("W", 0, 1)]),
        ("curtailment", {"p_mw": [30], "curtailed_mw": 0}, {}, []),
    ],
)
def test_renewables(rule, columns, unit, outages):
    judged = at_one_bus(
        rows(unit="W", kind="renewable", is_on=True, **columns),
        {"network": "ac"},
        renewables=[{"unit": "W", "bus": "1", "p_max_mw": 50, **unit}],
        renewable_forecast=series([40], unit="W"),
        outages=outages,
    )
    assert broken(*judged) == ({f"renewable_{rule}"} if rule else set())


def battery(unit=None, status=None, columns=None, store=None, **tables):
    """In half hours, it charges 40 MW at 90% and then gives 16 MW at 80%."""
    store = {"charge_mw": [40, 0], "discharge_mw": [0, 16], "energy_mwh": [38, 28], **(store or {})}
    limits = {"charge_max_mw": 40, "discharge_max_mw": 60, "energy_min_mwh": 10}
    limits |= {"energy_max_mwh": 38, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    return at_one_bus(
        rows(30, unit="B", kind="battery", is_on=True, **{"p_mw": [-40, 16], **(columns or {})}),
        {"period_minutes": 30},
        {"batteries": rows(30, unit="B", **store)},
        batteries=[{"unit": "B", "bus": "1", **limits, **(unit or {})}],
        battery_status=[{"unit": "B", "energy_mwh": 20, **(status or {})}],
        **tables,
    )


@pytest.mark.parametrize(
    ("rules", "change"),
    [
        ("", {}),
        ("power output", {"unit": {"charge_max_mw": 39}}),
        ("power output", {"unit": {"discharge_max_mw": 15}}),
        ("power output", {"outages": [outage("B", 0, 1, 39, minutes=30)]}),
        ("storage", {"unit": {"charge_efficiency": 0.91}}),
        ("storage", {"unit": {"discharge_efficiency": 0.81}}),
        ("energy", {"unit": {"energy_max_mwh": 37}}),
        ("energy", {"unit": {"energy_min_mwh": 29}}),
        ("target", {"status": {"end_min_mwh": 29}}),
        ("target", {"store": {"discharge_mw": [0, 32], "energy_mwh": [38, 18]},
                    "columns": {"p_mw": [-40, 32]}}),
        ("net", {"columns": {"p_mw": [-40, 15]}}),
        ("direction", {"store": {"charge_mw": [40, 8], "discharge_mw": [0, 24],
                                 "energy_mwh": [38, 26.6]}}),
        ("", {"columns": {"reserve_mw": [16, 28.8]}}),
        ("endurance", {"columns": {"reserve_mw": [16.1, 0]}}),
        ("endurance", {"columns": {"reserve_mw": [0, 29]}}),
        ("output", {"columns": {"reserve_mw": [0, 5]}, "unit": {"discharge_max_mw": 20}}),
        ("reactive", {"columns": {"q_mvar": 1}}),
    ],
)  # fmt: skip
def test_batteries(rules, change):
    assert broken(*battery(**change)) == {f"battery_{rule}" for rule in rules.split()}


@pytest.mark.parametrize(
    ("rule", "columns", "table"),
    [
        (None, {"p_mw": [-15], "cost": -(10 * 80 + 5 * 30)}, {"accepted_mw": [15], "size_mw": 30}),
        ("unit_cost", {"p_mw": [-15], "cost": -15 * 30}, None),
        ("bid_accepted", {"p_mw": [-31]}, None),
        ("bid_accepted", {"p_mw": [1]}, None),
        ("bid_reactive", {"p_mw": [-5], "q_mvar": 1}, None),
        ("bid_reserve", {"p_mw": [-5], "reserve_mw": 1}, None),
        ("bid_table", {"p_mw": [-15]}, {"accepted_mw": [14], "size_mw": 30}),
    ],
)
def test_bids(rule, columns, table):
    bid = rows(unit="D", kind="bid", is_on=True, **columns)
    supply = rows(unit="G", kind="thermal", is_on=True, p_mw=[50])
    judged = at_one_bus(
        pd.concat([bid, supply]).fillna(0),
        results={"bids": rows(bid="D", **table)} if table else None,
        thermal_units=[{"unit": "G", "bus": "1", "p_min_mw": 0, "p_max_mw": 50}],
        demand_bids=[
            {"bid": "D", "bus": "1", "size_mw": size, "price_per_mwh": price}
            for size, price in ((20, 30), (10, 80))
        ],
    )
    assert broken(*judged) == ({rule} if rule else set())
