"""A pandapower network's DC lines. `runopp` sends one way: backwards unless p_mw is above 0."""

from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.grid.grid import LINK, Grid, Inventory, Link
from gridahead.data_lake.importers.common.imported import Notes
from gridahead.data_lake.importers.pandapower.net import given, live

_ABSENT = {"max_p_mw": np.inf, "loss_percent": 0.0, "loss_mw": 0.0}
_ABSENT |= {f"min_q_{end}_mvar": -np.inf for end in ("from", "to")}
_ABSENT |= {f"max_q_{end}_mvar": np.inf for end in ("from", "to")}


def add_dc_lines(
    net: Any, bus_of: pd.Series, grid: Grid, inventory: Inventory, notes: Notes
) -> None:
    rows = live(net, "dcline", notes, "from_bus", "to_bus")
    rows = rows.assign(**{column: given(rows, column, v) for column, v in _ABSENT.items()})
    solved = net.res_dcline.reindex(rows.index).astype(float).fillna(0.0)
    for number, row in rows.iterrows():
        inventory.links.add(name := grid.name(LINK, f"dcline {number}"))
        if row.from_bus not in bus_of.index or row.to_bus not in bus_of.index:
            grid.restated["DC lines to a bus that no source reaches, left out"] += [name]
            continue
        ends = bus_of[row.from_bus], bus_of[row.to_bus]
        grid.links.append(_link(name, ends, row, solved.loc[number], grid))
        for end, bus in zip(("from", "to"), ends, strict=True):
            least, most = row[f"min_q_{end}_mvar"], row[f"max_q_{end}_mvar"]
            if least or most:
                converter = grid.add_converter(f"{name} {end}", bus, least, most)
                converter.output_mva = -1j * solved.loc[number, f"q_{end}_mvar"]


def _link(name: str, ends: tuple[str, str], row: Any, solved: Any, grid: Grid) -> Link:
    """Its loss is a share of what arrives, and its limit is at the end that sends."""
    arrives, fixed, most = 1 / (1 + row.loss_percent / 100), row.loss_mw, row.max_p_mw
    if fixed and grid.base_mva != 1:
        note = "DC lines that lose their loss_mw as in runpp, where runopp multiplies it by"
        grid.assumed[f"{note} net.sn_mva"] += [name]
    if row.p_mw > 0:
        sent = solved.p_from_mw or row.p_mw
        return Link(name, *ends, sent, 1 - arrives, fixed * arrives, range_mw=(fixed, most))
    note = "DC lines that run only from to_bus to from_bus, as their p_mw is not above 0"
    grid.assumed[note] += [name]
    sent, least = min(fixed - (solved.p_to_mw or -row.p_mw), 0.0), fixed * (most > 0) - most
    return Link(name, *ends, sent, 1 - arrives, fixed, range_mw=(least, 0.0))
