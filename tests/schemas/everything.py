"""A valid case and a valid feeder with rows in every table, to be spoilt one cell at a time."""

from copy import deepcopy
from functools import cache

import pandas as pd

from gridahead.data_lake.reading.reader import read
from gridahead.schemas.case.case import Case
from gridahead.schemas.feeder.feeder import Feeder
from tests.cases import at, case_files, series

LIMITS = {"v_min_pu": 0.9, "v_max_pu": 1.1}
CASE = {
    "buses": [{"bus": "1", "zone": "z", **LIMITS}, {"bus": "2", **LIMITS}],
    "branches": [{"branch": "L", "from_bus": "1", "to_bus": "2", "x_pu": 0.1}],
    "tap_steps": [{"branch": "L", "tap_ratio": 1.0}, {"branch": "L", "tap_ratio": 1.02}],
    "shunts": [{"shunt": "C", "bus": "2", "step_mvar": 5, "steps_min": 0, "steps_max": 3}],
    "contingencies": [{"branch": "L"}, {"branch": "L", "contingency": "tower"}],
    "unguarded_outages": [{"contingency": "G out", "description": "the unit G"}],
    "dc_links": [{"link": "DC", "from_bus": "1", "to_bus": "2", "p_max_mw": 10}],
    "thermal_units": [
        {"unit": "G", "bus": "1", "p_min_mw": 50, "p_max_mw": 200, "start_minutes": 30}
    ],
    "startup_costs": [
        {"unit": "G", "after_off_h": 2, "cost": 10},
        {"unit": "G", "after_off_h": 8, "cost": 20},
    ],
    "ccgt_plants": [{"unit": "CC", "bus": "1"}],
    "ccgt_modes": [{"unit": "CC", "mode": "1", "p_min_mw": 10, "p_max_mw": 50, "cost_per_mwh": 0}],
    "ccgt_transitions": [
        {"unit": "CC", "from_mode": "0", "to_mode": "1"},
        {"unit": "CC", "from_mode": "1", "to_mode": "0"},
    ],
    "hydro_plants": [
        {"unit": "H", "bus": "2", "p_min_mw": 0, "p_max_mw": 50}
        | {"volume_min_hm3": 1, "volume_max_hm3": 9}
        | {"discharge_min_m3s": 0, "discharge_max_m3s": 50}
    ],
    "hydro_curves": [
        {"unit": "H", "volume_hm3": volume, "discharge_m3s": flow, "p_mw": flow}
        for volume in (1, 9)
        for flow in (0, 10, 20, 30, 40, 50)
    ],
    "past_modes": [{"unit": "CC", "mode": "1", "left_at": at(-9)}],
    "overrides": [
        {"unit": "G", "start": at(1), "end": at(2), "is_on": True, "reason": "voltage"},
        {"unit": "G", "start": at(1), "end": at(3), "p_mw": 70, "reason": "a test run"},
    ],
    "renewables": [{"unit": "W", "bus": "2", "p_max_mw": 40}],
    "batteries": [
        {"unit": "B", "bus": "2", "charge_max_mw": 5, "discharge_max_mw": 5}
        | {"energy_min_mwh": 0, "energy_max_mwh": 40}
    ],
    "load_forecast": [row | {"q_mvar": 10} for row in series([100, 120, 110], bus="2")],
    "unit_status": [
        {"unit": "G", "is_on": True, "hours_in_state": 1, "p_mw": 80},
        {"unit": "CC", "is_on": False, "hours_in_state": 9},
    ],
    "inflows": series([5, 6, 7], "inflow_m3s", unit="H"),
    "reservoir_status": [{"unit": "H", "volume_hm3": 5}],
    "past_releases": [{"time": at(-1), "unit": "H", "release_m3s": 5}],
    "renewable_forecast": series([10, 20, 30], unit="W"),
    "battery_status": [{"unit": "B", "energy_mwh": 10}],
    "outages": [{"asset": "W", "start": at(0), "end": at(1)}],
    "offers": [{"unit": "G", "size_mw": 200, "price_per_mwh": 20}],
    "demand_bids": [{"bid": "D", "bus": "2", "size_mw": 5, "price_per_mwh": p} for p in (30, 40)],
    "reserve_requirements": series([5, 5, 5], "reserve_mw", zone="z"),
    "reserve_products": [
        {"product": "slow", "direction": "up", "response_minutes": 30, "is_spinning": False},
        {"product": "fast", "direction": "up", "response_minutes": 5, "counts_towards": "slow"},
    ],
    "reserve_offers": [{"unit": "W", "product": "fast", "max_mw": 5, "price_per_mwh": 2}],
    "limits": [{"limit": "tie", "max": 80}, {"limit": "held", "min": 1}],
    "limit_terms": [
        {"limit": "tie", "asset": "L", "quantity": "flow"},
        {"limit": "held", "asset": "G", "quantity": "reserve", "product": "slow"},
    ],
}
FEEDER = {
    "buses": [
        {"bus": bus, "base_kv": 11, "p_kw": 100, "q_kvar": 10, "is_source": bus == "1"}
        for bus in "123"
    ],
    "branches": [
        {"branch": a + b, "from_bus": a, "to_bus": b, "r_ohm": 1, "x_ohm": 1, "is_closed": a < b}
        for a, b in ("12", "23", "31")
    ],
    "generators": [
        {"unit": unit, "bus": "3", "p_kw": 50, "control": "pv", "power_factor": 0.9}
        for unit in ("A", "B")
    ],
    "load_profile": [{"time": "2026-01-15 18:00", "load_factor": 1.2}],
}
VALID = {Case: CASE, Feeder: FEEDER}


def _changed(kind, changes):
    """`changes` replaces whole tables by name, and updates rows by (table, position)."""
    tables = {}
    for place, change in (changes or {}).items():
        if isinstance(place, str):
            tables[place] = deepcopy(change)
        else:
            tables.setdefault(place[0], deepcopy(VALID[kind][place[0]]))[place[1]] |= change
    return tables


def files_of(kind, changes=None, settings=None):
    tables = VALID[kind] | _changed(kind, changes)
    files = case_files({"network": "ac", **(settings or {})}, **tables)
    if kind is Feeder:
        files = {"feeder.toml": b'format_version = 2\nname = "f"', **files}
        del files["case.toml"]
    return files


def spoilt(kind, changes=None, settings=None):
    """The dataset as it is read from files, and the problems of reading it."""
    return read(files_of(kind, changes, settings), kind)


@cache
def _valid(kind):
    return spoilt(kind)[0]


def altered(kind, changes=None, **settings):
    """The same dataset, without the way through files."""
    valid, declared = _valid(kind), {table.name: table for table in kind.TABLES}
    frames = {n: declared[n].typed(pd.DataFrame(r)) for n, r in _changed(kind, changes).items()}
    return kind(valid.settings.model_copy(update=settings), valid.frames | frames, valid.files)
