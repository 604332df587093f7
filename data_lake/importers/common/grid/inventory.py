"""Totals and counts: the source's own, beside those of the tables that it became."""

from gridahead.data_lake.importers.common.comparison import Comparison, counted
from gridahead.data_lake.importers.common.grid.grid import Grid
from gridahead.schemas.dataset import Dataset

_LOADS = "all loads"
_CONSTANT = "Exchanges, converters and other constant injections"


def compare_totals(grid: Grid, case: Dataset, comparison: Comparison) -> None:
    stated = grid.inventory
    if stated is None:
        return
    _compare_load(grid, stated.load_mva, comparison)
    units, batteries, branches = case["thermal_units"], case["batteries"], case["branches"]
    ratings = dict(zip(units.unit, units.p_max_mw, strict=True))
    ratings |= dict(zip(batteries.unit, batteries.discharge_max_mw, strict=True))
    outputs = {unit.name: unit.output_mva.real for unit in grid.all_units}
    for what, source, imported in (
        ("Generation, MW", stated.output_mw, outputs),
        ("Capacity, MW", stated.p_max_mw, {u: ratings.get(u, 0.0) for u in stated.p_max_mw}),
        ("Units in service", counted(stated.output_mw), counted(ratings)),
        ("Branches in service", counted(stated.branches), counted(branches.branch)),
        (
            "Rated branches",
            counted(stated.rated),
            counted(branches.branch[branches.rating_mva > 0]),
        ),
        ("Switched shunts", counted(stated.shunts), counted(case["shunts"].shunt)),
        ("DC links", counted(stated.links), counted(case["dc_links"].link)),
    ):
        comparison.add(what, source, imported, grid.restated)


def _compare_load(grid: Grid, stated_mva: complex, comparison: Comparison) -> None:
    source = {_LOADS: stated_mva - sum(grid.restated_load_mva.values()), **grid.restated_load_mva}
    imported = {
        _LOADS: sum(bus.load_mva for bus in grid.buses.values()),
        _CONSTANT: sum(bus.constant_mva for bus in grid.buses.values()),
    }
    reasons = {note: [note] for note in (_CONSTANT, *grid.restated_load_mva)}
    for what, turn in (("Load, MW", 1), ("Load, Mvar", -1j)):
        theirs, ours = (
            {name: (turn * mva).real for name, mva in side.items()} for side in (source, imported)
        )
        comparison.add(what, theirs, ours, reasons)
