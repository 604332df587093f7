"""Whether a mismatch at the source's stored voltages is the source's, or the import's.

Many files were edited after their last power flow, so a mismatch alone does not blame the import.
"""

import pandas as pd

from gridahead.data_lake.importers.common.comparison import MOST_NAMED, Comparison
from gridahead.data_lake.importers.common.grid.grid import Grid
from gridahead.data_lake.importers.common.grid.mismatch import TOLERANCE_MVA, mismatches
from gridahead.schemas.dataset import Dataset

LEAST_BALANCED = 20
MOST_SHARE_OFF = 0.1
"""With so many buses that balance, and no larger share that do not, a state is a solution."""
GROSS = 10
"""So many times what is allowed is more than the error of an estimate."""
NOTABLE_SHARE = 0.01
"""Of all load. In a small system, that is less than a power flow may leave at a bus."""
_STALE = (
    "That is so in a source that was edited after its last power flow, or saved without one. If "
    "this one was solved as it stands, compare those buses with it before you trust the case"
)


def compare_state(grid: Grid, case: Dataset, comparison: Comparison) -> None:
    buses = mismatches(grid, case, _at_restated_equipment(grid))
    if buses is None or buses.empty:
        comparison.state.append("The source has no solved voltages, so no mismatch is checked")
        return
    comparison.state.append(f"Mismatch at the source's voltages, worst first: {_worst(buses.mva)}")
    added = buses.mva - buses.own_mva
    is_off = added.abs() > buses.allowed_mva
    is_own = ~is_off & (buses.mva.abs() > buses.allowed_mva)
    if is_own.any():
        comparison.state.append(
            f"{_share(is_own)} do not balance in the source itself, by the same amounts"
        )
    if not is_off.any():
        if not is_own.any():
            comparison.state.append(_within_allowance(grid, buses))
    elif grid.own_admittance_mva is not None:
        comparison.unexplained.append(
            f"Mismatch that the source's own equations do not have: {_worst(added[is_off])}"
        )
    elif _is_the_imports(buses, added, is_off):
        comparison.unbalanced.append(
            "Its stored voltages are a solution, but not at converters, compensators or "
            f"three-winding transformers as they were imported: {_worst(added[is_off])}"
        )
    else:
        comparison.state.append(
            f"{_share(is_off)} do not balance ({_worst(added[is_off])}). {_STALE}"
        )


def _within_allowance(grid: Grid, buses: pd.DataFrame) -> str:
    load_mva = sum(abs(bus.load_mva) for bus in grid.buses.values())
    rounding_mva = buses.allowed_mva - TOLERANCE_MVA
    is_notable = buses.mva.abs() > rounding_mva + (NOTABLE_SHARE * load_mva or TOLERANCE_MVA)
    if is_notable.any():
        return f"{_share(is_notable)} are off by over {NOTABLE_SHARE:.0%} of all load. {_STALE}"
    return f"All {len(grid.buses):,} buses balance, within rounding"


def _is_the_imports(buses: pd.DataFrame, added: pd.Series, is_off: pd.Series) -> bool:
    """All that the file states outright balances, and only what had to be worked out does not."""
    is_solution = (~is_off).sum() >= LEAST_BALANCED and is_off.mean() <= MOST_SHARE_OFF
    is_gross = added.abs() > GROSS * buses.allowed_mva
    return bool(is_solution and is_gross.any() and buses.is_marked[is_gross].all())


def _at_restated_equipment(grid: Grid) -> set[str | None]:
    marked: set[str | None] = {name for name, bus in grid.buses.items() if bus.constant_mva}
    marked |= {end for link in grid.links for end in (link.from_bus, link.to_bus)}
    marked |= {bank.bus for bank in grid.banks if bank.is_continuous}
    stars = {name for name, bus in grid.buses.items() if bus.is_star}
    for branch in grid.branches:
        if stars & (ends := {branch.from_bus, branch.to_bus}):
            marked |= ends
    return marked


def _share(is_counted: pd.Series) -> str:
    return f"{is_counted.sum():,} of {len(is_counted):,} buses"


def _worst(mva: pd.Series) -> str:
    worst = mva.abs().nlargest(MOST_NAMED).index
    return "; ".join(
        f"bus {bus} {abs(mva[bus].real):,.3f} MW and {abs(mva[bus].imag):,.3f} Mvar"
        for bus in worst
    )
