"""Short ways to write a small case, solve it and read the result."""

from dataclasses import dataclass

import pandas as pd
import pytest

from tests.cases import series
from tests.solving import Solved, solve

NETWORKS = ("dc", "dc-losses", "ac")
MAIN_NETWORKS = ("dc", pytest.param("dc-losses", marks=pytest.mark.soak), "ac")
"""For a rule that is not about losses."""


def unit(name="G", **more):
    return {"unit": name, "bus": "1", "p_min_mw": 0, "p_max_mw": 100, "cost_per_mwh": 10, **more}


BACKUP = unit("backup", p_max_mw=500, cost_per_mwh=100, must_run=True)


def status(is_on, hours, p_mw=0):
    return {"unit": "G", "is_on": is_on, "hours_in_state": hours, "p_mw": p_mw}


def plant(name="H", **more):
    limits = {"p_min_mw": 0, "p_max_mw": 200, "volume_min_hm3": 0, "volume_max_hm3": 2}
    flows = {"discharge_min_m3s": 0, "discharge_max_m3s": 100}
    return {"unit": name, "bus": "1", **limits, **flows, "curve_q": 1, **more}


def reservoir(name="H", volume=1, **targets):
    return {"unit": name, "volume_hm3": volume, **targets}


def buses(count):
    return [{"bus": str(n), "v_min_pu": 0.95, "v_max_pu": 1.05} for n in range(1, count + 1)]


def branch(name, **more):
    """Branch '12' runs from bus 1 to bus 2."""
    return {"branch": name, "from_bus": name[0], "to_bus": name[1], "x_pu": 0.1, **more}


def product(name="R", direction="up", **more):
    return {"product": name, "direction": direction, **more}


def required(values, name="R", minutes=60, **more):
    return series(values, "reserve_mw", minutes, product=name, **more)


def offer(unit_name, price=0, name="R", **more):
    return {"unit": unit_name, "product": name, "price_per_mwh": price, **more}


def term(asset, quantity="output", weight=1, limit="X", **more):
    return {"limit": limit, "asset": asset, "quantity": quantity, "weight": weight, **more}


def seeds(quick, slow=0, soak=0, first=0):
    """So many consecutive seeds for each kind of test."""
    marks = [()] * quick + [pytest.mark.slow] * slow + [pytest.mark.soak] * soak
    return [pytest.param(seed, marks=mark) for seed, mark in enumerate(marks, first)]


@dataclass(frozen=True)
class Result(Solved):
    def of(self, name, column="p_mw", table="dispatch"):
        """One asset's column of a result table, period by period."""
        frame = self[table]
        key = next(key for key in ("unit", "branch", "link", "bus") if key in frame)
        return frame.loc[frame[key] == name, column].tolist()

    def awarded(self, name="R"):
        """Each unit's award of a product in the first period, if it has any."""
        rows = self["reserve_awards"].query("product == @name").drop_duplicates("unit")
        return {
            row.unit: round(row.reserve_mw, 3) for row in rows.itertuples() if row.reserve_mw > 1e-3
        }

    def shortfalls(self):
        """Each one's kind, period, bus and size."""
        return [
            (
                row.kind,
                self.case.times.get_loc(row.time),
                None if pd.isna(row.bus) else row.bus,
                row.mw,
            )
            for row in self["shortfalls"].itertuples()
        ]


def solved(settings=None, gap=0.0, **tables):
    """An audited result, of a case that the tables' own rules accept."""
    result = Result(**vars(solve(settings, gap, **tables)))
    rules = [rule for table in result.case.TABLES for rule in table.rules]
    assert not [found for r in rules if r.severity == "error" for found in r.find(result.case)]
    return result
