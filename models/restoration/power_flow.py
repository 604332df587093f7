"""The exact AC power flow of a radial state, by backward and forward sweeps of currents.

It verifies every plan, and knows nothing of the optimisation model that proposes them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, singledispatch
from typing import ClassVar, NamedTuple

from gridahead.models.restoration.grid import Grid
from gridahead.models.restoration.state import State
from gridahead.models.restoration.voltage_control import VoltageControl

TOLERANCE = 1e-10
MOST_SWEEPS = 200
SLACK = 1e-8
"""How far past a limit still counts as on it."""
COLLAPSE = 1e3
"""The excess of a circuit that has no power flow."""
BACKFEED = 1.0
"""The excess of feeding a transformer backwards."""


class Circuit(NamedTuple):
    """A tree that hangs from a held voltage, and so is independent of all others.

    It is an island, or what one branch of a source feeds. Buses are listed parents first.
    """

    buses: tuple[int, ...]
    parents: tuple[int, ...]
    """Positions in `buses`; the root has -1."""
    branches: tuple[int, ...]
    """The branch to each bus from its parent; the root has -1."""
    shed: frozenset[int]
    former: int | None


@dataclass(frozen=True, eq=False)
class CircuitFlow:
    circuit: Circuit
    v: list[complex]
    current: list[complex]
    """Through the impedance from each bus's parent, referred to the root's side of all taps."""
    charging: list[complex]
    """The admittance at each end of that impedance, referred likewise."""
    scale: list[float]
    """The product of the taps' ratios from the root to each bus."""
    loading: list[float]
    outputs: dict[int, complex]
    losses: float
    excess: float
    """The sum of its violations of limits; 0 if it has none."""

    def power(self, at: int, bus: int) -> complex:
        """What passes towards position `at`, at the end of its branch that is on `bus`."""
        end, sign = (at, -1) if bus == self.circuit.buses[at] else (self.circuit.parents[at], 1)
        v = self.v[end] / self.scale[end]
        return v * (self.current[at] + sign * self.charging[at] * v).conjugate()


@dataclass(frozen=True, eq=False)
class Flow:
    grid: Grid
    state: State
    circuits: tuple[CircuitFlow, ...]

    NOISE: ClassVar[float] = SLACK
    """How far a reading may differ between states, though nothing near it has moved."""

    @property
    def excess(self) -> float:
        return sum(flow.excess for flow in self.circuits) + self.supply_excess

    @cached_property
    def supply_excess(self) -> float:
        excess = 0.0
        for source in self.grid.limited_sources:
            s, bus = self.supply(source), self.grid.buses[source]
            beyond = bus.p_min - s.real, s.real - bus.p_max, bus.q_min - s.imag, s.imag - bus.q_max
            excess += sum(amount for amount in beyond if amount > SLACK)
        return excess

    def supply(self, source: int) -> complex:
        fed = (flow for flow in self.circuits if flow.circuit.buses[0] == source)
        grid, closed = self.grid, self.state.conducting
        hanging = (grid.branches[k] for k, _ in grid.neighbours[source] if k not in closed)
        y = sum((branch.shunt(source, False) for branch in hanging), 0j)
        own = own_demand(grid, source) + y.conjugate() * grid.sources[source] ** 2
        return own + sum(flow.power(1, source) for flow in fed)

    @property
    def losses(self) -> float:
        return sum(flow.losses for flow in self.circuits)

    @cached_property
    def voltages(self) -> dict[int, complex]:
        """Of the energised buses."""
        voltages = {bus: complex(v) for bus, v in self.grid.sources.items()}
        for flow in self.circuits:
            voltages.update(zip(flow.circuit.buses, flow.v, strict=True))
        return voltages

    @property
    def voltage_range(self) -> tuple[float, float]:
        """The lowest and the highest of those that have limits. NaN if all is dark."""
        sizes = [abs(v) for v in self.voltages.values()] or [math.nan]
        return min(sizes), max(sizes)

    @property
    def served(self) -> set[int]:
        return self.voltages.keys() - self.state.shed

    @property
    def outputs(self) -> dict[int, complex]:
        """Of the generators on energised buses."""
        outputs = {g: s for flow in self.circuits for g, s in flow.outputs.items()}
        for bus in self.grid.sources:
            outputs |= _outputs_at_source(self.grid, bus)
        return outputs

    @property
    def has_collapsed(self) -> bool:
        return any(flow.excess >= COLLAPSE for flow in self.circuits)

    @property
    def implicated_buses(self) -> set[int]:
        """The buses whose load may have a part in breaking a limit."""
        if self.supply_excess:
            return set(self.voltages)
        return {bus for flow in self.circuits if flow.excess for bus in flow.circuit.buses}

    def feeds(self) -> Iterator[tuple[int, int, int]]:
        """The live branches, each with the bus that feeds it and the bus that it feeds."""
        for circuit in (flow.circuit for flow in self.circuits):
            for bus, parent, k in list(zip(*circuit[:3], strict=True))[1:]:
                yield k, circuit.buses[parent], bus

    def breaches(self) -> Iterator[tuple[str, int]]:
        """The broken rules that no reading measures, each with its asset."""
        for k, _, head in self.feeds():
            if self.grid.branches[k].barred_end == head:
                yield "backfeed", k

    def branch_flows(self) -> dict[int, tuple[complex, float]]:
        """Of the live branches: the power that enters at the first end, and the loading."""
        found = {}
        for flow in self.circuits:
            for at, k in list(enumerate(flow.circuit.branches))[1:]:
                from_bus = self.grid.branches[k].ends[0]
                direction = -1 if from_bus == flow.circuit.buses[at] else 1
                found[k] = direction * flow.power(at, from_bus), flow.loading[at]
        return found

    def readings(self) -> Iterator[tuple[str, int, float]]:
        """Each limit's field and asset, and the value that it bounds, where that is known."""
        for flow in (flow for flow in self.circuits if flow.excess < COLLAPSE):
            for at in range(1, len(flow.v)):
                yield "loading_max", flow.circuit.branches[at], flow.loading[at]
                for name in ("v_min", "v_max"):
                    yield name, flow.circuit.buses[at], abs(flow.v[at])
        for source in () if self.has_collapsed else self.grid.limited_sources:
            s = self.supply(source)
            for side in ("min", "max"):
                yield f"p_{side}", source, s.real
                yield f"q_{side}", source, s.imag


def _outputs_at_source(grid: Grid, source: int) -> dict[int, complex]:
    outputs = {}
    for g in grid.units_at[source]:
        unit = grid.units[g]
        error = unit.v_set - grid.sources[source] if unit.is_pv else 1
        outputs[g] = complex(unit.p, unit.q_max if error > 0 else unit.q_min if error < 0 else 0)
    return outputs


def own_demand(grid: Grid, source: int) -> complex:
    """What a source gives to its own bus."""
    shunt = grid.buses[source].y.conjugate() * grid.sources[source] ** 2
    return grid.buses[source].load + shunt - sum(_outputs_at_source(grid, source).values())


@singledispatch
def power_flow(grid: Grid, state: State) -> Flow | None:
    """None if an energised part has a loop, or two things that hold its voltage."""
    formers = {grid.units[g].bus: g for g in sorted(state.forming)}
    seen = {*grid.sources, *formers}
    if len(seen) < len(grid.sources) + len(state.forming):
        return None
    flows, closed = [], state.conducting
    for root in (*grid.sources, *formers):
        heads = [(k, bus) for k, bus in grid.neighbours[root] if k in closed]
        for first in [heads] if root in formers else [[head] for head in heads]:
            buses, parents, branches = [root], [-1], [-1]
            for at, bus in enumerate(buses):
                for branch, other in grid.neighbours[bus] if at else first:
                    if branch in closed and branch != branches[at]:
                        if other in seen:
                            return None
                        seen.add(other)
                        buses.append(other)
                        parents.append(at)
                        branches.append(branch)
            shed = state.shed.intersection(buses)
            circuit = Circuit(
                *(tuple(buses), tuple(parents), tuple(branches)), shed, formers.get(root)
            )
            flows.append(_solve(grid, circuit))
    return Flow(grid, state, tuple(flows))


@lru_cache(maxsize=2048)  # neighbouring plans have most of their circuits in common
def _solve(grid: Grid, circuit: Circuit) -> CircuitFlow:
    buses, parents, former = circuit.buses, circuit.parents, circuit.former
    z = [0j, *(grid.branches[k].z for k in circuit.branches[1:])]
    scale, series = [1.0] * len(buses), [1.0] * len(buses)  # at a bus, and at its impedance
    for at in range(1, len(buses)) if grid.has_taps else ():
        branch = grid.branches[circuit.branches[at]]
        scale[at] = scale[parents[at]] * branch.ratio(buses[at])
        series[at] = scale[at if buses[at] == branch.ends[1] else parents[at]]
        z[at] /= series[at] ** 2
    charging, shunts = [0j] * len(buses), {}
    if grid.has_shunts:
        closed = set(circuit.branches)
        for at in range(former is None, len(buses)):
            shunts[at] = grid.shunt(buses[at], closed) * scale[at] ** 2
            charging[at] = grid.branches[circuit.branches[at]].y / 2 * series[at] ** 2
    demand = [0j if bus in circuit.shed else grid.buses[bus].load for bus in buses]
    outputs: dict[int, complex] = {}
    pv_units: dict[int, list[int]] = {}
    for at in range(former is None, len(buses)):  # a source's own bus is in no circuit
        for g in grid.units_at[buses[at]]:
            unit = grid.units[g]
            if g != former:
                outputs[g] = complex(unit.p, 0 if unit.is_pv else unit.q_max)
                demand[at] -= outputs[g]
                if unit.is_pv and unit.q_max > unit.q_min:
                    pv_units.setdefault(at, []).append(g)
    helpers = pv_units.pop(0, [])
    control = VoltageControl(grid, parents, z, scale, pv_units) if pv_units else None

    held = grid.sources[buses[0]] if former is None else grid.units[former].v_set
    v = [complex(held)] * len(buses)
    has_converged = False
    for _ in range(MOST_SWEEPS):
        current = [(s / u).conjugate() for s, u in zip(demand, v, strict=True)]
        for at, y in shunts.items():
            current[at] += y * v[at]
        for at in range(len(buses) - 1, 0, -1):
            current[parents[at]] += current[at]
        change = 0.0
        for at in range(1, len(buses)):
            new = v[parents[at]] - z[at] * current[at]
            change += abs(new - v[at])
            v[at] = new
        if control:
            change += control.adjust(v, demand)
        has_converged = change < TOLERANCE * len(buses)
        if has_converged or min(map(abs, v)) < held / 5:
            break

    excess = 0.0 if has_converged else COLLAPSE
    if control:
        for units, q in zip(pv_units.values(), control.q, strict=True):
            _share(grid, units, float(q), outputs)
    if former is not None:
        supply = held * current[0].conjugate()
        outputs[former] = complex(supply.real)
        q_min, q_max = _share(grid, [former, *helpers], supply.imag, outputs)
        p_max = grid.units[former].p
        beyond = (-supply.real, supply.real - p_max, q_min - supply.imag, supply.imag - q_max)
        excess += sum(amount for amount in beyond if amount > SLACK)
    loading, losses = [0.0], 0.0
    for at in range(1, len(buses)):
        branch, bus = grid.branches[circuit.branches[at]], grid.buses[buses[at]]
        i, u = abs(current[at]), abs(v[at])
        y, near = charging[at], v[parents[at]]
        sent, received = abs(current[at] + y * near), abs(current[at] - y * v[at])
        s = max(sent * abs(near), received * u)
        loading.append(max(max(sent, received) / series[at] / branch.i_rated, s / branch.s_rated))
        losses += z[at].real * i * i + y.real * (abs(near) ** 2 + u * u)
        u *= scale[at]
        for amount in (loading[at] - branch.loading_max, bus.v_min - u, u - bus.v_max):
            if amount > SLACK:
                excess += amount
        if branch.barred_end == buses[at]:
            excess += BACKFEED
    if grid.has_taps:
        v = [u * factor for u, factor in zip(v, scale, strict=True)]
    return CircuitFlow(circuit, v, current, charging, scale, loading, outputs, losses, excess)


def _share(
    grid: Grid, units: list[int], q: float, outputs: dict[int, complex]
) -> tuple[float, float]:
    """Spread reactive power over the generators of one bus. Returns their limits together."""
    low, high = (sum(getattr(grid.units[g], q) for g in units) for q in ("q_min", "q_max"))
    for g in units:
        own, together = (grid.units[g].q_max, high) if q > 0 else (grid.units[g].q_min, low)
        outputs[g] += 1j * q * (own / together if together else 1 / len(units))
    return low, high
