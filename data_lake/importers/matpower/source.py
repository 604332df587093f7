"""A MATPOWER case, as named tables."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.grid.costs import PIECEWISE, POLYNOMIAL, Cost
from gridahead.data_lake.importers.common.imported import Notes, refusal
from gridahead.data_lake.importers.matpower import columns
from gridahead.data_lake.importers.matpower.matlab import evaluate
from gridahead.schemas.problems import InputError, Problem

LARGEST = 1e50
MOST_DEGREE = 20
"""Of a cost. Far higher powers of a unit's output overflow."""
_READ = ("version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline", "dclinecost")
_USER_FIELDS = ("A", "N", "H", "Cw", "user_constraints", "bus3p")
"""Constraints, costs and three-phase buses that MATPOWER's optimal power flow takes up unasked."""


@dataclasses.dataclass(frozen=True, eq=False)
class Matpower:
    """Rows are named by their place in the file: G1 is the first generator, L1 the first branch."""

    base_mva: float
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    dcline: pd.DataFrame
    gencost: Mapping[str, Cost]
    file: str = "the source"
    reactive_cost: Mapping[str, Cost] = dataclasses.field(default_factory=dict)
    dclinecost: Mapping[str, Cost] = dataclasses.field(default_factory=dict)
    user_fields: tuple[str, ...] = ()

    def refusal(self, element: str, column: str, what: str) -> InputError:
        return refusal(self.file, element, column, what)


def read_matpower(text: str, file: str, notes: Notes) -> Matpower:
    """The case without its isolated buses. Other rows that are out of service are still there."""
    header = re.match(r"(?:\s*function.*\n)?((?:[ \t]*%.*\n|[ \t\r]*\n(?!%% ))*)", text)
    if header and header[1].strip():
        notes.credit.append(header[1].replace("\r", "").strip())
    return _from_fields(evaluate(text, file), file, notes)


def _from_fields(fields: Mapping[str, Any], file: str, notes: Notes) -> Matpower:
    if missing := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in fields]:
        message = f"found no {', '.join(f'mpc.{name}' for name in missing)}; expected a whole case"
        raise InputError([Problem(file, message)])
    if not isinstance(base_mva := fields["baseMVA"], float) or not 0 < base_mva < np.inf:
        raise InputError([Problem(file, f"mpc.baseMVA is {base_mva}; expected a number above 0")])
    notes.leave_out("Fields without a counterpart", (f"mpc.{f}" for f in fields if f not in _READ))

    def table(field: str, names: list[str], least: int, prefix: str) -> pd.DataFrame:
        matrix = _matrix(fields, field, least, file)
        if matrix[:, len(names) :].any():
            notes.leave_out(f"Columns of mpc.{field} after the first {len(names)}")
        matrix = matrix[:, : len(names)]
        for row, column in np.argwhere(_is_unusable(matrix, names))[:1]:
            found = f"{matrix[row, column]:g}".replace("nan", "NaN")
            message = f"row {row + 1} of mpc.{field} has {found} as {names[column]}"
            raise InputError([Problem(file, f"{message}; expected a number of ordinary size")])
        index = [f"{prefix}{row + 1}" for row in range(len(matrix))]
        frame = pd.DataFrame(matrix, index=index, columns=names[: matrix.shape[1]])
        frame = frame.reindex(columns=names, fill_value=0.0)
        for name in {"BUS_I", "BUS_AREA", "GEN_BUS", "F_BUS", "T_BUS"}.intersection(names):
            frame[name] = frame[name].map("{:.15g}".format).astype(object)
        return frame

    bus = table("bus", columns.BUS, 13, "").set_index("BUS_I")
    if bus.empty or bus.index.has_duplicates:
        found = "no rows" if bus.empty else f"bus {bus.index[bus.index.duplicated()][0]} twice"
        raise InputError([Problem(file, f"mpc.bus has {found}")])
    gen = table("gen", columns.GEN, 10, "G")
    branch = table("branch", columns.BRANCH, 11, "L")
    dcline = table("dcline", columns.DCLINE, 17, "DC")

    def connected(frame: pd.DataFrame, *ends: str) -> pd.DataFrame:
        for end in ends:
            for name, unknown in frame[end][~frame[end].isin(bus.index)].items():
                message = f"{name} has {end} {unknown}; expected a bus of mpc.bus"
                raise InputError([Problem(file, message)])
        is_cut_off = frame[list(ends)].isin(list(isolated)).any(axis="columns")
        notes.leave_out("What connects to isolated buses", frame.index[is_cut_off])
        return frame[~is_cut_off]

    isolated = bus.index[bus.BUS_TYPE == columns.ISOLATED]
    notes.leave_out("Isolated buses, with their load", isolated)
    return Matpower(
        base_mva,
        bus.drop(isolated),
        connected(gen, "GEN_BUS"),
        connected(branch, "F_BUS", "T_BUS"),
        connected(dcline, "F_BUS", "T_BUS"),
        _costs(fields, "gencost", gen.index, file),
        file,
        reactive_cost=_costs(fields, "gencost", gen.index, file, half=1),
        dclinecost=_costs(fields, "dclinecost", dcline.index, file),
        user_fields=tuple(
            name
            for name, value in fields.items()
            if name.partition(".")[0] in _USER_FIELDS and np.size(value)
        ),
    )


def _is_unusable(matrix: np.ndarray, names: list[str]) -> np.ndarray:
    """Only a limit may be infinite, and what divides must leave a finite quotient."""
    names, size = names[: matrix.shape[1]], np.abs(matrix)
    is_limit = np.array([bool(re.search("MAX|MIN|RATE|RAMP", name)) for name in names])
    is_divisor = np.isin(names, ("BR_R", "BR_X", "TAP", "BASE_KV"))
    is_tiny = (size > 0) & (size < 1 / LARGEST)
    return np.isnan(matrix) | (~is_limit & (size > LARGEST)) | (is_divisor & is_tiny)


def _matrix(fields: Mapping[str, Any], field: str, least: int, file: str) -> np.ndarray:
    matrix = fields.get(field, np.empty(0))
    if np.size(matrix) == 0:
        return np.empty((0, least))
    if not isinstance(matrix, np.ndarray) or matrix.ndim != 2 or matrix.shape[1] < least:
        raise InputError([Problem(file, f"mpc.{field} is no matrix of {least} columns or more")])
    return matrix


def _costs(
    fields: Mapping[str, Any], field: str, owners: pd.Index, file: str, half: int = 0
) -> dict[str, Cost]:
    """Each owner's row, without its padding. The second half of gencost is for reactive power."""
    matrix = _matrix(fields, field, 5, file)
    if len(matrix) not in (0, len(owners), len(owners) * (1 + (field == "gencost"))):
        each = "a generator" if field == "gencost" else "a DC line"
        message = f"mpc.{field} has {len(matrix)} rows; expected one {each}, {len(owners)}"
        raise InputError([Problem(file, message)])
    costs = {}
    for owner, row in zip(owners, matrix[half * len(owners) :], strict=False):
        end = 4 + row[3] * (2 if row[0] == PIECEWISE else 1)
        is_known = row[0] in (PIECEWISE, POLYNOMIAL) and 4 < end <= len(row)
        if not is_known or not np.isfinite(row).all() or row[3] % 1:
            message = f"the cost of {owner} is not model 1 or 2 with NCOST points or coefficients"
            raise InputError([Problem(file, message)])
        costs[owner] = row[: int(end)]
        if row[0] == PIECEWISE:
            points = np.unique(costs[owner][4:].reshape(-1, 2), axis=0)
            if (np.diff(points[:, 0]) == 0).any():
                raise refusal(file, owner, field, "has two costs at one power; expected a curve")
            costs[owner] = np.append([*row[:3], len(points)], points)
        elif (degree := len(np.trim_zeros(costs[owner][4:], "f")) - 1) > MOST_DEGREE:
            what = f"has a cost of degree {degree}; expected at most {MOST_DEGREE}"
            raise refusal(file, owner, field, what)
    return {owner: Cost(row) for owner, row in costs.items()}
