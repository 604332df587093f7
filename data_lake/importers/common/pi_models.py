"""Lines and transformers in ohms, siemens and kV, as branches in per unit."""

from cmath import phase
from collections.abc import Sequence
from dataclasses import dataclass
from math import degrees, prod

import numpy as np

from gridahead.data_lake.importers.common.grid.changers import SAME, Positions, free_changers
from gridahead.data_lake.importers.common.grid.grid import Branch, Grid


@dataclass(frozen=True)
class Step:
    """What one position of a changer multiplies: its winding's voltage, and the impedance."""

    ratio: complex = 1.0
    r: float = 1.0
    x: float = 1.0
    g: float = 1.0
    b: float = 1.0


@dataclass(frozen=True)
class Changer:
    steps: Sequence[Step]
    present: Step
    is_on_load: bool


@dataclass(frozen=True)
class Winding:
    """From its bus come its changers, its admittance to ground, and its impedance."""

    bus: str | None
    base_kv: float
    rated_kv: float
    z_ohm: complex = 0j
    y_siemens: complex = 0j
    changers: Sequence[Changer] = ()


def line(
    name: str,
    ends: tuple[str | None, str | None],
    kv: tuple[float, float],
    base_mva: float,
    z_ohm: complex,
    y_siemens: complex,
) -> Branch:
    """Between two nominal voltages, a line needs a ratio in per unit."""
    ohms = kv[1] ** 2 / base_mva
    branch = Branch(name, *ends, z_ohm / ohms, tap_ratio=kv[1] / kv[0])
    branch.set_charging(y_siemens * ohms / 2, y_siemens * ohms / 2)
    branch.y_from_pu /= branch.tap_ratio**2
    return branch


def transformer(name: str, windings: tuple[Winding, Winding], grid: Grid) -> Branch:
    """At its present position, with the other positions that a case can state exactly."""
    changers = [(side, changer) for side in (0, 1) for changer in windings[side].changers]
    present = [(side, changer.present) for side, changer in changers]
    branch = _at(present, name, windings, grid.base_mva)
    if not (branch.from_bus and branch.to_bus):
        return branch
    ranges = []
    for place, (side, changer) in enumerate(changers):
        others = present[:place] + present[place + 1 :]
        moved = [_at([*others, (side, s)], name, windings, grid.base_mva) for s in changer.steps]
        z_pu = np.array([at.z_pu for at in moved])
        positions = Positions(
            np.array([at.tap_ratio for at in moved]) / branch.tap_ratio,
            np.array([at.shift_deg for at in moved]) - branch.shift_deg,
            z_pu.real / (branch.z_pu.real or 1),
            z_pu.imag / (branch.z_pu.imag or 1),
            changer.is_on_load,
        )
        if np.ptp(positions.ratio) > SAME or np.ptp(positions.shift_deg) > SAME:
            ranges.append(positions)
    free_changers(branch, ranges, grid)
    return branch


def _at(
    steps: list[tuple[int, Step]], name: str, windings: tuple[Winding, Winding], base_mva: float
) -> Branch:
    """`steps` has each changer's side and position."""
    ratios, shunts, z_pu = [], [], 0j
    for side, winding in enumerate(windings):
        own = [step for at, step in steps if at == side]
        ohms, y = winding.rated_kv**2 / base_mva, winding.y_siemens
        ratio = winding.rated_kv / winding.base_kv * prod(step.ratio for step in own)
        y = complex(y.real * prod(s.g for s in own), y.imag * prod(s.b for s in own))
        ratios.append(ratio)
        shunts.append(y * ohms / abs(ratio) ** 2)
        z_pu += winding.z_ohm / ohms
    z_pu = complex(z_pu.real * prod(s.r for _, s in steps), z_pu.imag * prod(s.x for _, s in steps))
    tap = ratios[0] / ratios[1]
    return Branch(
        name,
        windings[0].bus,
        windings[1].bus,
        z_pu * abs(ratios[1]) ** 2,
        y_from_pu=shunts[0],
        y_to_pu=shunts[1],
        tap_ratio=abs(tap),
        shift_deg=degrees(phase(tap)),
    )
