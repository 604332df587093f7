"""Small fleets on which every tightening of the search has something to do."""

import numpy as np

from gridahead.data_lake.reading.reader import read
from gridahead.models.networks.grid import Grid
from gridahead.models.problem.formulate import formulate
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.interface import MilpRequest
from gridahead.schemas.case.case import Case
from tests.cases import case_files, series


def fleet(seed):
    """Two families whose ramps bind, each of three identical units and one with its own offers."""
    rng = np.random.default_rng(seed)
    units = [{"unit": "dear", "bus": "1", "p_min_mw": 0, "p_max_mw": 900, "cost_per_mwh": 90}]
    offers = []
    for family, size in (("A", 100), ("B", 85)):
        rules = {
            "bus": "1",
            "p_min_mw": rng.integers(10, 40),
            "p_max_mw": size,
            "ramp_up_mw_per_h": rng.integers(10, 50),
            "ramp_down_mw_per_h": rng.integers(10, 50),
            "startup_limit_mw": rng.integers(40, 80),
            "shutdown_limit_mw": rng.integers(40, 80),
            "min_up_h": rng.integers(1, 5),
            "min_down_h": rng.integers(1, 4),
            "no_load_cost_per_h": rng.integers(100, 600),
            "cost_per_mwh": rng.integers(10, 30),
            "startup_cost": rng.integers(0, 500),
        }
        units += [{"unit": f"{family}{n}", **rules} for n in range(4)]
        offers += [
            {"unit": f"{family}3", "size_mw": size / 2, "price_per_mwh": price}
            for price in rng.integers(5, 40, 2)
        ]
    return {
        "settings": {"reserve": {"fraction_of_load": 0.1}},
        "thermal_units": units,
        "offers": offers,
        "load_forecast": series(rng.integers(80, 600, 6), bus="1"),
    }


def stated(tables, network="dc", **options):
    case = read(case_files(**tables), Case)[0].with_defaults()
    return formulate(case, Grid.of(case), network, **options)


def plain_optimum(highs):
    """By HiGHS alone: no cover, rounding, fixing, cluster or family."""
    return highs.solve_milp(MilpRequest(0.0, Budget.of(600), lambda *_: False)).objective
