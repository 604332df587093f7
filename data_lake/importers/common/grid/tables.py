"""A grid as the tables of a case."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from math import nan

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.grid import grid as kinds
from gridahead.data_lake.importers.common.grid.grid import Branch, Bus, Grid, as_name
from gridahead.data_lake.importers.common.grid.links import add_links
from gridahead.data_lake.importers.common.grid.units import Row, Rows, add_units
from gridahead.data_lake.importers.common.imported import assemble
from gridahead.data_lake.importers.common.load_shapes import periods
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.controls import SHIFT, TAP, Changer
from gridahead.schemas.dataset import Dataset

EVEN = 1e-6
"""How far a position may be from an even step."""
DIGITS = 12
"""Beyond them lies only the noise of converting units."""


def to_case(grid: Grid, name: str, day: date | None, shape: Sequence[float] | None) -> Dataset:
    minutes, times, factors = periods(day, shape)
    is_shared = all(bus.load_mva.real >= 0 for bus in grid.buses.values())
    tables: Rows = defaultdict(list)
    tables["buses"] = [_bus(bus, is_shared) for bus in grid.buses.values()]
    tables["branches"] = [_branch(branch) for branch in grid.branches]
    tables["tap_steps"] = [row for branch in grid.branches for row in _uneven_steps(branch)]
    tables["shunts"] = [vars(bank) | {"shunt": bank.name} for bank in grid.banks]
    add_links(grid, tables)
    add_units(grid, shape is None, tables)
    for outage in grid.outages or ():
        row = {"contingency": outage.name}
        tables["contingencies"] += [row | {"branch": branch} for branch in outage.branches]
        if not outage.branches:
            description = as_name(outage.description or "nothing")
            tables["unguarded_outages"].append(row | {"description": description})
    frames = {table: pd.DataFrame(rows) for table, rows in tables.items()}
    frames["load_forecast"] = _load(grid, times, np.array(factors))
    settings = {"name": name, "base_mva": grid.base_mva, "period_minutes": minutes}
    return assemble(Case, settings, **{table: _rounded(rows) for table, rows in frames.items()})


def operating_point(grid: Grid) -> bytes:
    """The source's own state and names, for which the tables have no columns."""
    rows: list[Row] = [
        {"kind": kinds.BUS, "name": bus.name, "v_pu": bus.v_pu, "angle_deg": bus.angle_deg}
        for bus in grid.buses.values()
    ]
    for unit in grid.all_units:
        output = {"p_mw": unit.output_mva.real, "q_mvar": unit.output_mva.imag}
        control = {"v_pu": unit.v_set_pu, "regulated_bus": unit.regulated_bus}
        rows.append({"kind": kinds.UNIT, "name": unit.name} | output | control)
    rows += [{"kind": kinds.LINK, "name": link.name, "p_mw": link.sent_mw} for link in grid.links]
    rows += [{"kind": kinds.BRANCH, "name": branch.name} for branch in grid.branches]
    rows += [{"kind": kinds.SHUNT, "name": bank.name} for bank in grid.banks]
    for row in rows:
        source = grid.sources[row["kind"], row["name"]]
        row["in_source"] = source and as_name(source)
    columns = ["kind", "name", "in_source", "p_mw", "q_mvar", "v_pu", "angle_deg", "regulated_bus"]
    frame = _rounded(pd.DataFrame(rows, columns=columns))
    return frame.to_csv(index=False, float_format="%.15g", lineterminator="\n").encode()


def _rounded(frame: pd.DataFrame) -> pd.DataFrame:
    def rounded(value: float) -> float:
        return float(f"{round(value, DIGITS + 2):.{DIGITS}g}") + 0.0

    return frame.assign(**frame.select_dtypes(float).map(rounded))


def _bus(bus: Bus, is_shared: bool) -> Row:
    return vars(bus) | {
        "bus": bus.name,
        "shunt_mw": bus.shunt_mva.real,
        "shunt_mvar": bus.shunt_mva.imag,
        "load_share": bus.load_mva.real if is_shared else nan,
    }


def _changers(branch: Branch) -> Iterator[tuple[Changer, np.ndarray, bool]]:
    """Each changer that may move: its positions, and whether they are even."""
    for changer, listed in ((TAP, branch.taps), (SHIFT, branch.shifts)):
        if len(listed) and len(positions := np.unique(np.round(listed, DIGITS - 2))) > 1:
            even = np.linspace(positions[0], positions[-1], len(positions))
            yield changer, positions, bool(np.abs(positions - even).max() <= EVEN)


def _branch(branch: Branch) -> Row:
    row = vars(branch) | {"branch": branch.name, "r_pu": branch.z_pu.real, "x_pu": branch.z_pu.imag}
    for changer, positions, is_even in _changers(branch):
        if is_even:
            least, most = positions[0], positions[-1]
            step = (most - least) / (len(positions) - 1)
            row |= {changer.least: least, changer.most: most, changer.step: step}
    return row


def _uneven_steps(branch: Branch) -> Iterator[Row]:
    for changer, positions, is_even in _changers(branch):
        if not is_even:
            yield from ({"branch": branch.name, changer.value: value} for value in positions)


def _load(grid: Grid, times: pd.DatetimeIndex, factors: np.ndarray) -> pd.DataFrame:
    buses = list(grid.buses.values())
    loaded = [bus for bus in buses if bus.load_mva or bus.constant_mva] or buses[:1]
    shaped, constant = np.array([(bus.load_mva, bus.constant_mva) for bus in loaded]).T
    mva = (np.outer(factors, shaped) + constant).ravel()
    names = [bus.name for bus in loaded] * len(times)
    return pd.DataFrame(
        {"time": times.repeat(len(loaded)), "bus": names, "p_mw": mva.real, "q_mvar": mva.imag}
    )
