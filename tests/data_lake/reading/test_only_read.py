"""Only what is read is copied to the lake, and the copy reads as the user's files did."""

import io
import random
import zipfile
from datetime import date, datetime, time, timedelta

import pandas as pd
import pytest
from openpyxl.comments import Comment

from gridahead.data_lake.reading.log import Log
from gridahead.data_lake.reading.workbook import Workbook
from gridahead.data_lake.store.datasets import load_dataset, load_problems
from gridahead.data_lake.store.lake import lake_root
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import Options
from gridahead.schemas.results.situation import Situation
from gridahead.tasks.day_ahead.ingest import ingest, ingest_again
from gridahead.tasks.restoration.ingest import FeederInput
from tests.data_lake.reading.sheets import xlsx
from tests.tasks.day_ahead.systems import two_buses

SECRET = [["name", "salary"], ["PRIVATE", 1]]
OUTAGES = [["title"], [], ["asset", "start", "end"], ["cheap", datetime(2026, 1, 15, 1), "later"]]


def leaks(run):
    """The stored files that hold the secret, packed or not."""
    found = []
    for name, content in run.artifact("raw").files().items():
        if zipfile.is_zipfile(io.BytesIO(content)):
            with zipfile.ZipFile(io.BytesIO(content)) as book:
                content = b"".join(map(book.read, book.namelist()))
        found += [name] * (b"PRIVATE" in content)
    return found


def comment(book):
    book.worksheets[0]["A1"].comment = Comment("PRIVATE", "me")


@pytest.mark.parametrize(
    "files",
    [
        {"salaries.xlsx": xlsx(staff=SECRET), "outages.xlsx": xlsx(outages=OUTAGES)},
        {"changes.xlsx": xlsx(outages=OUTAGES, _notes=SECRET, staff=SECRET)},
        {"changes.xlsx": xlsx(comment, outages=OUTAGES)},
        {"outages.xlsx": xlsx(staff=SECRET, Data=OUTAGES, _notes=SECRET)},
        {"outages.csv": xlsx(staff=SECRET, outages=OUTAGES)},
        {"a.xlsx": xlsx(outages=OUTAGES), "b.xlsx": xlsx(override=SECRET)},
        {"a.xlsx": xlsx(outages=OUTAGES), "overrides 2026-01-15.xlsx": xlsx(Sheet1=SECRET)},
        {"a.xlsx": xlsx(outages=OUTAGES), "generators.csv": b"PRIVATE", "IMPORT.md": b"PRIVATE"},
    ],
    ids=range(8),
)
def test_a_landed_scenario(files):
    base = two_buses(lake_root() / "landing/north", [60])
    (base / "outages.csv").write_text("asset,start,end\nPRIVATE,,\n")
    (scenario := base.with_name("storm")).mkdir()
    (scenario / "case.toml").write_text('name = "storm"\nbase = "north"')
    for name, content in files.items():
        (scenario / name).write_bytes(content)
    run = ingest("storm", Options())
    assert leaks(run) == []
    assert run.artifact("raw").read("base/buses.csv") == (base / "buses.csv").read_bytes()
    first, again = (each.artifact("parsed") for each in (run, ingest_again(run)))
    problems = load_problems(first)
    assert load_problems(again) == problems
    assert any((p.row, p.column) == (4, "end") and p.file.split(",")[0] in files for p in problems)
    misnamed = {p.file.split(",")[0] for p in problems if "mean 'overrides'" in p.message}
    assert misnamed == files.keys() & {"b.xlsx", "overrides 2026-01-15.xlsx"}
    for name, frame in load_dataset(first, Case).frames.items():
        pd.testing.assert_frame_equal(load_dataset(again, Case)[name], frame)
    assert ingest("storm", Options()).artifact("raw").digests == run.artifact("raw").digests


def test_a_feeder(tmp_path):
    (tmp_path / "feeder.toml").write_text('name = "own"\nbase = "ieee33"')
    (tmp_path / "circuit.dss").write_text("! PRIVATE")
    (tmp_path / "offers.csv").write_text("PRIVATE")
    (tmp_path / "customers.xlsx").write_bytes(xlsx(list=SECRET))
    run = FeederInput.of(tmp_path, None).begin(Situation(faults=()), None)
    assert leaks(run) == []
    assert run.artifact("raw").read("base/branches.csv")


def test_a_workbook_that_is_read_whole_is_stored_as_it_is(tmp_path):
    (tmp_path / "all.xlsx").write_bytes(book := xlsx(buses=[["bus"], [1]], settings=[]))
    assert ingest(tmp_path / "all.xlsx", Options()).artifact("raw").read("all.xlsx") == book


def test_every_kind_of_cell_is_copied_exactly():
    draw, log = random.Random(1), Log("a.xlsx")
    values = [None, 7, -1e-300, True, " é & <b>", "#N/A", "007", date(2026, 1, 15), time(0, 5)]
    values += [datetime(2026, 1, 15), datetime(2026, 1, 15, 0, 5), timedelta(hours=24), time(0)]

    def edit(book):
        book["S"].merge_cells("B2:B5")
        for cell, text, kind in (("A1", "=text", "s"), ("B2", str(0.1 + 0.2), "n")):
            book["S"][cell] = text
            book["S"][cell].data_type = kind

    rows = [draw.choices(values, k=draw.randrange(6)) for _ in range(60)]
    book = Workbook(xlsx(edit, S=rows, other=SECRET), log)
    copy = Workbook(book.with_only(["S"]), log)
    assert list(copy.titles) == ["S", "other"]
    assert copy.grid("S", log).cells.equals(book.grid("S", log).cells)
    assert copy.grid("S", log).cells.at[2, 1] == 0.1 + 0.2
