"""Names that last. A script that builds a network numbers its elements anew each time."""

import re
from typing import Any

import pandas as pd

from gridahead.data_lake.importers.common.grid.grid import Grid
from gridahead.data_lake.importers.common.grid.lasting import lasting_names
from gridahead.data_lake.importers.common.imported import refusal
from gridahead.data_lake.importers.pandapower.net import given, names
from gridahead.data_lake.importers.pandapower.units import OPTIONAL, dispatched

_LIMITS = ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar", "sn_mva")
_TRAITS = {
    **dict.fromkeys(("ext_grid", "gen", "sgen", "load"), _LIMITS),
    "storage": (*_LIMITS, "max_e_mwh"),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "max_i_ka"),
    "trafo": ("sn_mva", "vk_percent", "vkr_percent"),
    "trafo3w": ("sn_hv_mva", "vk_hv_percent", "vk_mv_percent"),
    "impedance": ("sn_mva", "rft_pu", "xft_pu"),
    "xward": ("r_ohm", "x_ohm"),
    "shunt": ("q_mvar", "max_step"),
    "dcline": ("max_p_mw", "loss_percent"),
}


def keep_names(net: Any, grid: Grid) -> None:
    """Call each element as the first import did, so that the user's edits stay with it."""
    grid.lasting_names |= grid.earlier_names
    _refuse_renumbered_buses(net, grid)
    lasting: dict[str, str] = {}
    for table, columns in _TRAITS.items():
        rows = dispatched(net, table) if table in OPTIONAL else net[table]
        rows = rows.rename(index=names(net, table))
        traits = rows.reindex(columns=list(columns)).apply(pd.to_numeric, errors="coerce")
        ends = rows.filter(regex=r"^(from_|to_|[hml]v_)?bus$").to_numpy()
        labels = _labels(rows)
        sites = [
            labels.get(place) or f"at {'-'.join(map(str, buses))}"
            for place, buses in zip(rows.index, ends, strict=True)
        ]
        lasting |= lasting_names(table, sites, traits, grid)
    if renamed := {place: name for place, name in lasting.items() if place != name}:
        _rename(grid, renamed)
        note = "Elements whose index has changed, or was another's in an earlier import"
        grid.assumed[note] += [f"{place} is {name}" for place, name in renamed.items()]


def _labels(rows: pd.DataFrame) -> pd.Series:
    """The names that tell one row from all others. Converters fill them with row numbers."""
    labels = given(rows, "name", "").astype(str).str.strip()
    return labels[~labels.duplicated(keep=False) & ~labels.str.fullmatch(r"\d*")]


def _refuse_renumbered_buses(net: Any, grid: Grid) -> None:
    for index, label in _labels(net.bus).items():
        if (was := grid.lasting_names.setdefault(f"bus {label}", str(index))) != str(index):
            what = (
                f"is {label!r}, which was bus {was} in an earlier import; give it that index, or "
                "import into a new folder"
            )
            raise refusal(grid.place, f"bus {index}", "name", what)


def _rename(grid: Grid, renamed: dict[str, str]) -> None:
    def new(name: str) -> str:
        """Also of an element's parts, such as `trafo3w 0 hv`."""
        return re.sub(r"^\w+ \d+", lambda found: renamed.get(found[0], found[0]), name)

    for things in (grid.branches, grid.all_units, grid.banks, grid.links):
        for thing in things:
            thing.name = new(thing.name)
    grid.sources = {
        (kind, new(name)): source if new(name) == name else name
        for (kind, name), source in grid.sources.items()
    }
    for notes in (grid.assumed, grid.left_out, grid.restated):
        notes |= {note: [new(str(name)) for name in about] for note, about in notes.items()}
    stated = grid.inventory
    stated.output_mw, stated.p_max_mw = (
        {new(name): mw for name, mw in amounts.items()}
        for amounts in (stated.output_mw, stated.p_max_mw)
    )
    stated.branches, stated.rated, stated.shunts, stated.links = (
        set(map(new, counted))
        for counted in (stated.branches, stated.rated, stated.shunts, stated.links)
    )
