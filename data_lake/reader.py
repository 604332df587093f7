"""Turn a user's files into a typed dataset, with every problem met on the way."""

import io
import tomllib
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any, TypeVar

import pandas as pd
from pydantic import ValidationError

from gridahead.schemas.dataset import Dataset
from gridahead.schemas.problems import InputError, Problem, did_you_mean
from gridahead.schemas.table import SOURCE_ROW, Table

D = TypeVar("D", bound=Dataset)
FLAGS = {"true": True, "1": True, "false": False, "0": False}


def read(
    files: Mapping[str, bytes], kind: type[D], overrides: Mapping[str, Any] | None = None
) -> tuple[D, list[Problem]]:
    """Read what can be read. A cell that cannot is left empty and reported.

    `overrides` replace settings. Defaults are not filled in. Raises InputError only where the
    settings are so broken that the tables cannot be read.
    """
    try:
        given = tomllib.loads(files[kind.SETTINGS_FILE].decode("utf-8-sig"))
        settings = kind.SETTINGS.model_validate({**given, **(overrides or {})})
    except (tomllib.TOMLDecodeError, ValidationError) as error:
        raise InputError([Problem(kind.SETTINGS_FILE, str(error))]) from None
    tables = {table.name: table for table in kind.TABLES}
    frames, sources, problems = {}, {}, []
    for file, content in files.items():
        name = PurePath(file).stem
        if name in tables:
            frames[name], found = _read_table(file, content, tables[name])
            sources[name] = file
            problems += found
        elif file != kind.SETTINGS_FILE:
            problems.append(Problem(file, f"unknown table{did_you_mean(name, tables)}"))
    return kind(settings, frames, sources), problems


def _read_table(file: str, content: bytes, table: Table) -> tuple[pd.DataFrame, list[Problem]]:
    if file.endswith(".parquet"):
        frame = pd.read_parquet(io.BytesIO(content))
        return table.typed(frame.assign(**{SOURCE_ROW: frame.index + 1})), []
    cells = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False, na_values=[""])
    frame = pd.DataFrame({SOURCE_ROW: cells.index + 2})
    problems = [
        Problem(file, f"unknown column{did_you_mean(name, table.names)}", 1, name)
        for name in cells.columns.difference(table.names)
    ]
    for column in table.columns:
        if column.name not in cells:
            if column.required:
                problems.append(Problem(file, "this column is missing", column=column.name))
            continue
        text = values = cells[column.name]
        if column.kind == "number":
            values = pd.to_numeric(text, errors="coerce")
        elif column.kind == "time":
            values = pd.to_datetime(text, errors="coerce", utc=True, format="ISO8601")
        elif column.kind == "flag":
            values = text.str.lower().map(FLAGS)
        frame[column.name] = values
        problems += [
            Problem(file, f"found {cell!r}; expected a {column.kind}", index + 2, column.name)
            for index, cell in text[text.notna() & values.isna()].items()
        ]
    return table.typed(frame), problems
