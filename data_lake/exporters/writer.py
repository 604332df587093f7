"""Write a dataset as the files that the reader reads."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.feeder.settings import CIRCUIT
from gridahead.schemas.table import Table

MOST_CSV_ROWS = 100_000
"""A longer table is written as Parquet, which reads several times faster."""


def dataset_files(
    dataset: Dataset, to_fill: Mapping[str, Sequence[str]] | None = None
) -> dict[str, bytes]:
    """With columns `to_fill`, even empty ones, the tables are for editing, and so all CSV."""
    settings = dataset.settings.model_dump(exclude_unset=True, exclude_none=True)
    files = {dataset.SETTINGS_FILE: _toml(settings).encode()}
    if isinstance(dataset, Feeder) and dataset.circuit:
        files[CIRCUIT] = dataset.circuit.encode()
    for table in dataset.tables_under(dataset.settings):
        if dataset[table].empty:
            continue
        frame = _stated(table, dataset[table])
        if blank := (to_fill or {}).get(table.name):
            frame = frame.reindex(columns=[*(c for c in frame if c not in blank), *blank])
        if len(frame) > MOST_CSV_ROWS and to_fill is None:
            files[f"{table.name}.parquet"] = frame.to_parquet(index=False, compression="zstd")
        else:
            files[f"{table.name}.csv"] = frame.to_csv(
                index=False,
                float_format="%.15g",
                date_format="%Y-%m-%dT%H:%M:%SZ",
                lineterminator="\n",
            ).encode()
    return files


def _stated(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """The columns that say more than their defaults. No limit is an empty cell, or `inf`."""
    kept = {}
    for column in table.columns:
        values = frame[column.name]
        if column.default in (np.inf, -np.inf):
            values = values.mask(values == column.default)
        stated = values.dropna()
        if column.required or len(
            stated if column.default is None else stated[stated != column.default]
        ):
            kept[column.name] = values
    return pd.DataFrame(kept)


def _toml(settings: Mapping[str, Any]) -> str:
    sections = {name: keys for name, keys in settings.items() if isinstance(keys, Mapping)}
    lines = [
        f"{key} = {value if isinstance(value, date) else json.dumps(value, ensure_ascii=False)}\n"
        for key, value in settings.items()
        if key not in sections
    ]
    return "".join(lines + [f"\n[{name}]\n{_toml(keys)}" for name, keys in sections.items()])
