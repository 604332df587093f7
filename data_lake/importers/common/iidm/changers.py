"""The positions of a network's tap and phase changers."""

from collections import defaultdict
from typing import Any

import numpy as np

from gridahead.data_lake.importers.common.grid.changers import SAME, Positions

_LEGS = {"": 0, "ONE": 1, "TWO": 2, "THREE": 3}


def read_changers(network: Any) -> dict[tuple[str, int], list[Positions]]:
    """By transformer and leg, which is 0 for two windings."""
    found = defaultdict[tuple[str, int], list[Positions]](list)
    for changers, steps in (
        (network.get_ratio_tap_changers(), network.get_ratio_tap_changer_steps()),
        (network.get_phase_tap_changers(), network.get_phase_tap_changer_steps()),
    ):
        tables = dict(iter(steps.reset_index().groupby(["id", "side"])))
        for changer in changers.itertuples():
            table = tables[changer.Index, changer.side].set_index("position")
            now = table.loc[changer.tap]
            alpha = table.alpha - now.alpha if "alpha" in table else 0 * table.rho
            positions = Positions(
                (now.rho / table.rho).to_numpy(),
                -alpha.to_numpy(),
                ((100 + table.r) / (100 + now.r or 1)).to_numpy(),
                ((100 + table.x) / (100 + now.x or 1)).to_numpy(),
                is_on_load=changer.oltc or changer.regulating,
            )
            if np.ptp(positions.ratio) > SAME or np.ptp(positions.shift_deg) > SAME:
                found[changer.Index, _LEGS[changer.side]].append(positions)
    return found
