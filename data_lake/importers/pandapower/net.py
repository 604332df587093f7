"""Load a pandapower network, and what both of its importers ask of one."""

import inspect
import logging
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.imported import Notes
from gridahead.schemas.problems import InputError, Problem, did_you_mean

PREFIX = "pandapower:"


@contextmanager
def pandapower_at_work(file: str) -> Iterator[Any]:
    """pandapower, without its advice on the terminal. It raises all kinds of error on bad input."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import pandapower

            logger.setLevel(logging.CRITICAL)
            yield pandapower
    except ModuleNotFoundError as error:
        message = f"this needs {error.name}: in GridAhead's folder, pip install '.[pandapower]'"
        raise InputError([Problem(file, message)]) from None
    except InputError:
        raise
    except Exception as error:
        raise InputError([Problem(file, f"pandapower cannot use this: {error!r}")]) from None
    finally:
        logger.setLevel(level)


def example(name: str) -> Any:
    """One of the networks that come with pandapower."""
    with pandapower_at_work(PREFIX + name):
        from pandapower import networks

        makers = {
            key: maker
            for key, maker in inspect.getmembers(networks, inspect.isfunction)
            if maker.__module__.startswith("pandapower.networks") and not key.startswith("_")
        }
        if name not in makers:
            raise InputError(
                [Problem(PREFIX + name, f"no such network{did_you_mean(name, makers)}")]
            )
        return makers[name]()


def live(net: Any, table: str, notes: Notes | None = None, *ends: str) -> pd.DataFrame:
    """A table's elements that are in service, at buses that are."""
    rows = net[table]
    is_live = rows.in_service.astype(bool)
    for end in ends or ("bus",) * ("bus" in rows):
        is_live &= rows[end].isin(net.bus.index[net.bus.in_service])
    if notes:
        notes.leave_out(f"Out of service in net.{table}", rows.index[~is_live])
    return rows[is_live]


def given(rows: pd.DataFrame, column: str, otherwise: Any) -> pd.Series:
    """A column that may be absent, or empty in places."""
    values = rows[column] if column in rows else pd.Series(np.nan, index=rows.index)
    return values.where(values.notna(), otherwise)


def is_set(rows: pd.DataFrame, column: str, otherwise: bool) -> pd.Series:
    return given(rows, column, otherwise).astype(bool)


def names(net: Any, table: str) -> pd.Series:
    """Such as `line 12`. pandapower's own names may be absent or repeated; its index is neither."""
    return pd.Series([f"{table} {number}" for number in net[table].index], net[table].index, object)


def note_other_tables(net: Any, read: Collection[str], notes: Notes) -> None:
    for table, rows in net.items():
        is_input = isinstance(rows, pd.DataFrame) and not table.startswith(("res_", "_"))
        if is_input and table not in read:
            notes.leave_out(f"Rows of net.{table}", rows.index)
    notes.leave_out("Names and coordinates; an element is named by its index")
    notes.assume(
        "Loads that depend on voltage, taken as constant power",
        net.load.index[net.load.filter(like="const_").fillna(0).ne(0).any(axis="columns")],
    )
