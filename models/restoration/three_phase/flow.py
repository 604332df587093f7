"""The exact three-phase power flow of a state, with its regulators and capacitors acting."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gridahead.models.restoration.power_flow import BACKFEED, COLLAPSE, SLACK, Flow, power_flow
from gridahead.models.restoration.state import State
from gridahead.models.restoration.three_phase.grid import PhaseGrid
from gridahead.models.restoration.three_phase.wiring import Supply
from gridahead.opendss.circuit import LIVE_PU, NOISE, Solution
from gridahead.opendss.phases import phase_names
from gridahead.schemas.results.plan import PHASE_STATES

BREACH = 0.1
"""The excess of each node or bus that breaks a rule."""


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
        beyond = self.span_excess.sum() + overloads.sum() + self._unbalance_excess.sum()
        rules = (BACKFEED if rule == "backfeed" else BREACH for rule, _ in self.breaches())
        return float(beyond + self.supply_excess + sum(rules))

    @cached_property
    def span_excess(self) -> np.ndarray:
        grid, v = self.grid, self._across
        low, high = grid.span_limits
        # The engine's last digits differ from one state to the next, even where nothing has moved.
        below, above = np.where(grid.span_limits == grid.layout.stated_limits, SLACK, NOISE)
        return np.fmax(np.fmax(low - below - v, v - high - above), 0)

    @property
    def overloaded(self) -> list[int]:
        return np.flatnonzero(self._loading > self._most_loading).tolist()

    @property
    def has_collapsed(self) -> bool:
        return self.solution is None and bool(self.wired.paths)

    @property
    def implicated_buses(self) -> set[int]:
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
        buses = self.grid.layout.node_buses[live].tolist()
        return dict(zip(buses, self._volts[live].tolist(), strict=True))

    @property
    def voltage_range(self) -> tuple[float, float]:
        live = self._across[~np.isnan(self._across)].tolist() or [math.nan]
        return min(live), max(live)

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
        """A stray node has voltage, though no conductor joins it to a source."""
        grid = self.grid
        yield from {("backfeed", way.branch) for way in self.wired.couplings if way.is_barred}
        yield from (("barred", conductor) for conductor in grid.barred & self.wired.paths.keys())
        is_stray = (
            (np.abs(self._volts) > LIVE_PU) & ~self._is_supplied & grid.layout.can_be_supplied
        )
        yield from (("stray", n) for n in np.flatnonzero(is_stray).tolist())
        is_reversed = np.subtract(*self._sequences) * grid.rotations < 0
        yield from (("rotation", n) for n in np.flatnonzero(is_reversed).tolist())

    def branch_flows(self) -> dict[int, tuple[complex, float]]:
        grid = self.grid
        if self.solution is None:
            return {}
        powers = self.solution.kva[grid.layout.branch_places] / grid.base_kva
        loading = grid.layout.loading(self.solution)
        return {
            k: (powers[k], loading[k])
            for k in self.state.conducting
            if grid.branches[k].ends[0] in self.voltages
        }

    def readings(self) -> Iterator[tuple[str, int, float]]:
        if self.solution is None:
            return
        for n in np.flatnonzero(self.span_excess).tolist():
            yield from ((name, n, self._across[n]) for name in ("v_min", "v_max"))
        for n in np.flatnonzero(self._unbalance_excess).tolist():
            yield "unbalance_max", n, self._unbalance[n]
        yield from (("loading_max", k, self._loading[k]) for k in self.overloaded)
        yield from super().readings()

    def phases(self) -> pd.DataFrame:
        circuit, volts = self.grid.solver.circuit, self._volts * self._is_supplied
        rows = pd.DataFrame(circuit.nodes, columns=["bus", "node"]).assign(
            phase=phase_names(circuit),
            v_pu=np.abs(volts),
            angle_deg=np.angle(volts, deg=True) * self._is_supplied,
        )
        return PHASE_STATES.typed(rows).astype({"node": int})

    def unbalance(self) -> np.ndarray:
        """Bus by bus of the feeder."""
        found = np.full(len(self.grid.buses) - len(self.grid.parts), np.nan)
        found[[triple.bus for triple in self.grid.triples]] = self._unbalance
        return found

    @cached_property
    def _volts(self) -> np.ndarray:
        return (
            self.solution.volts_pu if self.solution else np.zeros(len(self._is_supplied), complex)
        )

    @cached_property
    def _across(self) -> np.ndarray:
        """By span. NaN where it has no supply."""
        is_live = self._is_supplied[self.grid.layout.span_nodes].all(axis=0)
        return np.where(is_live, self.solution.spans_pu if self.solution else 0.0, np.nan)

    @cached_property
    def _sequences(self) -> np.ndarray:
        return self.grid.sequences(self._volts, self.wired)

    @cached_property
    def _unbalance(self) -> np.ndarray:
        """By triple, whichever way its phases turn."""
        lesser, greater = np.sort(self._sequences, axis=0)
        return lesser / np.where(greater > 0, greater, np.nan)

    @cached_property
    def _unbalance_excess(self) -> np.ndarray:
        most = self.grid.most_unbalance
        noise = np.where(most > self.grid.layout.stated_unbalance, self.NOISE, SLACK)
        return np.fmax(self._unbalance - most - noise, 0)

    @cached_property
    def _is_supplied(self) -> np.ndarray:
        return self.grid.is_supplied(self.wired)

    @cached_property
    def _loading(self) -> np.ndarray:
        """As its limits judge it."""
        layout, services = self.grid.layout, self.grid.services
        if self.solution is None:
            return np.zeros(len(layout.branch_places))
        shares = services.shares(self.solution)[layout.branch_places] if services else 1
        return layout.loading(self.solution) * shares

    @property
    def _most_loading(self) -> np.ndarray:
        return self.grid.most_loading * np.where(
            self.grid.most_loading > 1, 1 + 10 * NOISE, 1 + SLACK
        )


@power_flow.register
def _phase_flow(grid: PhaseGrid, state: State) -> PhaseFlow | None:
    if (supply := grid.supply(state.conducting)).loop:
        return None
    solution = grid.solver.solve(grid.changes(state.conducting, supply)) if supply.paths else None
    return PhaseFlow(grid, state, (), supply, solution)
