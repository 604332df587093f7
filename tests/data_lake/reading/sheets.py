"""Read one table's text beside a small system, and build workbooks."""

import io

import openpyxl
import pandas as pd

from gridahead.data_lake.reading.reader import read
from gridahead.schemas.case.case import Case
from tests.cases import case_files

BUSES = [
    {"bus": "7", "zone": "north", "load_share": 3},
    {"bus": "8", "zone": "north", "load_share": 1},
    {"bus": "9", "zone": "south", "load_share": 4},
]
FROM_ONE = {"reading": {"first_hour": 1}}


def read_table(content, table="load_forecast", settings=None, suffix=".csv", **tables):
    """The table's records, or None if it is unreadable, and the problems as text."""
    content = content.encode() if isinstance(content, str) else content
    system = {} if table == "buses" else {"buses": BUSES}
    files = case_files(settings, **({"buses": []} | system | tables)) | {table + suffix: content}
    case, problems = read(files, Case)
    return case.frames.get(table), [f"{p.severity}: {p}" for p in problems]


def load(content, settings=None, suffix=".csv", **tables):
    """A load forecast that must read without an error, as {(UTC time, bus): MW}."""
    frame, problems = read_table(content, settings=settings, suffix=suffix, **tables)
    assert not [problem for problem in problems if problem.startswith("error")]
    assert not frame.duplicated(["time", "bus"]).any()
    return {(f"{row.time:%Y-%m-%d %H:%M}", row.bus): row.p_mw for row in frame.itertuples()}


def only_problem(*args, **kwargs):
    (problem,) = read_table(*args, **kwargs)[1]
    return problem


def xlsx(edit=None, **sheets):
    """A workbook whose sheets are lists of rows. `edit` may change it before it is saved."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def hours(start, count, minutes=60):
    times = pd.date_range(start, periods=count, freq=f"{minutes}min")
    return list(times.strftime("%Y-%m-%d %H:%M"))
