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
from tests.data_lake.store.migrations.test_days import unpack


def problems(name, kind):
    return read(fetch(locate(name, kind)), kind)[1]


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_case_opens_once_its_own_files_and_columns_are_set_aside(version):
    unpack(version)
    assert problems("north", Case) == []
    refused = {p.file for p in problems("stray", Case) if p.severity == "error"}
    files = ["limits.csv", "shunt_impedances.csv", *["shunts.csv"] * (version == 1)]
    assert refused == {*files, "thermal_units.csv"}
    stray = lake_root() / "landing/stray"
    for file in files:
        (stray / file).rename(stray / f"_{file}")
    units = stray / "thermal_units.csv"
    units.write_text(units.read_text().replace("cost_per_start", "_cost_per_start"))
    assert problems("stray", Case) == []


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
