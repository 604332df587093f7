"""Time the audit on a synthetic grid: python benchmarks/audit_speed.py [--buses 2000]

The schedule is flat and breaks the bus balance; the audit does the same work as for a true one.
"""

import argparse
import time

import numpy as np
import pandas as pd

from gridahead.schemas.case.case import Case
from gridahead.schemas.case.settings import CaseSettings, Security
from gridahead.schemas.results.schedule import BRANCH_RESULTS, BUS_RESULTS, DISPATCH, Schedule
from gridahead.tasks.audit.day_ahead import audit

HOURS = pd.DataFrame({"time": pd.date_range("2026-01-15", periods=24, freq="h", tz="UTC")})


def hourly(**columns: object) -> pd.DataFrame:
    return HOURS.merge(pd.DataFrame(columns), how="cross")


def ladder(size: int, security: Security) -> tuple[Case, Schedule]:
    """A ring with a rung at every second bus, and a unit at every fourth."""
    bus = np.arange(size).astype(str)
    near, far = np.r_[bus, bus[::2]], np.r_[np.roll(bus, 1), np.roll(bus, 40)[::2]]
    branch, unit = np.arange(len(near)).astype(str), np.char.add("G", bus[::4])
    given = {
        "buses": {"bus": bus},
        "branches": {"branch": branch, "from_bus": near, "to_bus": far, "x_pu": 0.05},
        "thermal_units": {"unit": unit, "bus": bus[::4], "p_min_mw": 0, "p_max_mw": 100},
        "load_forecast": hourly(bus=bus, p_mw=10),
    }
    frames = {t.name: t.typed(pd.DataFrame(given.get(t.name))) for t in Case.TABLES}
    results = {
        DISPATCH: hourly(unit=unit, kind="thermal", is_on=True, p_mw=40),
        BUS_RESULTS: hourly(bus=bus, v_pu=1, angle_deg=0),
        BRANCH_RESULTS: hourly(branch=branch, p_from_mw=0, p_to_mw=0),
    }
    case = Case(CaseSettings(format_version=1, name="ladder", security=security), frames)
    return case.with_defaults(), Schedule({t.name: t.typed(rows) for t, rows in results.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--buses", type=int, default=2000)
    size = parser.parse_args().buses
    for security in ("none", "n-1"):
        case, schedule = ladder(size, security)
        start = time.process_time()
        audit(case, schedule)
        print(f"{size} buses, security {security}: {time.process_time() - start:.1f} CPU seconds")


if __name__ == "__main__":
    main()
