"""Cases and feeders of version 1.

Each stored lake has two imports by its release: `ring`, from pandapower with a switch at one end
of each line, and `radial`, from MATPOWER.
"""

import pytest

import gridahead
from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.data_lake.store.lake import lake_root
from gridahead.schemas.case.case import Case
from gridahead.schemas.feeder.feeder import Feeder
from tests.cases import case_files, series
from tests.data_lake.store.migrations.test_days import unpack

UNIT = {"unit": "G", "bus": "1", "p_min_mw": 0, "p_max_mw": 9, "cost_per_mwh": 1}
VERSIONS = {"": "warning", "format_version = 1": "warning", "format_version = 2": "error"}


def problems(name, kind):
    return read(fetch(locate(name, kind)), kind)[1]


def with_file(name, text, version="format_version = 1"):
    files = case_files(thermal_units=[UNIT], load_forecast=series([5], bus="1"))
    return files | {"case.toml": f'{version}\nname = "n"'.encode(), name: text.encode()}


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("shunts.csv", "shunt,bus,q_mvar\nC,1,10\n"),
        ("old shunts.csv", "bus,ohm\n1,3\n"),
        ("voltage limits.csv", "bus,low\n1,0.9\n"),
        ("limits.csv", "branch,limit\n12,5\n"),
        ("limits.csv", "branch,min,max\n12,5,6\n"),
        ("limits.csv", ""),
        ("thermal_units.csv", "unit,bus,p_min_mw,p_max_mw,cost_per_start\nG,1,0,9,5\n"),
    ],
)
def test_what_resembles_a_later_name_is_passed_over_at_version_1_alone(version, name, text):
    case, found = read(with_file(name, text, version), Case)
    assert {problem.file for problem in found} == {name}
    assert min(problem.severity for problem in found) == VERSIONS[version]
    if VERSIONS[version] == "warning":
        assert set(case.files) == {"buses", "thermal_units", "load_forecast"}
        assert all("not read" in problem.message for problem in found)


@pytest.mark.parametrize(
    "files",
    [
        {"overrides.csv": ""},
        {"overrides.csv": "units,is_on\nG,true\n"},
        {"limits.csv": "limit,upper\nX,2\n", "limit_terms.csv": "limit,asset,quantity\n"},
        {"my limits.csv": "limit,max\nX,2\n", "limit_terms.csv": "limit,asset,quantity\n"},
    ],
)
def test_a_faulty_table_that_is_meant_is_refused_at_version_1_too(files):
    given = with_file("_notes.csv", "") | {name: text.encode() for name, text in files.items()}
    assert next(iter(files)) in [p.file for p in read(given, Case)[1] if p.severity == "error"]


def test_the_files_of_a_base_are_read_by_its_own_version():
    base = {f"base/{n}": c for n, c in with_file("shunts.csv", "shunt,q_mvar\nC,1\n").items()}
    scenario = {"case.toml": b'format_version = 2\nname = "s"\nbase = "n"'}
    assert [problem.severity for problem in read(base | scenario, Case)[1]] == ["warning"]


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_case_with_files_of_its_own_is_read_whole(version):
    unpack(version)
    assert {problem.severity for problem in problems("stray", Case)} == {"warning"}
    assert problems("north", Case) == []


def test_an_import_that_has_lost_the_ends_of_its_switches_is_refused():
    unpack(1)
    with pytest.raises(gridahead.InputError, match=r"IMPORT\.md: .* a plan may feed a fault"):
        gridahead.restore("ring", "line 1")
    (lake_root() / "landing/storm").mkdir()
    scenario = 'format_version = 2\nname = "storm"\nbase = "ring"'
    (lake_root() / "landing/storm/feeder.toml").write_text(scenario)
    assert [problem.severity for problem in problems("storm", Feeder)] == ["error"]
    settings = lake_root() / "landing/ring/feeder.toml"
    settings.write_text(settings.read_text().replace("format_version = 1", "format_version = 2"))
    assert [problem.severity for problem in problems("ring", Feeder)] == ["error"]


@pytest.mark.parametrize(("version", "name"), [(1, "radial"), (2, "radial"), (2, "ring")])
def test_an_import_that_has_lost_nothing_opens(version, name):
    unpack(version)
    assert problems(name, Feeder) == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_import_that_has_merged_parallel_branches_is_refused(encoding):
    unpack(1)
    notes = lake_root() / "landing/radial/IMPORT.md"
    text = notes.read_text() + "- Parallel closed branches that become one (1): 1-2\n"
    notes.write_text(text, encoding=encoding)
    assert [problem.severity for problem in problems("radial", Feeder)] == ["error"]
