"""Which of a transformer's changers a case can state exactly."""

from dataclasses import dataclass

import numpy as np

from gridahead.data_lake.importers.common.grid.grid import Branch, Grid

SAME = 1e-5
"""Tables of steps are rounded, so a smaller change is none."""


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
    branch.b_pu /= branch.tap_ratio**2
    branch.tap_ratio, branch.taps = 1 / branch.tap_ratio, [1 / tap for tap in branch.taps]
    branch.shift_deg, branch.shifts = -branch.shift_deg, [-shift for shift in branch.shifts]
