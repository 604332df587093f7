"""Small files that stand for vast input are refused by name, and real large ones are not."""

import gzip
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gridahead import InputError, import_system
from gridahead.data_lake.importers.common.archives import gunzipped
from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.store.results import parse_results
from gridahead.orchestration import config
from gridahead.schemas.case.case import Case
from gridahead.schemas.feeder.feeder import Feeder
from tests.data_lake.reading.sheets import read_table

sys.path.append(str(Path(__file__).parents[3] / "benchmarks"))

from small_files import MAKERS, written

RECORDS = "lines, records or elements once unpacked; the limit is"
TABLES = {
    "Parquet: a string of 200 kB in 50,000 rows": "found 10,000,000,000 characters in its cells",
    "Parquet: bytes of a fixed 200 kB in 2,000 rows": "characters in its cells; the limit is",
    "Parquet: one list of 10 million strings": "column bus: found lists or structures",
    "Parquet: one value in 3 million rows": "found 3,000,000 rows; the limit is 1,000,000 for",
    "Workbook: 200,000 merged ranges": "merged ranges, styles and other formats; the limit is",
    "Workbook: a row of 20 million cells": "bytes once unpacked; the limit is 10,000,000 for",
    "Workbook: a row of 2 million cells": "XML elements; the limit is 300,000 for",
    "Workbook: a cell at XFD1048576": "row 1048576: found '1' in column 16384",
    "Workbook: 7,000 cells on a diagonal": "found 48,986,001 cells; the limit is 3,000,000",
    "Workbook: a string of 200 kB in 50,000 rows": "characters in its cells; the limit is",
    "Workbook: 300 sheets": "found 300 sheets; the limit is 200",
    "TOML: a key with 100,000 dots": "case.toml, row 3: found a key with 20 dots or more",
    "TOML: a section with 100,000 dots": "feeder.toml, row 1: found a key with 20 dots or more",
    "TOML: lists 100,000 deep": "this is not valid TOML",
    "CSV: a cell of 5 MB": "row 2: a cell runs on and on",
    "CSV: 3,000 lines, and one of 19,000 commas": "cells; the limit is 3,000,000 for",
}
SOURCES = {
    "gzip: RAW of one short record": RECORDS,
    "gzip: RAW of one endless record": "values once unpacked; the limit is",
    "gzip: a .con list": f"a.con: found .* {RECORDS}",
    "gzip: UCTE": RECORDS,
    "gzip: JSON of 2 million lists": RECORDS,
    "gzip: MATPOWER of 2 million rows": RECORDS,
    "gzip: MATPOWER of one endless row": "values once unpacked; the limit is",
    "zip: CGMES of a million elements": RECORDS,
    "zip: RAW of 4 million records": RECORDS,
}


def problems(files):
    try:
        return "\n".join(map(str, read(files, Feeder if "feeder.toml" in files else Case)[1]))
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("name", TABLES)
def test_a_case_or_feeder(name):
    assert TABLES[name] in problems(MAKERS[name]())


@pytest.mark.parametrize("name", SOURCES)
def test_a_source(name, tmp_path):
    (_, source, _, out), _ = written(name, tmp_path)
    with pytest.raises(InputError, match=SOURCES[name]):
        import_system(source, out)


def test_short_rows_and_unknown_columns():
    with pytest.raises(InputError, match="5,040,000 cells of a table without times"):
        read_table("unit\n" + "1\n" * 180_000, "thermal_units")
    with pytest.raises(InputError, match="found 501 unknown columns"):
        read_table("bus" + "".join(f",k{number}" for number in range(501)), "buses")


def test_a_range_over_the_whole_sheet_adds_no_rows():
    case, found = read(MAKERS["Workbook: one range over the whole sheet"](), Case)
    assert (list(case["buses"].bus), found) == (["1"], [])


@pytest.mark.parametrize(
    ("text", "why"),
    [("a." * 100_000 + "a = 1", "20 dots or more"), ("a = " + "[" * 9999, "cannot be read")],
    ids=["dots", "lists"],
)
def test_the_operations_file(text, why, tmp_path, monkeypatch):
    (tmp_path / "operations.toml").write_text(text)
    monkeypatch.setenv(config.VARIABLE, str(tmp_path / "operations.toml"))
    with pytest.raises(InputError, match=why):
        config.checked_operations()


def test_dots_outside_keys_are_free():
    addresses = ", ".join(f'"desk.{number}@grid.example.org"' for number in range(99))
    limits.enforce_toml(f"# {'.' * 99}\nto = [{addresses}]\nx = [{'0.5, ' * 99}]", "a.toml")


def test_a_table_of_results():
    bomb = MAKERS["Parquet: a string of 200 kB in 50,000 rows"]()["buses.parquet"]
    with pytest.raises(InputError, match=r"dispatch\.parquet: .* far more than a result of its"):
        parse_results({"dispatch.parquet": bomb})


def test_parquet_with_lists_of_its_own_or_without_dictionaries():
    table = pa.table({"_path": [[1], [2]], "bus": ["a", "b"], "shape": [{"x": 1}] * 2})
    options = {"use_dictionary": False, "column_encoding": {"bus": "DELTA_LENGTH_BYTE_ARRAY"}}
    pq.write_table(table, content := io.BytesIO(), **options)
    frame, (problem,) = read_table(content.getvalue(), "buses", suffix=".parquet")
    assert list(frame.bus) == ["a", "b"]
    assert problem.startswith("warning: buses.parquet, row 1, column shape: unknown column")


def test_a_regular_grid_of_70_000_buses_is_within_the_limits():
    numbers = range(1, 70_001)
    buses = (f"{n},'BUS {n}',230.0,1,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9\n" for n in numbers)
    lines = (f"{n},{n + 1},'1',0.01,0.1,0.0,99,99,99,0,0,0,0,1,1,0,1,1.0\n" for n in numbers)
    text = "".join([*buses, *lines]).encode()
    assert gunzipped(gzip.compress(text, 6), "a.raw.gz") == text


def test_a_year_of_constant_5_minute_feeds_is_within_the_limits():
    times = pd.date_range("2026-01-01", periods=105_120, freq="5min", tz="UTC").repeat(12)
    load = pd.DataFrame({"time": times, "bus": np.tile(range(12), 105_120), "p_mw": 1.0})
    content = load.to_parquet(compression="zstd")
    frame, found = read_table(content, settings={"day": "2026-01-15"}, suffix=".parquet")
    assert (len(frame), found) == (len(load), [])
