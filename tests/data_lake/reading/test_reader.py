"""However a table is saved it reads alike, and however it is damaged nothing crashes."""

import csv
import io
import random
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridahead.data_lake.exporters.writer import dataset_files
from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.schemas.case.case import FEEDS, Case
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.problems import InputError, errors
from tests.cases import case_files
from tests.data_lake.reading.sheets import read_table, xlsx

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150)
ZONE = "Europe/Paris"
NAMES = ["7", "12", "007", "Hòa Bình", "Zürich; Nord", "G-1, east", "@A1", "NA"]
TABLES = [(Case, table) for table in FEEDS] + [(Feeder, table) for table in Feeder.TABLES]


def records(table, rng):
    """Random records of a table, in every declared column."""
    start = pd.Timestamp(
        rng.choice(["2026-01-15", "2026-03-28 23:00", "2026-12-31 20:00"]), tz="UTC"
    )
    draw = {
        "text": lambda column: rng.choice(column.choices or NAMES),
        "number": lambda _: round(rng.choice([1, 100, -10_000]) * rng.random(), 2) + 0.125 / 8,
        "flag": lambda _: rng.random() < 0.5,
        "time": lambda _: start + pd.Timedelta(hours=rng.randrange(8)),
    }
    return [
        {
            c.name: draw[c.kind](c) if c.required or rng.random() < 0.8 else None
            for c in table.columns
        }
        for _ in range(rng.randint(1, 8))
    ]


def saved(table, rows, rng):
    """The records in one of the many ways that people save them."""
    is_excel = rng.random() < 0.15
    point, thousands = rng.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")])
    yes, no = rng.choice([("yes", "no"), ("ON", "OFF"), ("1", "0"), ("True", "False")])
    clock = rng.choice(
        ["%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%d %b %Y %I:%M %p"]
    )

    def cell(value):
        if isinstance(value, pd.Timestamp):
            local = value.tz_convert(ZONE)
            return local.tz_localize(None) if is_excel else local.strftime(clock)
        if is_excel or value is None:
            return value
        if isinstance(value, bool):
            return yes if value else no
        if isinstance(value, float):
            return f"{value:,.6f}".translate({ord(","): thousands, ord("."): point})
        return rng.choice([value, f" {value} ", f"{value}.0" if value in ("7", "12") else value])

    names = rng.sample(table.names, len(table.names))
    spell = rng.choice([str, str.upper, lambda name: f" {name.replace('_', ' ').title()} "])
    lines = [[*map(spell, names), "remarks"], *([*(cell(r[n]) for n in names), "ok"] for r in rows)]
    lines.insert(rng.randint(1, len(lines)), [])
    lines = rng.choice([[], [["Daily export"], []]]) + lines
    if is_excel:
        return ".xlsx", xlsx(Sheet1=lines)
    text = io.StringIO()
    dialect = {"delimiter": rng.choice(",;\t"), "lineterminator": rng.choice(["\n", "\r\n"])}
    csv.writer(text, **dialect).writerows(lines)
    return ".csv", text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def read_alone(kind, table, suffix, content):
    toml = f'format_version = 2\nname = "n"\ntimezone = "{ZONE}"'
    files = {kind.SETTINGS_FILE: toml.encode(), table.name + suffix: content}
    return read(files, kind)


@pytest.mark.parametrize(("kind", "table"), TABLES, ids=[table.name for _, table in TABLES])
def test_every_way_of_saving_gives_the_same_records(kind, table):
    for seed in range(12):
        rng = random.Random(f"{table.name} {seed}")
        rows = records(table, rng)
        dataset, problems = read_alone(kind, table, *saved(table, rows, rng))
        assert not errors(problems), seed
        found = dataset[table].drop(columns="source_row")
        pd.testing.assert_frame_equal(found, table.typed(pd.DataFrame(rows)), obj=f"seed {seed}")


@SEEDED
@given(st.sampled_from(TABLES), st.integers(0, 10**6))
def test_damage_is_reported_and_never_crashes(pair, seed):
    (kind, table), rng = pair, random.Random(seed)
    suffix, content = saved(table, records(table, rng), rng)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(content) + 1)
        junk = rng.choice([b"", b'"', b"\n", b",", b";", b"\xff", b"\0", b"9", b"hour", b"zone"])
        content = content[:at] + junk + content[at + rng.choice([0, 1, 10, 1000]) :]
    with suppress(InputError):
        dataset, problems = read_alone(kind, table, suffix, content)
        assert table.name in dataset.frames or errors(problems)


WORDS = "time date hour HE year month day period bus zone p_mw q_mvar 7 8 north 1 24 0 00:00 Total"
CELLS = [*WORDS.split(), "2026-01-15", "2026-10-25 02:00", "2026", "1,5", "MW", "", "", "x"]


@SEEDED
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=4), st.integers(0, 10**6))
def test_any_layout_is_read_whole_or_refused(rows, seed):
    header = random.Random(seed).sample(WORDS.split(), 2 + seed % 4)
    text = "\n".join(";".join(row) for row in [header, *rows])
    with suppress(InputError):
        frame, problems = read_table(text, settings={"timezone": ZONE})
        assert frame is not None or any(problem.startswith("error") for problem in problems)


@settings(SEEDED, max_examples=40)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=20))
def test_numbers_keep_every_digit(values):
    text = "bus,shunt_mw\n" + "".join(f"{n},{value!r}\n" for n, value in enumerate(values))
    assert list(read_table(text, "buses")[0].shunt_mw) == values


def test_what_is_written_reads_back(monkeypatch):
    monkeypatch.setattr("gridahead.data_lake.exporters.writer.MOST_CSV_ROWS", 1000)
    case, _ = read(fetch(locate("showcase", Case)), Case)
    files = dataset_files(case)
    again, problems = read(files, Case)
    assert (again.settings, problems) == (case.settings, [])
    assert {"load_forecast.parquet", "buses.csv"} <= files.keys()
    for table in Case.TABLES:
        pd.testing.assert_frame_equal(
            *(c.with_defaults()[table][table.names] for c in (case, again))
        )


def test_a_bad_cell_is_left_empty_and_the_rest_is_read():
    buses = [{"bus": "1", "base_kv": "high"}, {"bus": "2", "base_kv": 220}]
    case, problems = read(case_files(buses=buses) | {"branches.csv": b""}, Case)
    np.testing.assert_array_equal(case["buses"].base_kv, [np.nan, 220])
    assert [(p.file, p.row) for p in problems] == [("buses.csv", 2), ("branches.csv", None)]
    assert "branches" in case.files
    assert "branches" not in case.frames
