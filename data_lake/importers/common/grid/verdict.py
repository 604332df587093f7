"""Whether a mismatch at the source's stored voltages is the source's, or the import's."""

import pandas as pd

from gridahead.data_lake.importers.common.comparison import MOST_NAMED, Comparison, some
from gridahead.data_lake.importers.common.grid.grid import Grid
from gridahead.data_lake.importers.common.grid.mismatch import mismatches
from gridahead.schemas.dataset import Dataset


def compare_state(grid: Grid, case: Dataset, comparison: Comparison) -> None:
    buses = mismatches(grid, case)
    if buses is None or buses.empty:
        comparison.state.append("The source has no solved voltages, so no mismatch is checked")
        return
    comparison.state.append(
        f"Mismatch at the source's voltages, in MVA, at the worst buses: {_worst(buses.mva)}"
    )
    left = buses.mva - buses.own_mva
    if (is_off := left.abs() > buses.allowed_mva).any():
        comparison.state.append(
            f"{is_off.sum():,} of {len(buses):,} buses do not balance: {_worst(left[is_off])}"
        )


def _worst(mva: pd.Series) -> str:
    return some([f"{size:,.3f} at {bus}" for bus, size in mva.abs().nlargest(MOST_NAMED).items()])
