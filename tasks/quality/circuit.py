"""Check a three-phase feeder's circuit: that it is safe to load, and that its tables agree."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from gridahead.data_lake.store.migrations.feeders import with_equipment
from gridahead.models.restoration.per_unit import to_grid
from gridahead.models.restoration.three_phase.wiring import Wiring
from gridahead.opendss.circuit import Circuit
from gridahead.opendss.engine import admitted, running
from gridahead.opendss.tables import FIXED, tables_of, unsupported
from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, PROTECTIVE, Feeder
from gridahead.schemas.feeder.settings import CIRCUIT
from gridahead.schemas.problems import MOST_PER_CHECK, InputError, Problem
from gridahead.schemas.table import SOURCE_ROW, Table

RESAVED = 1e-5
"""A spreadsheet that saves a number again may round it by this share."""


def circuit_problems(given: Feeder) -> list[Problem]:
    """For a feeder that has no error in its tables alone."""
    file = given.files[CIRCUIT]
    try:
        lines, guard = admitted(given.circuit, file)
        given = with_equipment(given)
        with running(lines, file) as engine:
            circuit = engine.circuit
    except InputError as error:
        return list(error.problems)
    feeder = given.with_defaults()
    found = [Problem(file, reason) for reason in islice(unsupported(circuit), MOST_PER_CHECK)]
    stated = tables_of(circuit)
    for table in map(feeder.table, FIXED):
        own = table.typed(stated[table.name])
        found += islice(_disagreements(feeder, table, table.with_defaults(own)), MOST_PER_CHECK)
    found = found or list(islice(_left_out(given, stated[BRANCHES.name]), MOST_PER_CHECK))
    found = found or list(_not_lines(feeder, circuit)) or list(_meshed(feeder, circuit))
    return found + [
        Problem(file, f"{what} is skipped", line.row, severity="warning")
        for what, lines in guard.skipped.items()
        for line in lines[:MOST_PER_CHECK]
    ]


def _disagreements(feeder: Feeder, table: Table, stated: pd.DataFrame) -> Iterator[Problem]:
    (key,), given = table.key, feeder[table]
    for name in stated[key][~stated[key].isin(given[key])]:
        message = f"{CIRCUIT} has {name!r}, which is not listed here; expected a row for it"
        yield Problem(feeder.file_of(table), message, column=key)
    is_known = given[key].isin(stated[key])
    for index, name in given[key][~is_known].items():
        yield _at(feeder, table, index, key, f"found {name!r}, which {CIRCUIT} does not have")
    given = given[is_known]
    stated = stated.set_index(key).loc[given[key]].set_axis(given.index)
    for column in FIXED[table.name]:
        found, wanted = given[column], stated[column]
        is_number = found.dtype == float
        is_same = np.isclose(found, wanted, RESAVED, RESAVED) if is_number else found == wanted
        for index in given.index[~is_same]:
            message = f"found {found[index]}; expected {wanted[index]}, as {CIRCUIT} has it"
            yield _at(feeder, table, index, column, f"{message}. Change both, or import again")


def _left_out(given: Feeder, stated: pd.DataFrame) -> Iterator[Problem]:
    """The tables may change the circuit's equipment. Without any, a plan could overload it."""
    rows = given[BRANCHES]
    stated = BRANCHES.typed(stated).set_index("branch").loc[rows.branch].set_axis(rows.index)
    lacking = {
        **{c: (stated[c] > 0) & ~(rows[c] > 0) for c in ("rating_a", "rating_kva")},
        "is_coupler": stated.is_coupler & rows.is_coupler.isna(),
        "device": stated.device.notna() & rows.device.isna(),
    }
    for column, is_lacking in lacking.items():
        for index in rows.index[is_lacking]:
            message = f"found none, where {CIRCUIT} has {stated[column][index]}"
            yield _at(given, BRANCHES, index, column, f"{message}; give one, or import again")


def _not_lines(feeder: Feeder, circuit: Circuit) -> Iterator[Problem]:
    for row in feeder[BRANCHES].itertuples():
        is_switch = row.is_switchable and str(row.device) not in PROTECTIVE
        if circuit.branches[row.branch][0].kind != "line" and (is_switch or not row.is_closed):
            column = "is_switchable" if is_switch else "is_closed"
            message = f"only a line can be switched, and {row.branch!r} is none"
            yield _at(feeder, BRANCHES, row.Index, column, message)


def _meshed(feeder: Feeder, circuit: Circuit) -> Iterator[Problem]:
    grid, buses = to_grid(feeder), feeder[BUSES]
    if (
        loop := Wiring(circuit, grid)
        .supply(grid.normal.closed, set(buses.bus[buses.is_source]))
        .loop
    ):
        names = ", ".join(repr(grid.branches[k].name) for k in sorted(loop))
        message = (
            f"the feeder is meshed before any fault: a phase has a loop, or joins two sources, "
            f"through {names}; expected one of them to be open"
        )
        yield _at(feeder, BRANCHES, feeder[BRANCHES].index[max(loop)], "is_closed", message)


def _at(feeder: Feeder, table: Table, index: int, column: str, message: str) -> Problem:
    rows = feeder[table].get(SOURCE_ROW)
    return Problem(
        feeder.file_of(table), message, None if rows is None else int(rows[index]), column
    )
