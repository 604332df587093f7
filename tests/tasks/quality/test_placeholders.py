import pytest

from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.sources import fetch, locate, shipped
from gridahead.schemas.case.case import Case
from gridahead.tasks.quality.placeholders import placeholders
from tests.cases import write_case


def found(source):
    return placeholders(read(fetch(locate(source, Case)), Case)[0])


def test_each_column_is_named_once_with_its_first_row(tmp_path):
    real = {"unit": "real", "bus": "1", "p_min_mw": 0, "p_max_mw": 1600, "cost_per_mwh": 0}
    vague = {"bus": "1", "p_min_mw": 0, "p_max_mw": 10_000, "q_min_mvar": -999.9}
    case = write_case(
        tmp_path / "case",
        buses=[{"bus": "1"}, {"bus": "2"}],
        branches=[{"branch": "L", "from_bus": "1", "to_bus": "2", "x_pu": 1, "rating_mva": 9900}],
        thermal_units=[real, *(vague | {"unit": f"G{n}"} for n in range(50))],
        offers=[{"unit": "G0", "size_mw": 10, "price_per_mwh": 5}],
        load_forecast=[{"time": "2026-01-15 18:00", "bus": "1", "p_mw": 100}],
    )
    problems = found(case)
    assert [(p.file, p.row, p.column) for p in problems] == [
        ("thermal_units.csv", 3, "p_max_mw"),
        ("thermal_units.csv", 3, "q_min_mvar"),
        ("branches.csv", 2, "rating_mva"),
    ]
    assert "'G4' and 45 more" in problems[0].message
    assert {(p.severity, p.is_doubtful) for p in problems} == {("warning", False)}


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped(Case))
def test_the_shipped_cases_have_none(name):
    assert found(name) == []
