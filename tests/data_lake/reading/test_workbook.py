import pandas as pd
import pytest

from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.schemas.case.case import Case
from gridahead.schemas.feeder.feeder import Feeder
from tests.data_lake.reading.sheets import only_problem, read_table, xlsx


def sheets_of(dataset):
    sheets = {}
    for name, frame in dataset.frames.items():
        frame = frame.drop(columns="source_row").dropna(axis="columns", how="all")
        if "time" in frame:
            frame["time"] = frame.time.dt.tz_convert(None)
        cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        sheets[name.replace("_", " ").title()] = [list(frame), *cells]
    return sheets


@pytest.mark.parametrize(("name", "kind"), [("hydro4", Case), ("ieee33", Feeder)])
def test_a_whole_dataset_as_one_workbook(name, kind, tmp_path):
    clean, _ = read(fetch(locate(name, kind)), kind)
    settings = [["Setting", "Value"], *clean.settings.model_dump(exclude_unset=True).items()]
    (tmp_path / "all.xlsx").write_bytes(xlsx(Settings=settings, _notes=[["x"]], **sheets_of(clean)))
    book, problems = read(fetch(locate(tmp_path / "all.xlsx", kind)), kind)
    assert (book.settings, problems) == (clean.settings, [])
    assert book.files["buses"] == "all.xlsx, sheet Buses"
    for table, frame in clean.frames.items():
        pd.testing.assert_frame_equal(book[table], frame)


@pytest.mark.parametrize(
    "rows",
    [
        [["Base MVA", 50], ["reserve.fraction_of_load", 0.1, "a remark"]],
        [["My settings"], [], ["base_mva", "50"], ["[reserve]"], ["fraction_of_load", 0.1]],
        [["base_mva", "reserve.fraction_of_load"], [50, 0.1]],
        [["base_mva = 50"], ["[reserve]"], ["fraction_of_load = 0.1"]],
    ],
)
def test_layouts_of_the_settings_sheet(rows):
    case, problems = read({"north.xlsx": xlsx(case=rows, buses=[["bus"], [1]])}, Case)
    settings = case.settings
    assert (settings.name, settings.base_mva, settings.reserve.fraction_of_load) == (
        "north",
        50,
        0.1,
    )
    assert problems == []


def test_sheets_that_are_missing_or_misspelt_are_named():
    _, problems = read({"a.xlsx": xlsx(buses=[["bus"], [1]], outage=[["asset"]])}, Case)
    assert "a.xlsx: there is no sheet 'settings'" in str(problems[-1])
    assert "a.xlsx, sheet outage: unknown table; did you mean 'outages'" in str(problems[0])


def test_settings_beside_a_workbook_of_tables():
    files = {"case.toml": b'format_version = 1\nname = "n"', "t.xlsx": xlsx(buses=[["bus"], [1]])}
    case, problems = read(files, Case)
    assert (case.settings.name, list(case["buses"].bus), problems) == ("n", ["1"], [])


def test_a_merged_cell_holds_for_each_of_its_rows():
    rows = [["bus", "zone"], [1, "north"], [2, None], [3, None]]
    book = xlsx(lambda book: book["S"].merge_cells("B2:B3"), S=rows, Empty=[])
    assert list(read_table(book, "buses", suffix=".xlsx")[0].zone.dropna()) == ["north"] * 2


def test_a_table_is_found_among_sheets_of_remarks():
    book = xlsx(About=[["Sent by the planning desk"]], Data=[["bus"], [1]])
    frame, problems = read_table(book, "buses", suffix=".xlsx")
    assert list(frame.bus) == ["1"]
    assert problems == ["warning: buses.xlsx: only the sheet 'Data' is read"]


def test_a_far_formatted_cell_costs_nothing():
    def paint(book):
        book["S"]["XFD1048576"].number_format = "0.00"

    frame, problems = read_table(xlsx(paint, S=[["bus"], [1]]), "buses", suffix=".xlsx")
    assert (len(frame), problems) == (1, [])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (xlsx(S=[["bus", "shunt_mw"], [1, "=1+1"]]), "cell B2 has a formula that was never"),
        (xlsx(S=[["bus", "shunt_mw"], [1, "#N/A"]]), "row 2, column shunt_mw: found '#N/A'"),
        (xlsx(buses=[["bus"], [1]], override=[]), "sheet 'override' is not read, but is named"),
        (xlsx(A=[["bus"], [1]], B=[["bus"], [2]]), "found the sheets 'A', 'B'"),
        (xlsx(S=[["bus"], [1]])[:-200], "damaged"),
        (b"bus\n1\n", "no .xlsx workbook"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old .xls workbook, or has a password"),
    ],
    ids=range(7),
)
def test_faults_of_workbooks(content, cause):
    assert cause in only_problem(content, "buses", suffix=".xlsx")
