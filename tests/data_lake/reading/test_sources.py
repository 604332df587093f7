import pytest
from upath import UPath

from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.sources import fetch, locate, shipped
from gridahead.schemas.case.case import Case
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.problems import InputError
from tests.cases import write_case


def opened(source, lake=None):
    return read(fetch(locate(source, Case, lake)), Case)


@pytest.mark.parametrize("kind", [Case, Feeder])
def test_all_that_is_shipped_reads_without_a_problem(kind):
    assert shipped(kind)
    for name in shipped(kind):
        assert read(fetch(locate(name, kind)), kind)[1] == []


@pytest.mark.parametrize(
    ("file", "severity", "words"),
    [
        ("outage.csv", "error", "did you mean 'outages'"),
        ("thermal_unist.xlsx", "error", "did you mean 'thermal_units'"),
        ("outages 2026-01-15.csv", "error", "did you mean 'outages'"),
        ("outages.xls", "error", ".xls files are not read"),
        ("outages", "error", "such files are not read"),
        ("outages.cvs", "error", ".cvs files are not read"),
        ("outages.csv.gz", "error", ".gz files are not read"),
        ("buses.parquet", "error", "buses.csv holds buses too"),
        ("Copy of buses.csv", "error", "did you mean 'buses'"),
        ("holidays.csv", "warning", "not read"),
    ],
)
def test_a_file_that_is_not_read_is_named(tmp_path, file, severity, words):
    (write_case(tmp_path) / file).write_text("private")
    (problem,) = opened(tmp_path)[1]
    assert (problem.file, problem.severity) == (file, severity)
    assert words in problem.message


def test_unrelated_files_neither_trouble_a_run_nor_reach_the_lake(tmp_path):
    write_case(tmp_path)
    for file in ("notes.txt", "map.png", "pyproject.toml", "~$buses.xlsx", "_old.csv", "a.json"):
        (tmp_path / file).write_text("private")
    assert opened(tmp_path)[1] == []
    assert b"private" not in fetch(UPath(tmp_path)).values()


def test_file_names_in_any_case(tmp_path):
    write_case(tmp_path)
    (tmp_path / "case.toml").rename(tmp_path / "Case.TOML")
    (tmp_path / "Unit Status.CSV.txt").write_text("unit\tis_on\thours_in_state\nG\tyes\t1\n")
    case, problems = opened(tmp_path / "Case.TOML")
    assert (list(case["unit_status"].unit), problems) == (["G"], [])


@pytest.mark.parametrize(
    ("source", "words"),
    [("rts42", "did you mean 'rts24'"), ("x" * 5000, "no such folder"), ("a\0b", "no such folder")],
    ids=["misspelt", "long", "null"],
)
def test_unknown_sources(source, words):
    with pytest.raises(InputError, match=words):
        locate(source, Case)


def test_an_unknown_kind_of_address():
    with pytest.raises(InputError, match="this kind of address"):
        locate("nothing://case", Case)


def test_a_name_cannot_climb_out_of_landing(tmp_path):
    write_case(tmp_path / "lake" / "landing" / "north")
    write_case(tmp_path / "outside")
    assert locate("north", Case, tmp_path / "lake").name == "north"
    with pytest.raises(InputError):
        locate("north/../../../outside", Case, tmp_path / "lake")


def test_a_scenario_takes_what_it_lacks_from_its_bases(tmp_path):
    reserve = {"rule": "capacity", "fraction_of_load": 0.2}
    write_case(tmp_path / "a", {"base": "rts24", "reserve": reserve}, buses=[])
    (tmp_path / "a" / "unit_status.csv").write_text("unit,is_on,hours_in_state\n")
    own = {"name": "b", "base": "../a", "reserve": {"fraction_of_load": 0.1}}
    write_case(tmp_path / "b", own, buses=[], outages=[{"asset": "L1", "start": "x", "end": "x"}])
    case, problems = opened(tmp_path / "b")
    assert (case.settings.name, case.settings.reserve.rule) == ("b", "capacity")
    assert case.settings.reserve.fraction_of_load == 0.1
    assert (len(case["buses"]), len(case["unit_status"])) == (24, 0)
    assert case.files["buses"] == "base/base/buses.csv"
    assert {problem.file for problem in problems} == {"outages.csv"}


def test_a_fetched_scenario_is_whole_in_itself(tmp_path):
    write_case(tmp_path / "a")
    files = fetch(UPath(write_case(tmp_path / "b", {"base": "../a"}, buses=[])))
    for name, content in files.items():
        (tmp_path / "far" / "copy" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "far" / "copy" / name).write_bytes(content)
    assert fetch(UPath(tmp_path / "far" / "copy")) == files


def test_bases_that_circle_or_are_missing(tmp_path):
    write_case(tmp_path / "a", {"base": "../b"})
    with pytest.raises(InputError, match=r"found base = '\.\./b'"):
        opened(tmp_path / "a")
    write_case(tmp_path / "b", {"base": "../a"})
    with pytest.raises(InputError, match="circle"):
        opened(tmp_path / "a")


def test_a_landed_base_stays_in_the_lake(tmp_path):
    landing, outside = tmp_path / "lake" / "landing", write_case(tmp_path / "outside")
    write_case(landing / "north", buses=[{"bus": "own"}])
    write_case(landing / "what-if", {"base": "../north"}, buses=[])
    assert list(opened("what-if", landing.parent)[0]["buses"].bus) == ["own"]
    for base in ("../../../outside", str(outside)):
        write_case(landing / "what-if", {"base": base}, buses=[])
        with pytest.raises(InputError, match="expected a system in landing"):
            opened("what-if", landing.parent)
