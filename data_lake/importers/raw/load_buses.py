"""Machines in service at a bus of type 1.

PSS/E does not run them. Other programs write so a machine that holds no voltage, and do run it.
Only the stored voltages tell which the file means.
"""

from cmath import rect
from collections import defaultdict
from math import radians

from gridahead.data_lake.importers.common.grid.grid import Grid

LEFT_OVER = 0.1
"""The share of their output by which a bus may fail to balance, if they are to count as run."""


def keep_those_that_run(names: set[str], grid: Grid) -> None:
    units = [unit for unit in grid.units if unit.name in names]
    grid.units = [unit for unit in grid.units if unit.name not in names]
    outputs = defaultdict[str, complex](complex)
    for unit in units:
        outputs[unit.bus] += unit.output_mva
    is_solved = len({bus.angle_deg for bus in grid.buses.values() if bus.v_pu > 0}) > 1
    drawn = _drawn_mva(grid) if units and is_solved else {}
    for unit in units:
        given = outputs[unit.bus]
        if abs(drawn.get(unit.bus, 0) - given) < LEFT_OVER * abs(given):
            grid.units.append(unit)
            note = "Machines at a bus of type 1, kept because the stored voltages show them running"
            grid.assumed[note] += [unit.name]
        else:
            note = "Machines at a bus of type 1, which PSS/E does not run, left out"
            grid.restated[note] += [unit.name]


def _drawn_mva(grid: Grid) -> dict[str, complex]:
    """By bus, what its loads, shunts and branches take at the stored voltages."""
    v = {name: rect(bus.v_pu, radians(bus.angle_deg)) for name, bus in grid.buses.items()}
    drawn = {
        name: bus.load_mva + bus.constant_mva + bus.shunt_mva.conjugate() * bus.v_pu**2
        for name, bus in grid.buses.items()
    }
    for bank in grid.banks:
        drawn[bank.bus] -= 1j * bank.steps * bank.step_mvar * abs(v[bank.bus]) ** 2
    for branch in grid.branches:
        start, end = branch.from_bus, branch.to_bus
        if start and end and branch.z_pu:
            near, far = v[start] / rect(branch.tap_ratio, radians(branch.shift_deg)), v[end]
            for bus, own, other, y_pu in (
                (start, near, far, branch.y_from_pu),
                (end, far, near, branch.y_to_pu),
            ):
                current = (own - other) / branch.z_pu + 0.5j * branch.b_pu * own
                pu = own * current.conjugate() + y_pu.conjugate() * abs(v[bus]) ** 2
                drawn[bus] += pu * grid.base_mva
    return drawn
