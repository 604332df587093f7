"""Restate what a case's branches cannot: open ends, loops, end shunts and no impedance."""

from cmath import rect
from math import isnan, radians

import networkx as nx

from gridahead.data_lake.importers.common.grid.grid import Branch, Grid

LEAST_REACTANCE_PU = 1e-5
"""Stands in for none. It moves a voltage by 0.00001 pu for each 100 Mvar on a base of 100 MVA."""
NEGLIGIBLE_PU = 1e-8
USUAL_VOLTAGE_PU = (0.9, 1.1)


def reduce(grid: Grid) -> None:
    grid.branches = [branch for branch in grid.branches if _stays(branch, grid)]
    _drop_empty_islands(grid)
    _complete_voltage_limits(grid)
    if grid.units and not any(bus.is_reference for bus in grid.buses.values()):
        bus = max(grid.units, key=lambda unit: unit.p_max_mw).bus
        grid.buses[bus].is_reference = True
        grid.assumed["The source names no slack bus, so the reference is the largest unit's"] += [
            bus
        ]


def _stays(branch: Branch, grid: Grid) -> bool:
    """Whether it joins two buses. What it adds to their shunts is added here."""
    start, end = branch.from_bus, branch.to_bus
    if start is None and end is None:
        grid.left_out["Branches out of service"] += [branch.name]
        return False
    if abs(branch.z_pu.imag) < NEGLIGIBLE_PU:
        branch.z_pu = complex(branch.z_pu.real, LEAST_REACTANCE_PU)
        grid.assumed[f"Branches without reactance, given {LEAST_REACTANCE_PU:.5f} pu"] += [
            branch.name
        ]
    if start and end and start != end:
        for bus, y_pu in ((start, branch.y_from_pu), (end, branch.y_to_pu)):
            _ground(grid, bus, y_pu)
        if max(abs(branch.y_from_pu), abs(branch.y_to_pu)) > NEGLIGIBLE_PU:
            note = "Magnetising and line-end admittances, as bus shunts that stay in an outage"
            grid.assumed[note] += [branch.name]
        return True
    y, tap = 1 / branch.z_pu, rect(branch.tap_ratio, radians(branch.shift_deg))
    y_ff = (y + 0.5j * branch.b_pu) / branch.tap_ratio**2 + branch.y_from_pu
    y_tt = y + 0.5j * branch.b_pu + branch.y_to_pu
    y_ft, y_tf = -y / tap.conjugate(), -y / tap
    if start and end:
        _ground(grid, start, y_ff + y_ft + y_tf + y_tt)
    elif start:
        _ground(grid, start, y_ff - y_ft * y_tf / (y_tt or NEGLIGIBLE_PU))
    elif end:
        _ground(grid, end, y_tt - y_ft * y_tf / (y_ff or NEGLIGIBLE_PU))
    grid.restated["Branches that reach only one bus, as a shunt there"] += [branch.name]
    return False


def _ground(grid: Grid, bus: str, y_pu: complex) -> None:
    if abs(y_pu) > NEGLIGIBLE_PU:
        grid.buses[bus].shunt_mva += y_pu * grid.base_mva


def _drop_empty_islands(grid: Grid) -> None:
    """An island with load stays, so that a schedule shows that load as unserved."""
    graph = nx.Graph((branch.from_bus, branch.to_bus) for branch in grid.branches)
    graph.add_nodes_from(grid.buses)
    used = {name for name, bus in grid.buses.items() if bus.load_mva or bus.constant_mva}
    used |= {unit.bus for unit in grid.all_units}
    used |= {end for link in grid.links for end in (link.from_bus, link.to_bus)}
    dead = {bus for part in nx.connected_components(graph) if not part & used for bus in part}
    grid.left_out["Buses that reach neither a unit nor a load"] += [
        b for b in grid.buses if b in dead
    ]
    grid.restated["Branches that reach neither a unit nor a load, left out"] += [
        branch.name for branch in grid.branches if branch.from_bus in dead
    ]
    grid.restated["Shunts that reach neither a unit nor a load, left out"] += [
        bank.name for bank in grid.banks if bank.bus in dead
    ]
    grid.buses = {name: bus for name, bus in grid.buses.items() if name not in dead}
    grid.branches = [branch for branch in grid.branches if branch.from_bus not in dead]
    grid.banks = [bank for bank in grid.banks if bank.bus not in dead]


def _complete_voltage_limits(grid: Grid) -> None:
    """Without limits a schedule would raise voltages far past any that the grid could bear."""
    low, high = USUAL_VOLTAGE_PU
    set_points = {unit.regulated_bus: unit.v_set_pu for unit in grid.units}
    for bus in grid.buses.values():
        if isnan(bus.v_min_pu) or isnan(bus.v_max_pu):
            seen = (bus.v_pu, set_points.get(bus.name, 1.0), bus.v_min_pu, bus.v_max_pu)
            seen_pu = [low, high, *(v for v in seen if 0.5 <= v <= 1.5)]
            bus.v_min_pu = min(seen_pu) if isnan(bus.v_min_pu) else bus.v_min_pu
            bus.v_max_pu = max(seen_pu) if isnan(bus.v_max_pu) else bus.v_max_pu
            note = f"Absent voltage limits are {low} and {high} pu, or the source's own voltage"
            grid.assumed[f"{note} if that is beyond them"] += [bus.name]


def further_references(grid: Grid) -> list[str]:
    """The reference buses after the first of their island."""
    islands, first = nx.utils.UnionFind(), dict[str, str]()
    for branch in grid.branches:
        islands.union(*filter(None, (branch.from_bus, branch.to_bus)))
    references = [name for name, bus in grid.buses.items() if bus.is_reference]
    return [name for name in references if first.setdefault(islands[name], name) != name]
