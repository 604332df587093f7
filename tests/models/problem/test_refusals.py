"""Cases that no schedule could obey are refused before any solver starts, by name."""

import pytest

import gridahead
from tests.cases import series, write_case
from tests.models.runs import branch, buses, plant, reservoir, status, unit

CASES = {
    "can never start": ("error", {"thermal_units": [unit(p_min_mw=50, startup_limit_mw=40)]}),
    "ramps count from 150": (
        "warning",
        {
            "thermal_units": [unit(p_min_mw=180, p_max_mw=400)],
            "unit_status": [status(True, 8, 150)],
        },
    ),
    "'12' has no reactance": ("error", {"buses": buses(2), "branches": [branch("12", x_pu=0)]}),
    "U → L → U": (
        "error",
        {
            "hydro_plants": [plant(a, downstream=b) for a, b in ("UL", "LU")],
            "reservoir_status": [reservoir(name) for name in "UL"],
        },
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("words", CASES)
def test_the_check_says(tmp_path, words):
    severity, tables = CASES[words]
    tables = {"thermal_units": [unit()], "load_forecast": series([200], bus="1"), **tables}
    problems = gridahead.check(write_case(tmp_path / "case", **tables))
    assert [problem.severity for problem in problems if words in problem.message] == [severity]
