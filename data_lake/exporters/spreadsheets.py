"""Tables as CSV files or as one Excel workbook. Text stays text: it never becomes a formula."""

import io
import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

SHEET_ROWS = 1_048_575
"""What a sheet holds below its header. A longer table goes on in further sheets."""

_FORMULA = r"^(?=\s*[=+\-@]|[\t\r])"
_UNSTORABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def summary_table(summary: Mapping[str, Any]) -> pd.DataFrame:
    """One row a figure, under keys such as `audit.passed` and `stages.1.seconds`."""

    def leaves(key: str, value: Any) -> Iterator[tuple[str, Any]]:
        if not isinstance(value, dict | list):
            yield key, value
            return
        for name, part in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from leaves(f"{key}.{name}" if key else str(name), part)

    return pd.DataFrame(list(leaves("", summary)), columns=["key", "value"], dtype=object)


def csv_files(tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    """CSV has no types, so text that a spreadsheet would run gets a leading apostrophe."""
    files = {}
    for name, frame in tables.items():
        texts = frame.select_dtypes(["string", "object"])
        guarded = frame.assign(**{c: texts[c].map(_guarded, na_action="ignore") for c in texts})
        text = guarded.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%SZ", lineterminator="\r\n")
        # Excel takes a file without a byte-order mark for the local code page.
        files[f"{name}.csv"] = text.encode("utf-8" if text.isascii() else "utf-8-sig")
    return files


def _guarded(value: Any) -> Any:
    return re.sub(_FORMULA, "'", value) if isinstance(value, str) else value


def workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    for name, frame in tables.items():
        for part, start in enumerate(range(0, max(len(frame), 1), SHEET_ROWS), 1):
            sheet = book.create_sheet(name if part == 1 else f"{name} {part}")
            sheet.freeze_panes = "A2"
            for number, column in enumerate(frame, 1):
                width = {"time": 22, "key": 40, "value": 30}.get(column, max(12, len(column) + 3))
                sheet.column_dimensions[get_column_letter(number)].width = width
            sheet.append([_cell(sheet, column) for column in frame])
            for row in frame.iloc[start : start + SHEET_ROWS].astype(object).to_numpy().tolist():
                sheet.append([_cell(sheet, value) for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if pd.isna(value) or value == "":
        return None
    if isinstance(value, pd.Timestamp):  # Excel has no zones; in UTC no hour comes twice
        cell = WriteOnlyCell(sheet, value.tz_convert(None).to_pydatetime())
        cell.number_format = 'yyyy-mm-dd hh:mm "UTC"'
        return cell
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, _UNSTORABLE.sub(lambda c: json.dumps(c[0])[1:-1], value))
        cell.data_type = "s"
        if re.match(_FORMULA, value):
            cell.quotePrefix = True  # so that it is still text after someone edits the cell
        return cell
    return str(value) if isinstance(value, float) and math.isinf(value) else value
