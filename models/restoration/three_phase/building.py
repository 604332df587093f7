"""From a feeder's tables and its circuit to a `PhaseGrid`."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gridahead.models.restoration.assets import Bus
from gridahead.models.restoration.grid import Grid
from gridahead.models.restoration.per_unit import to_grid
from gridahead.models.restoration.three_phase.grid import (
    Layout,
    Part,
    PhaseGrid,
    Solver,
    Span,
    Triple,
    limits_of,
)
from gridahead.models.restoration.three_phase.wiring import Wiring
from gridahead.opendss.circuit import GENERATING, Circuit, Element
from gridahead.opendss.engine import Engine
from gridahead.opendss.phases import triples
from gridahead.opendss.services import Services
from gridahead.schemas.feeder.feeder import Feeder


def to_phase_grid(feeder: Feeder, engine: Engine) -> PhaseGrid:
    """`feeder` has its defaults filled in, and its tables agree with the engine's circuit."""
    grid, circuit = to_grid(feeder), engine.circuit
    wiring, number = Wiring(circuit, grid), {bus.name: i for i, bus in enumerate(grid.buses)}
    at_bus: dict[int, list[Element]] = defaultdict(list)
    for element in circuit.of_kind("load", *GENERATING):
        at_bus[number[element.terminals[0].bus]].append(element)
    buses, parts = list(grid.buses), {}
    needing_all, load_names = defaultdict(list), {}
    for i, elements in at_bus.items():
        loads = [element for element in elements if element.kind == "load"]
        needs = wiring.conductors(node for each in elements for node in each.terminals[0].phases)
        needing_all[needs].append(i)
        load_names[i] = [load.name for load in loads]
        shares = _shares(wiring, loads)
        for own, share in shares.items() if shares.keys() - {needs} else ():
            needing_all[own].append(len(buses))
            parts[len(buses)] = Part(i, share * grid.buses[i].load.real)
            buses.append(_part_of(grid.buses[i], share))
            buses[i] = replace(buses[i], worth=0.0)
    spans = tuple(
        Span(span.name, i := number[span.bus], buses[i].v_min, buses[i].v_max)
        for span in circuit.spans
    )
    units = {each.name: each.terminals[0].phases for each in circuit.of_kind(*GENERATING)}
    source_names = defaultdict(list)
    for element in circuit.of_kind("vsource"):
        source_names[number[element.terminals[0].bus]].append(element.name)
    most = feeder.settings.unbalance_max
    found = PhaseGrid(
        tuple(buses),
        grid.branches,
        grid.units,
        grid.base_kva,
        grid.normal,
        solver=Solver(engine),
        wiring=wiring,
        layout=_layout(circuit, grid, wiring, spans, most),
        spans=spans,
        triples=tuple(Triple(bus, number[bus], most) for bus in triples(circuit)),
        load_parts=parts,
        needing_all=dict(needing_all),
        needing_any=_by_conductors(
            circuit, wiring, {b: i for b, i in number.items() if i not in at_bus}
        ),
        load_names=load_names,
        unit_conductors=tuple(wiring.conductors(units[unit.name]) for unit in grid.units),
        source_names=dict(source_names),
        movable=_movable(circuit, grid, wiring),
        rotations=np.zeros(1),
    )
    supply = found.supply(grid.normal.closed)
    if not (healthy := found.solver.solve(found.changes(grid.normal.closed, supply))):
        return found
    rotations = np.sign(np.subtract(*found.sequences(healthy.volts_pu, supply)))
    overloaded = {grid.branches[k].name for k in np.flatnonzero(found.layout.loading(healthy) > 1)}
    return replace(found, rotations=rotations, services=Services(circuit, healthy, overloaded))


def _layout(
    circuit: Circuit, grid: Grid, wiring: Wiring, spans: Iterable[Span], unbalance_max: float
) -> Layout:
    number = {bus.name: i for i, bus in enumerate(grid.buses)}
    node_place = {node: at for at, node in enumerate(circuit.nodes)}
    place = {name: at for at, name in enumerate(circuit.branches)}
    wired = wiring.supply(wiring.gaps, [grid.buses[i].name for i in grid.sources]).paths
    kv = np.array([circuit.buses[grid.buses[b.ends[0]].name].base_kv for b in grid.branches])
    rated = np.array([(b.s_rated, b.i_rated) for b in grid.branches]).reshape(-1, 2).T
    return Layout(
        np.array([number[bus] for bus, _ in circuit.nodes]),
        np.array([[node_place[node] for node in span.phases] for span in circuit.spans], int)
        .reshape(-1, 2)
        .T,
        np.array(list(triples(circuit).values()), int).reshape(-1, 3),
        limits_of(spans),
        unbalance_max,
        np.isin(wiring.conductor, list(wired)),
        [place[branch.name] for branch in grid.branches],
        grid.base_kva * np.array([rated[0], rated[1] / (math.sqrt(3) * kv)]),
    )


def _movable(circuit: Circuit, grid: Grid, wiring: Wiring) -> dict[int, tuple[bool, str]]:
    """A transformer without a switch opens at its far end, since it may have a third winding."""
    found = {}
    for k, branch in enumerate(grid.branches):
        element = circuit.branches[branch.name][0]
        if k in wiring.gaps or element.is_closed != (k in grid.normal.closed):
            bare = "to" if len(element.terminals) > 2 else "both"
            ends = {branch.ends[:1]: "from", branch.ends[1:]: "to", (): bare}
            found[k] = element.is_closed, ends.get(branch.switched_ends, "both")
    return found


def _shares(wiring: Wiring, loads: list[Element]) -> dict[frozenset[int], float]:
    """Of a bus's load, by the conductors needed. A bus with a negative load counts as a whole."""
    shares: dict[frozenset[int], float] = defaultdict(float)
    total = sum(load.kva.real for load in loads)
    for load in loads if total and all(load.kva.real >= 0 for load in loads) else ():
        shares[wiring.conductors(load.terminals[0].phases)] += load.kva.real / total
    return shares


def _part_of(bus: Bus, share: float) -> Bus:
    return replace(bus, load=0j, worth=share * bus.worth, source_v=None, customers=math.nan)


def _by_conductors(
    circuit: Circuit, wiring: Wiring, buses: dict[str, int]
) -> dict[frozenset[int], list[int]]:
    own, found = defaultdict(set), defaultdict(list)
    for (bus, _), conductor in zip(circuit.nodes, wiring.conductor, strict=True):
        own[bus].add(conductor)
    for bus, i in buses.items():
        found[frozenset(own[bus])].append(i)
    return dict(found)
