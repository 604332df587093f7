"""Small systems with several days of feeds."""

import pandas as pd

from tests.cases import write_case

UNITS = [
    {"unit": "cheap", "bus": "1", "p_min_mw": 20, "p_max_mw": 100, "cost_per_mwh": 10},
    {"unit": "dear", "bus": "2", "p_min_mw": 10, "p_max_mw": 100, "cost_per_mwh": 50},
]


def hourly(values, start="2026-01-15", column="p_mw", zone="UTC", **owner):
    times = pd.date_range(start, periods=len(values), freq="h", tz=zone)
    return [{"time": t, **owner, column: value} for t, value in zip(times, values, strict=True)]


def two_buses(folder, load, start="2026-01-15", network="ac", **tables):
    """Two units, a line and a load. The system is named as its folder is."""
    given = {
        "buses": [{"bus": "1"}, {"bus": "2"}],
        "branches": [{"branch": "line", "from_bus": "1", "to_bus": "2", "r_pu": 0.01, "x_pu": 0.1}],
        "thermal_units": UNITS,
        "load_forecast": hourly(load, start, bus="2", q_mvar=5),
    }
    return write_case(folder, {"name": folder.name, "network": network}, **given | tables)
