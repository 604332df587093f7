"""Totals and counts: the source's own, beside those of the tables that it became."""

from collections.abc import Collection, Mapping

from gridahead.data_lake.importers.common.comparison import Comparison, counted
from gridahead.data_lake.importers.common.grid.grid import Grid, Inventory
from gridahead.schemas.dataset import Dataset

_RATINGS = {"thermal_units": "p_max_mw", "renewables": "p_max_mw", "batteries": "discharge_max_mw"}
_LOADS = "all loads"
_CONSTANT = "Exchanges, converters and other constant injections"


def compare_totals(grid: Grid, case: Dataset, comparison: Comparison) -> None:
    stated = grid.inventory
    _compare_load(grid, stated.load_mva, comparison)
    outputs = {unit.name: unit.output_mva.real for unit in grid.all_units}
    comparison.add("Generation, MW", stated.output_mw, outputs, grid.restated)
    _compare_equipment(stated, case, grid.restated, comparison)


def compare_horizon(
    load_mwh: Mapping[str, float],
    stated: Inventory,
    case: Dataset,
    restated: Mapping[str, Collection[str]],
) -> Comparison:
    """For a source with load over time, by bus, in place of one operating point."""
    comparison, hours = Comparison(), case.settings.period_minutes / 60
    imported = hours * case["load_forecast"].groupby("bus").p_mw.sum()
    comparison.add("Load, MWh", load_mwh, imported.to_dict(), restated)
    _compare_equipment(stated, case, restated, comparison)
    return comparison


def _compare_equipment(
    stated: Inventory,
    case: Dataset,
    restated: Mapping[str, Collection[str]],
    comparison: Comparison,
) -> None:
    ratings: dict[str, float] = {}
    for table, column in _RATINGS.items():
        ratings |= dict(zip(case[table].unit, case[table][column], strict=True))
    branches = case["branches"]
    rated = branches.branch[branches.rating_mva > 0]
    for what, source, imported in (
        ("Capacity, MW", stated.p_max_mw, {u: ratings.get(u, 0.0) for u in stated.p_max_mw}),
        ("Units in service", counted(stated.output_mw | stated.p_max_mw), counted(ratings)),
        ("Branches in service", counted(stated.branches), counted(branches.branch)),
        ("Rated branches", counted(stated.rated), counted(rated)),
        ("Switched shunts", counted(stated.shunts), counted(case["shunts"].shunt)),
        ("DC links", counted(stated.links), counted(case["dc_links"].link)),
    ):
        comparison.add(what, source, imported, restated)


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
