"""AC power flows after outages: what they breach, and how that moves with the dispatch."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from gridahead.models.networks.equations import Equations
from gridahead.models.networks.grid import Grid
from gridahead.models.networks.limits import NOWHERE, Limit
from gridahead.models.networks.outages import Outage
from gridahead.models.networks.power_flow import Newton, OperatingPoints, PowerFlows
from gridahead.models.solvers.autodiff import ca, nonzeros

MOST_BUSES = 100_000
"""Over all power flows that are held in memory at once."""


class Breach(NamedTuple):
    """In MVA or pu. A limit with neither branch nor bus means that there is no power flow."""

    limit: Limit
    value: float
    bound: float

    @property
    def excess(self) -> float:
        """A collapse counts as a whole pu of voltage."""
        return 1.0 if np.isnan(self.value) else abs(self.value - self.bound)


class Slopes(NamedTuple):
    """Of a flow or a voltage after an outage, in what was so before it."""

    on_extremes: np.ndarray
    on_voltages: np.ndarray
    """Of those buses whose units hold them."""


@dataclass(frozen=True, eq=False)
class AfterOutages:
    """One period in per unit, with a row a branch and then a bus, and a column an outage."""

    grid: Grid
    newton: Newton
    period: int
    outages: list[Outage]
    switches: np.ndarray
    flows: PowerFlows

    @cached_property
    def _powers(self) -> np.ndarray:
        """By end, real and reactive, branch and outage."""
        powers = nonzeros(self.newton.equations.loads, self.flows.states, self.switches)
        return np.reshape(powers, (2, 2, *powers[0].shape))

    @cached_property
    def values(self) -> np.ndarray:
        """The fuller end's load, and the voltage."""
        buses = len(self.grid.buses)
        voltage = np.where(self.switches[-buses:] > 0, self.flows.states[buses : 2 * buses], np.nan)
        return np.vstack([np.linalg.norm(self._powers, axis=1).max(axis=0), voltage])

    @cached_property
    def ranges(self) -> np.ndarray:
        """The least and the greatest values, as two rows."""
        rating = self.grid.topology_at[self.period].emergency_rating
        return np.hstack([[np.full(len(rating), -np.inf), rating], self.grid.emergency_voltages])

    @property
    def excess(self) -> np.ndarray:
        """Negative within the limits, and infinitely so where there is no value."""
        low, high = self.ranges[..., None]
        return np.fmax(np.maximum(low - self.values, self.values - high), -np.inf)

    @property
    def is_unsolved(self) -> np.ndarray:
        return np.isnan(self.flows.states).any(axis=0)

    def with_columns(self, own: np.ndarray, other: Self, theirs: np.ndarray) -> Self:
        """With some of another's power flows in place of its own."""

        def merged(old: np.ndarray, new: np.ndarray) -> np.ndarray:
            (both := old.copy())[:, own] = new[:, theirs]
            return both

        flows = PowerFlows(*map(merged, self.flows, other.flows))
        return replace(self, switches=merged(self.switches, other.switches), flows=flows)

    def limit_at(self, row: int, column: int) -> Limit:
        bus = row - len(self.grid.branches)
        place = (row, NOWHERE) if bus < 0 else (NOWHERE, bus)
        return Limit(self.period, self.outages[column].number, *place)

    def place_of(self, limit: Limit) -> tuple[int, int]:
        row = len(self.grid.branches) + limit.bus if limit.branch == NOWHERE else limit.branch
        return row, self._columns[limit.outage]

    @cached_property
    def _columns(self) -> dict[int, int]:
        return {outage.number: column for column, outage in enumerate(self.outages)}

    def breaches(self, least_mva: float, least_pu: float) -> Iterator[Breach]:
        """By more than these, outage by outage."""
        is_flow, (low, high) = np.arange(len(self.values)) < len(self.grid.branches), self.ranges
        unit = np.where(is_flow, self.grid.base_mva, 1.0)
        is_beyond = self.excess > (np.where(is_flow, least_mva, least_pu) / unit)[:, None]
        for column, is_unsolved in enumerate(self.is_unsolved):
            if is_unsolved:
                yield Breach(Limit(self.period, self.outages[column].number), np.nan, np.nan)
            for row in np.flatnonzero(is_beyond[:, column]).tolist():
                value = self.values[row, column]
                bound = np.clip(value, low[row], high[row])
                yield Breach(self.limit_at(row, column), unit[row] * value, unit[row] * bound)

    def slopes(self, rows: np.ndarray, columns: np.ndarray, signs: np.ndarray) -> Iterator[Slopes]:
        """Of the values at these places, each times its sign, by one adjoint solve each."""
        equations, size = self.newton.equations, self.newton.equations.balances
        states, is_held, sides = (each[:, columns] for each in self.flows)
        at, direct = (states, self.switches[:, columns]), signs * self._by_state(rows, columns)
        adjoint = self.newton.linear_solve(*at, is_held, direct[:size, :, None], is_adjoint=True)
        on_injections, on_held = adjoint[..., 0] * ~is_held, adjoint[..., 0] * is_held
        on_settings = (direct - _weighed_rows(equations.jacobian, at, on_injections))[size:]
        real, reactive = np.split(on_injections, 2)
        # Where no unit runs both extremes are the same, and one that started would help.
        is_most = np.where(sides == 0, reactive < 0, sides > 0)
        on_meters = np.zeros((len(self.grid.meters), len(rows)))
        weights = np.vstack([real, reactive * ~is_most, reactive * is_most, on_meters, on_settings])
        return map(Slopes, weights.T, on_held[equations.buses :].T)

    def _by_state(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Each of these values' derivative in the state after its outage."""
        equations, branches = self.newton.equations, len(self.grid.branches)
        on_flows = np.zeros((2, 2, branches, len(rows)))
        for number in np.flatnonzero(rows < branches):
            powers = self._powers[..., rows[number], columns[number]]
            end = (sizes := np.linalg.norm(powers, axis=1)).argmax()
            on_flows[end, :, rows[number], number] = powers[end] / max(sizes[end], 1e-12)
        at = self.flows.states[:, columns], self.switches[:, columns]
        found = _weighed_rows(equations.load_slopes, at, on_flows.reshape(-1, len(rows)))
        own = np.flatnonzero(rows >= branches)
        found[equations.buses + rows[own] - branches, own] = 1.0
        return found


def _weighed_rows(jacobian: ca.Function, at: tuple, weights: np.ndarray) -> np.ndarray:
    """For each column of the arguments, the sum of the first rows times that column's weights."""
    rows, columns = map(np.array, jacobian.sparsity_out(0).get_triplet())
    entries = np.flatnonzero(rows < len(weights))
    shape = jacobian.size2_out(0), len(entries)
    sums = sparse.csr_array((np.ones(len(entries)), (columns[entries], range(len(entries)))), shape)
    return sums @ (nonzeros(jacobian, *at)[0][entries] * weights[rows[entries]])


class ContingencyAnalysis:
    def __init__(self, grid: Grid, equations: Equations) -> None:
        self._grid, self._equations, self._newton = grid, equations, Newton(equations)

    def run(
        self, points: OperatingPoints, outages: dict[int, list[Outage]]
    ) -> Iterator[AfterOutages]:
        """`points` has a column a period, and `outages` are by period."""
        periods = [t for t, own in outages.items() if own]
        sizes = np.cumsum([len(outages[t]) * len(self._grid.buses) for t in periods])
        for some in np.split(periods, 1 + np.flatnonzero(np.diff(sizes // MOST_BUSES))):
            if len(some):
                yield from self._together(points, {t: outages[t] for t in some.tolist()})

    def _together(
        self, points: OperatingPoints, outages: dict[int, list[Outage]]
    ) -> Iterator[AfterOutages]:
        grid, counts = self._grid, [len(own) for own in outages.values()]
        switches = np.array([self._switches(t, o) for t, own in outages.items() for o in own]).T
        flows = self._newton.solve(points.at(np.repeat(list(outages), counts)), switches)
        parts = (np.hsplit(each, np.cumsum(counts)[:-1]) for each in (switches, *flows))
        for (t, own), own_switches, *own_flows in zip(outages.items(), *parts, strict=True):
            yield AfterOutages(grid, self._newton, t, own, own_switches, PowerFlows(*own_flows))

    def _switches(self, t: int, outage: Outage) -> np.ndarray:
        switches, branches = (
            self._equations.switches_by_period[:, t].copy(),
            len(self._grid.branches),
        )
        switches[outage.lost] *= outage.left
        switches[branches + outage.cut_off] *= outage.left > 0
        return switches
