"""From a grid of any format to a case that is compared with its source, and can be renewed."""

from collections.abc import Sequence
from datetime import date

from gridahead.data_lake.importers.common.comparison import Comparison
from gridahead.data_lake.importers.common.grid import tables
from gridahead.data_lake.importers.common.grid.grid import Grid
from gridahead.data_lake.importers.common.grid.inventory import compare_totals
from gridahead.data_lake.importers.common.grid.open_limits import close_limits
from gridahead.data_lake.importers.common.grid.verdict import compare_state
from gridahead.data_lake.importers.common.imported import UNDATED, Imported, Notes, Renewal
from gridahead.schemas.problems import InputError, Problem

OPERATING_POINT = "_source.csv"
TO_FILL = {
    "thermal_units": (
        *("cost_per_mwh", "cost_per_mw2h", "no_load_cost_per_h", "startup_cost", "shutdown_cost"),
        *("min_up_h", "min_down_h", "ramp_up_mw_per_h", "ramp_down_mw_per_h"),
        *("startup_limit_mw", "shutdown_limit_mw", "must_run"),
    )
}


def import_grid(
    grid: Grid,
    source_format: str,
    name: str,
    day: date | None,
    shape: Sequence[float] | None,
    notes: Notes,
) -> Imported:
    """`grid` has been reduced. Without a `shape`, the case is one hour with every unit on."""
    if not grid.buses:
        raise InputError([Problem(grid.place, "found neither a unit nor a load in service")])
    if grid.is_optimisation:
        close_limits(grid, max(shape or [1.0]))
    case = tables.to_case(grid, name, day, shape)
    _note_horizon(grid, day, shape, notes)
    _note_equipment(grid, notes)
    comparison = Comparison()
    compare_totals(grid, case, comparison)
    compare_state(grid, case, comparison)
    renewal = Renewal(
        {} if grid.is_optimisation else TO_FILL,
        {OPERATING_POINT: tables.operating_point(grid)},
        grid.lasting_names,
        () if grid.outages is not None else ("contingencies", "unguarded_outages"),
    )
    return Imported(case, source_format, notes, renewal, comparison)


def _note_horizon(
    grid: Grid, day: date | None, shape: Sequence[float] | None, notes: Notes
) -> None:
    if not grid.is_optimisation:
        notes.assume(
            "The source has no costs or unit rules. Fill in cost_per_mwh in thermal_units.csv, and "
            "the other empty columns where they matter. A unit without a cost is an error"
        )
    if day is None:
        notes.assume(f"No day was given, so it is {UNDATED} in UTC")
    if shape is None:
        notes.assume("One hour in which every unit must run: an optimal power flow")
        return
    before = (
        "The source has no minimum up or down times, start-up limits or initial states"
        if grid.is_optimisation
        else "Before it, all have run for a week at the source's output"
    )
    notes.assume(
        f"A day of {len(shape)} periods in which every bus's load follows the shape, and "
        f"units may be switched. {before}"
    )


def _note_equipment(grid: Grid, notes: Notes) -> None:
    notes.leave_out(
        "Listed outages that no schedule guards against, kept in unguarded_outages.csv",
        (outage.name for outage in grid.outages or () if not outage.branches),
    )
    for what, names in (*grid.restated.items(), *grid.assumed.items()):
        notes.assume(what, names)
    for what, names in grid.left_out.items():
        notes.leave_out(what, names)
    notes.leave_out("Set points that are free to move: the schedule chooses within the limits")
