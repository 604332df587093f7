"""A name that nearly matches a table or a column is an error, whichever it is and however near."""

import random
import re

import pytest

from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.records import vocabulary
from gridahead.data_lake.reading.spelling import UNITS
from gridahead.schemas.case.case import Case
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.problems import RENAME
from tests.data_lake.reading.sheets import xlsx

TABLES = [(kind, table) for kind in (Case, Feeder) for table in kind.TABLES]
each_table = pytest.mark.parametrize(
    ("kind", "table"), TABLES, ids=[f"{kind.__name__}-{table.name}" for kind, table in TABLES]
)
VERSIONS = ("", "format_version = 1", "format_version = 2")
COPIES = ("{} 2026-01-15", "{}_20260115", "{} (1)", "{}.1", "{} - Copy", "Copy of {}", "{}_v2")
FOREIGN_FILES = (
    "holidays",
    "weather 2026-01-15",
    "notes",
    "Sheet1",
    "business plan",
    "bus_locations",
)
FOREIGN_COLUMNS = ("name", "note", "notes", "comment", "owner", "fuel", "type", "latitude", "area")


def misspellings(name, draw):
    """In the other number, without its unit, and with letters swapped, doubled and left out."""
    found = [re.sub(r"ies$", "y", name) if name.endswith("ies") else name.removesuffix("s")]
    found += [f"{name}s", re.sub(rf"(_(per|{UNITS.pattern}))+$", "", name)]
    place = draw.choice([n for n in range(len(name) - 1) if name[n] != "_"])
    before, letter, after = name[:place], name[place], name[place + 1 :]
    found += [before + after[0] + letter + after[1:], before + 2 * letter + after]
    return [*found, before + after]


def near_misses(name, draw):
    wrong = misspellings(name, draw)
    return [
        *wrong,
        *(form.format(draw.choice([name, wrong[0]])) for form in draw.sample(COPIES, 3)),
    ]


def problems(kind, files, draw):
    settings = f'{draw.choice(VERSIONS)}\nname = "n"'.encode()
    return read({kind.SETTINGS_FILE: settings} | files, kind)[1]


def refused(found):
    return [p for p in found if p.severity == "error" and p.message.endswith(RENAME)]


@each_table
def test_files_and_sheets(kind, table):
    draw = random.Random(table.name)
    titles = [*near_misses(table.name, draw), f"{table.name} for Jan"]
    titles = sorted({t for t in titles if t.replace("_", "") != table.name.replace("_", "")})
    files = {f"{title}{draw.choice(['.csv', '.xlsx', '.txt', '.xls'])}": b"" for title in titles}
    for present in ({}, {f"{table.name}.csv": b""}):
        found = refused(problems(kind, present | files | {"buses.csv": b""}, draw))
        assert {problem.file for problem in found} == files.keys()
    sheets = {title[:31]: [] for title in draw.sample(titles, 4)}
    book = {"all.xlsx": xlsx(**sheets | draw.choice([{}, {table.name: []}]))}
    found = refused(problems(kind, book, draw))
    assert {problem.file for problem in found} == {f"all.xlsx, sheet {title}" for title in sheets}


@each_table
def test_columns(kind, table):
    draw, known = random.Random(table.name), vocabulary(table)
    headers = {header for name in table.names for header in near_misses(name, draw)}
    headers = sorted(h for h in headers if not known.name_of(h) and not h.startswith("_"))
    for present in ([column.name for column in table.columns if column.required], table.names):
        text = ",".join([*present, *headers]).encode()
        found = refused(problems(kind, {f"{table.name}.csv": text}, draw))
        assert {problem.column for problem in found} == set(headers)


@each_table
def test_foreign_names_are_warnings(kind, table):
    required = [c.name for c in table.columns if c.required or c.is_expected]
    files = {f"{table.name}.csv": ",".join([*required, *FOREIGN_COLUMNS, "_x"]).encode()}
    files |= {f"{title}.csv": b"" for title in FOREIGN_FILES}
    found = problems(kind, files, random.Random(table.name))
    assert {problem.severity for problem in found} == {"warning"}
    assert len(found) == len(FOREIGN_FILES) + len(FOREIGN_COLUMNS)


def test_a_name_cut_to_one_word_or_with_a_word_for_its_unit():
    files = {"thermal_units.csv": b"unit,bus,p_min_mw,p_max_mw,ramp,min_up_time"}
    found = refused(problems(Case, files | {"bids.csv": b"", "reserve.csv": b""}, random.Random(0)))
    assert {p.column or p.file for p in found} == {"ramp", "min_up_time", "bids.csv", "reserve.csv"}
