"""The shortcuts of the search change its speed, never its answer."""

import numpy as np
import pandas as pd
import pytest

from gridahead.data_lake.reader import read
from gridahead.models.budget import Budget
from gridahead.models.formulation import formulate
from gridahead.models.grid import Grid
from gridahead.models.master import Lessons, Master
from gridahead.models.search import Goal, Search
from gridahead.schemas.case import Case
from tests.cases import case_files, series
from tests.solving import solve


def fleet(seed):
    """Two groups of twins whose ramps bind, and a dear unit that keeps the case feasible."""
    rng = np.random.default_rng(seed)
    units = [{"unit": "dear", "bus": "1", "p_min_mw": 0, "p_max_mw": 900, "cost_per_mwh": 90}]
    for group in "AB":
        rules = {
            "p_min_mw": rng.integers(10, 40),
            "p_max_mw": 100,
            "ramp_up_mw_per_h": rng.integers(10, 50),
            "ramp_down_mw_per_h": rng.integers(10, 50),
            "startup_limit_mw": rng.integers(40, 80),
            "shutdown_limit_mw": rng.integers(40, 80),
            "min_up_h": rng.integers(1, 4),
            "min_down_h": rng.integers(1, 4),
            "no_load_cost_per_h": rng.integers(100, 600),
            "cost_per_mwh": rng.integers(10, 30),
            "startup_cost": rng.integers(0, 500),
        }
        units += [{"unit": f"{group}{n}", "bus": "1", **rules} for n in range(3)]
    load = series(rng.integers(80, 500, 5), bus="1")
    return {
        "settings": {"reserve": {"fraction_of_load": 0.1}},
        "thermal_units": units,
        "load_forecast": load,
    }


def stated(tables):
    case = read(case_files(**tables), Case)[0].with_defaults()
    return formulate(case, Grid.of(case), "dc")


def optimum(formulation):
    search = Search(formulation, Lessons(), 0.0, lambda _: None)
    search.run(Goal(0.0, Budget.of(600)))
    assert search.bound == pytest.approx(search.objective, rel=1e-6)
    return search.objective


@pytest.mark.parametrize("seed", range(6))
def test_counted_twins_and_covers_keep_the_optimum(seed, monkeypatch):
    formulation = stated(fleet(seed))
    assert [len(group) for group in formulation.parts[0].twins] == [3, 3]
    quick = optimum(formulation)
    formulation.parts[0].twins.clear()
    monkeypatch.setattr(Master, "add_covers", lambda *_: None)
    assert quick == pytest.approx(optimum(formulation), rel=1e-6)


@pytest.mark.parametrize(
    "difference",
    [
        {"unit_status": [{"unit": "A0", "is_on": True, "hours_in_state": 9, "p_mw": 50}]},
        {"offers": [{"unit": "A0", "size_mw": 100, "price_per_mwh": 5}]},
        {"startup_costs": [{"unit": "A0", "after_off_h": 3, "cost": 900}]},
        {"outages": [{"asset": "A0", "start": "2026-01-15 01:00Z", "end": "2026-01-15 02:00Z"}]},
    ],
    ids=lambda difference: next(iter(difference)),
)
def test_a_unit_that_differs_in_any_table_is_no_twin(difference):
    assert [len(group) for group in stated(fleet(0) | difference).parts[0].twins] == [2, 3]


def test_the_same_input_gives_the_same_schedule():
    first, second = (solve(gap=0.01, **fleet(1)) for _ in range(2))
    for table in ("dispatch", "buses"):
        pd.testing.assert_frame_equal(first[table], second[table], check_exact=True)
