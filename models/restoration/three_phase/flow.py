"""The exact three-phase power flow of a state, with its regulators and capacitors acting."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gridahead.models.restoration.grid import State
from gridahead.models.restoration.power_flow import BACKFEED, COLLAPSE, SLACK, Flow, power_flow
from gridahead.models.restoration.three_phase.grid import PhaseGrid
from gridahead.models.restoration.three_phase.wiring import Supply
from gridahead.opendss.circuit import LIVE_PU, NOISE, Changes, Solution
from gridahead.opendss.phases import phase_names, rotations, unbalances
from gridahead.schemas.results.plan import PHASE_STATES

STRAY = 0.1
"""The excess of a node that has voltage, though no conductor joins it to a source."""


@dataclass(frozen=True, eq=False)
class PhaseFlow(Flow):
    """It has no `circuits`, since a source with impedance couples all that it feeds."""

    grid: PhaseGrid
    wired: Supply
    solution: Solution | None
    """None if it has no power flow, or nothing is live."""

    NOISE = NOISE / 2
    """Half of what the audit allows, since its engine's last digits differ from this one's."""

    @cached_property
    def excess(self) -> float:
        if self.has_collapsed:
            return COLLAPSE
        overloads = np.maximum(self._loading - self._most_loading, 0)
        beyond = self.node_excess.sum() + overloads.sum() + self.supply_excess
        return float(beyond + BACKFEED * len(self.backfed))

    @cached_property
    def node_excess(self) -> np.ndarray:
        grid, v = self.grid, np.abs(self._volts)
        low, high = grid.node_limits
        # The engine's last digits differ from one state to the next, even where nothing has moved.
        below, above = np.where(grid.node_limits == grid.stated_limits, SLACK, NOISE)
        beyond = np.maximum(np.maximum(low - below - v, v - high - above), 0)
        return np.where(self._is_supplied, beyond, STRAY * (v > LIVE_PU) * grid.can_be_supplied)

    @property
    def overloaded(self) -> list[int]:
        return np.flatnonzero(self._loading > self._most_loading).tolist()

    @property
    def backfed(self) -> list[int]:
        """The transformers that are fed from a side that they may not be."""
        return list({way.branch for way in self.wired.couplings if way.is_barred})

    @property
    def has_collapsed(self) -> bool:
        return self.solution is None and bool(self.wired.paths)

    @property
    def strained(self) -> set[int]:
        return self.served if self.excess else set()

    def supply(self, source: int) -> complex:
        given = self.solution.given_kva if self.solution else {}
        names = self.grid.source_names[source]
        return sum(given.get(name, 0j) for name in names) / self.grid.base_kva

    @property
    def losses(self) -> float:
        return self.solution.losses_kw / self.grid.base_kva if self.solution else 0.0

    @cached_property
    def voltages(self) -> dict[int, complex]:
        """Of each bus's lowest phase that has supply."""
        live = np.flatnonzero(self._is_supplied)
        live = live[np.argsort(-np.abs(self._volts[live]))]
        return {
            self.grid.nodes[n].bus: v for n, v in zip(live, self._volts[live].tolist(), strict=True)
        }

    @cached_property
    def served(self) -> set[int]:
        return set(self.grid.energised(self.state))

    @property
    def outputs(self) -> dict[int, complex]:
        given, grid = self.solution.given_kva if self.solution else {}, self.grid
        return {g: given.get(unit.name, 0j) / grid.base_kva for g, unit in enumerate(grid.units)}

    def feeds(self) -> Iterator[tuple[int, int, int]]:
        """Only those through transformers that could be fed either way."""
        for k, head in dict.fromkeys(way[:2] for way in self.wired.couplings):
            yield k, sum(self.grid.branches[k].ends) - head, head

    def breaches(self) -> Iterator[tuple[str, int]]:
        yield from (("backfeed", k) for k in self.backfed)
        yield from (
            ("stray", int(n)) for n in np.flatnonzero(self.node_excess * ~self._is_supplied)
        )

    def branch_flows(self) -> dict[int, tuple[complex, float]]:
        grid = self.grid
        if self.solution is None:
            return {}
        powers = self.solution.kva[grid.branch_places] / grid.base_kva
        return {
            k: (powers[k], self._loading[k])
            for k in self.state.closed
            if grid.branches[k].ends[0] in self.voltages
        }

    def readings(self) -> Iterator[tuple[str, int, float]]:
        if self.solution is None:
            return
        for n in np.flatnonzero(self.node_excess * self._is_supplied).tolist():
            yield from ((name, n, abs(self._volts[n])) for name in ("v_min", "v_max"))
        yield from (("loading_max", k, self._loading[k]) for k in self.overloaded)
        yield from super().readings()

    def phases(self) -> pd.DataFrame:
        circuit, volts = self.grid.solver.circuit, self._supplied_volts
        rows = pd.DataFrame(circuit.nodes, columns=["bus", "node"]).assign(
            phase=phase_names(circuit),
            v_pu=np.abs(volts),
            angle_deg=np.angle(volts, deg=True) * self._is_supplied,
        )
        return PHASE_STATES.typed(rows).astype({"node": int})

    def unbalance(self) -> list[float]:
        """Bus by bus of the feeder."""
        grid = self.grid
        found = unbalances(grid.solver.circuit, self._supplied_volts)
        return [
            found.get(bus.name, np.nan) for bus in grid.buses[: len(grid.buses) - len(grid.parts)]
        ]

    @property
    def rotations(self) -> dict[str, bool]:
        return rotations(self.grid.solver.circuit, self._supplied_volts)

    @cached_property
    def _volts(self) -> np.ndarray:
        return self.solution.volts_pu if self.solution else np.zeros(len(self.grid.nodes), complex)

    @cached_property
    def _supplied_volts(self) -> np.ndarray:
        return self._volts * self._is_supplied

    @cached_property
    def _is_supplied(self) -> np.ndarray:
        return np.isin(self.grid.wiring.conductor, list(self.wired.paths))

    @cached_property
    def _loading(self) -> np.ndarray:
        grid = self.grid
        if self.solution is None:
            return np.zeros(len(grid.branches))
        kva, amperes = (
            peak[grid.branch_places] for peak in (self.solution.peak_kva, self.solution.peak_a)
        )
        return np.maximum(kva / grid.ratings[0], amperes / grid.ratings[1])

    @property
    def _most_loading(self) -> np.ndarray:
        return self.grid.most_loading * np.where(
            self.grid.most_loading > 1, 1 + 10 * NOISE, 1 + SLACK
        )


@power_flow.register
def _phase_flow(grid: PhaseGrid, state: State) -> PhaseFlow | None:
    if (supply := grid.supply(state.closed)).loop:
        return None
    solution = grid.solver.solve(_changes(grid, state, supply)) if supply.paths else None
    return PhaseFlow(grid, state, (), supply, solution)


def _changes(grid: PhaseGrid, state: State, supply: Supply) -> Changes:
    closed = []
    for k, (element, was_closed) in grid.movable.items():
        if (is_closed := k in state.closed) != was_closed:
            gaps = grid.branches[k].switched_ends or grid.branches[k].ends
            first, second = (is_closed or end not in gaps for end in grid.branches[k].ends)
            closed.append((element, first, second))
    off = [
        unit.name
        for unit, needs in zip(grid.units, grid.unit_conductors, strict=True)
        if unit.is_waiting or not needs <= supply.paths.keys()
    ]
    off += [n for i, names in grid.source_names.items() if i not in grid.sources for n in names]
    return Changes(tuple(closed), tuple(off), grid.scaled_loads)
