"""Which of a transformer's changers a case can state exactly."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridahead.data_lake.importers.common.grid.grid import Branch, Grid

SAME = 1e-5
"""Tables of steps are rounded, so a smaller change is none."""
_LEGS = {"": 0, "ONE": 1, "TWO": 2, "THREE": 3}


@dataclass(frozen=True)
class Positions:
    """What each position of one changer does, relative to the present one."""

    ratio: np.ndarray
    shift_deg: np.ndarray
    r: np.ndarray
    x: np.ndarray
    is_on_load: bool

    def keeps_impedance(self, z_pu: complex, is_flipped: bool) -> bool:
        """Seen from the other end, the impedance is multiplied by the square of the ratio."""
        seen = (self.r * z_pu.real + 1j * self.x * z_pu.imag) * self.ratio ** (2 * is_flipped)
        return bool(np.abs(seen - z_pu).max() <= SAME * abs(z_pu))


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


def free_changers(branch: Branch, changers: list[Positions], grid: Grid) -> None:
    """Give the schedule their positions, from the end at which the impedance stays the same."""

    def hold(why: str) -> None:
        grid.assumed[f"Changers that {why}, held at their present position"] += [branch.name]

    movable = []
    for changer in changers:
        if not changer.is_on_load:
            hold("the source does not move under load")
        elif np.ptp(changer.ratio) > SAME and np.ptp(changer.shift_deg) > SAME:
            hold("move both ratio and angle")
        else:
            movable.append(changer)
    z_pu = branch.z_pu
    is_flipped = max(
        (False, True), key=lambda flip: sum(c.keeps_impedance(z_pu, flip) for c in movable)
    )
    for changer in movable:
        is_ratio = np.ptp(changer.ratio) > SAME
        if not changer.keeps_impedance(z_pu, is_flipped):
            hold("also change the impedance")
        elif branch.taps if is_ratio else branch.shifts:
            hold("double another")
        elif is_ratio:
            branch.taps = (branch.tap_ratio * changer.ratio).tolist()
        else:
            branch.shifts = (branch.shift_deg + changer.shift_deg).tolist()
    if is_flipped:
        _flip(branch)


def _flip(branch: Branch) -> None:
    """The same transformer, with its ratio at the other end."""
    branch.from_bus, branch.to_bus = branch.to_bus, branch.from_bus
    branch.y_from_pu, branch.y_to_pu = branch.y_to_pu, branch.y_from_pu
    branch.z_pu *= branch.tap_ratio**2
    branch.tap_ratio, branch.taps = 1 / branch.tap_ratio, [1 / tap for tap in branch.taps]
    branch.shift_deg, branch.shifts = -branch.shift_deg, [-shift for shift in branch.shifts]
