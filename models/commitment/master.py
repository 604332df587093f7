"""The Benders master problem: the resources in full, and the network rows that have mattered."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from gridahead.models.algebra.milp import Bounds, Milp
from gridahead.models.commitment.cone_cuts import ConeSeparator
from gridahead.models.commitment.cut_pool import BendersCut, CutPool, SavedCuts
from gridahead.models.commitment.neighbourhood import Neighbourhoods
from gridahead.models.commitment.periods import PeriodLp, period_lps
from gridahead.models.commitment.tightening.aggregation import AggregatedMilp
from gridahead.models.commitment.tightening.covers import binding, covers, reserve_covers
from gridahead.models.commitment.tightening.identical_units import Clustered
from gridahead.models.commitment.tightening.probing import Probes
from gridahead.models.commitment.tightening.rounding import Row, matrix_of, rounded, rows_of
from gridahead.models.networks.cuts import Cut, on_columns, penalty_columns
from gridahead.models.problem.formulation import Formulation
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.commercial import solver_named
from gridahead.models.solvers.envelope import Envelope
from gridahead.models.solvers.highs import Highs, solve_once
from gridahead.models.solvers.interface import MilpResult

NEGLIGIBLE = 0.01
"""A share of the tolerance."""
LP_GAP = 0.05
"""The share of the gap that an LP solved by decomposition may leave open."""
MANY_BUSES, MANY_ROWS = 200, 15_000
"""From this size on, dense cuts make a cold simplex up to 3 times as slow as interior point."""


class Master:
    def __init__(
        self,
        formulation: Formulation,
        saved: SavedCuts,
        gap: float,
        separator: ConeSeparator | None = None,
    ) -> None:
        """`gap` sets how closely the cuts must follow the network and the squares.

        Without a `separator` it solves no cone program, and makes do with the cuts it is given.
        """
        self.formulation, self.gap, self.separator = formulation, gap, separator
        program, units = formulation.program, formulation.separable
        solver = solver_named(formulation.case.settings.milp_solver)
        self.highs = Highs.of(program)
        self.clustered = Clustered(
            self.highs, units, None if len(program.squares.root) else LP_GAP * gap
        )
        self.has_slow_lps = _has_slow_lps(formulation)
        self.clustered.highs.starts_by_interior_point = self.has_slow_lps
        self.milp = AggregatedMilp(solver, self.highs, self.clustered, units)
        self.envelope = Envelope(program.squares, self.highs)
        self.neighbourhoods = Neighbourhoods(formulation, self.highs)
        self._cuts: dict[int, Cut] = {}
        """By row."""
        self._knapsacks: list[Row] = []
        self._benders_rows: list[int] = []
        self.derived_rows: list[int] = []
        """Covers and roundings, which follow from the other rows."""
        self._unstated_covers = rows_of(*reserve_covers(formulation))
        load_mw = np.abs(formulation.grid.load_mw).sum(axis=0).mean()
        self._tolerance_mw = max(1e-4, 0.005 * gap * load_mw)

        self.is_warm_started = saved.is_from_last_run
        self.cut_pool = pool = CutPool(formulation, saved)
        self._add(pool.limits.balances())
        self._add(pool.limits.state(saved.limits))
        self._add_benders_rows(pool.state_benders_cuts(saved.places if pool.benders_cuts else ()))

    @property
    def bounds(self) -> Bounds:
        return self.highs.low, self.highs.high

    def add_optimal_flow_cuts(self, lp: MilpResult | None, bounds: Bounds, budget: Budget) -> int:
        """From each period's optimal power flow, with rules between periods at `lp`'s prices."""
        if not self.separator:
            return 0
        cuts = self.separator.at_optima(self._periods(lp, bounds), self.cut_pool, budget)
        return self.add_benders_cuts(self._cutting(cuts, lp.x) if lp and lp.x is not None else cuts)

    def _periods(self, lp: MilpResult | None, bounds: Bounds) -> dict[int, PeriodLp]:
        prices = np.zeros(self.highs.height)
        if lp and lp.row_prices is not None:
            prices[: len(lp.row_prices)] = lp.row_prices
        # Benders cuts are dense, and the cone implies them. Roundings stay if they bind.
        dense = self._benders_rows + [row for row in self.derived_rows if abs(prices[row]) < 1e-9]
        return period_lps(self.formulation, self.without(dense, bounds), np.delete(prices, dense))

    def add_nearest_flow_cuts(self, x: np.ndarray, budget: Budget) -> int:
        """From the flow that is nearest to `x` in each period."""
        cuts = self.separator.at_nearest(x, self.cut_pool, budget) if self.separator else []
        return self.add_benders_cuts(self._cutting(cuts, x))

    def probe(self, x: np.ndarray, budget: Budget) -> None:
        """Probe each bus, from the highest load down, until the network can do without its
        units."""
        if not self.separator or self.formulation.is_elastic:
            return
        probes, pool = Probes(self.formulation, x), self.cut_pool
        untried = {bus: probes.periods(bus) for bus in probes.buses}
        while untried and budget.left:
            refuted = probes.refuted(pool)
            untried = {
                bus: left
                for bus, periods in untried.items()
                if (left := [t for t in periods if (bus, t) not in refuted])
            }
            asked = [(bus, periods.pop(0)) for bus, periods in untried.items()]
            boxes = [(t, probes.box(bus, t)) for bus, t in asked]
            pool.benders_cuts += [cut for _, cut in self.separator.at_boxes(boxes, pool, budget)]
            refuted = probes.refuted(pool)
            untried = {bus: untried[bus] for bus, t in asked if (bus, t) in refuted}

    def add_cuts_of_rounded_down(self, x: np.ndarray) -> None:
        """State the pool's cuts that `x` would violate if partly committed units were off."""
        if self.cut_pool.benders_cuts:
            extremes = self.formulation.extremes.at(
                np.where(self.highs.is_integer[: len(x)], np.floor(x + 1e-6), x)
            )
            self._add_benders_rows(
                self.cut_pool.state_violated_benders_cuts(extremes, self._tolerance_mw)
            )

    def _probed(self, x: np.ndarray) -> list[Cut]:
        """State and return the cuts that would be violated if one bus's units were rounded down."""
        if not (pool := self.cut_pool).benders_cuts or self.formulation.is_elastic:
            return []
        refuted = Probes(self.formulation, x).refuted(pool)
        places = list(dict.fromkeys((number, t) for (_, t), number in refuted.items()))
        self._add_benders_rows(pool.state_benders_cuts(places))
        return [Cut(t, pool.benders_cuts[n].weights, pool.benders_cuts[n].level) for n, t in places]

    def _cutting(
        self, cuts: list[tuple[int, BendersCut]], x: np.ndarray
    ) -> list[tuple[int, BendersCut]]:
        at = self.formulation.extremes.at(x)
        return [(t, p) for t, p in cuts if p.level - p.weights @ at[:, t] > self._tolerance_mw]

    def forgo_presolve(self) -> None:
        self.highs.forgo_presolve()
        self.clustered.highs.forgo_presolve()
        solver = partial(solve_once, has_presolve=False)
        self.milp = AggregatedMilp(solver, self.highs, self.clustered, self.formulation.separable)

    def without(self, rows: list[int], bounds: Bounds) -> Milp:
        """The model less these rows. Columns that are newer than the bounds keep their own."""
        milp, known = self.highs.snapshot(), len(bounds[0])
        kept = np.delete(np.arange(self.highs.height), rows)
        return replace(
            milp,
            low=np.append(bounds[0], milp.low[known:]),
            high=np.append(bounds[1], milp.high[known:]),
            matrix=milp.matrix[kept],
            row_low=milp.row_low[kept],
            row_high=milp.row_high[kept],
        )

    def add_violated_cuts(self, x: np.ndarray, *, with_benders: bool = True) -> tuple[int, int]:
        """Returns how many are exact limits, and how many are tangents or Benders cuts."""
        extremes, pool = self.formulation.extremes.at(x), self.cut_pool
        limits = self._add(pool.state_violated_limits(extremes))
        tangents = self.envelope.add_tangents(x, 0.01 * self.gap)
        cuts = (
            pool.state_violated_benders_cuts(extremes, self._tolerance_mw) if with_benders else []
        )
        return limits, tangents + self._add_benders_rows(cuts)

    def _add(self, cuts: list[Cut]) -> int:
        self._cuts.update(enumerate(cuts, start=self.highs.height))
        self.add_soft_cuts(cuts, 1.0 if self.formulation.is_elastic else np.inf)
        return len(cuts)

    def add_soft_cuts(self, cuts: list[Cut], penalty_scale: float) -> None:
        """Those with a penalty may be broken at this multiple of it, unless that is infinite."""
        matrix, low, high = self._sparsified(*on_columns(cuts, self.formulation.extremes))
        matrix.resize(len(cuts), self.highs.width)
        if penalty_scale < np.inf:
            give, price = penalty_columns(cuts)
            zeros = np.zeros(len(price))
            self.highs.add_columns(penalty_scale * price, zeros, zeros + np.inf, zeros.astype(bool))
            matrix = sparse.hstack([matrix, give], format="csr")
        self.highs.add_rows(matrix, low, high)

    def _sparsified(
        self, matrix: sparse.csr_array, low: np.ndarray, high: np.ndarray
    ) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """Drop the entries that hardly matter, and widen each row by all that they could add."""
        matrix.eliminate_zeros()
        ends = matrix.data * np.array([self.highs.low, self.highs.high])[:, matrix.indices]
        least, most = ends.min(axis=0), ends.max(axis=0)
        is_dropped = most - least < NEGLIGIBLE * self._tolerance_mw
        rows = matrix.tocoo().row[is_dropped]
        low = low - np.bincount(rows, most[is_dropped], len(low))
        high = high - np.bincount(rows, least[is_dropped], len(high))
        matrix.data[is_dropped] = 0.0
        matrix.eliminate_zeros()
        return matrix, low, high

    def add_benders_cuts(self, cuts: list[tuple[int, BendersCut]]) -> int:
        return self._add_benders_rows(self.cut_pool.state_new_benders_cuts(cuts))

    def _add_benders_rows(self, cuts: list[Cut]) -> int:
        self._benders_rows += range(self.highs.height, self.highs.height + len(cuts))
        return self._add(cuts) if cuts else 0

    def add_covers(self, x: np.ndarray) -> None:
        """State the covers of the clustered LP just solved, each period's network rows as one."""
        sums = [period[0] for period in self._binding() if period]
        covering = rows_of(*covers(self.formulation, sums, x)) if sums else []
        self._add_knapsacks(covering + self._unstated_covers)
        self._unstated_covers = []

    def add_rounding_cuts(self, x: np.ndarray) -> int:
        """Add the roundings that cut off the solution of the clustered LP just solved."""
        sources = list(self._knapsacks)
        cuts = [cut for period in self._binding() if len(period) > 2 for cut in period]
        if cuts := cuts + self._probed(x):
            sources += rows_of(*covers(self.formulation, cuts, x))
        found = [cut for row in sources if (cut := rounded(row, x, self.highs))]
        distinct = {(cut.columns.tobytes(), round(cut.level, 4)): cut for cut in found}
        self._add_knapsacks(list(distinct.values()))
        return len(distinct)

    def _add_knapsacks(self, rows: list[Row]) -> None:
        if rows:
            self._knapsacks += rows
            self.derived_rows += range(self.highs.height, self.highs.height + len(rows))
            matrix, low = matrix_of(rows, self.highs.width)
            self.highs.add_rows(matrix, low, low + np.inf)

    def _binding(self) -> list[list[Cut]]:
        return binding(self.formulation, self._cuts, self.clustered.row_prices())

    def conflicts(self, budget: Budget) -> list[str]:
        """The names of rules that must give way for there to be any solution."""
        program, names = self.formulation.program, np.full(self.highs.height, "", dtype=object)
        names[: len(program.row_names)] = program.row_names
        names[list(self._cuts)] = [cut.name for cut in self._cuts.values()]
        # Logic and bookkeeping give way last, so that a physical limit is named.
        is_physical = np.ones(len(names), dtype=bool)
        is_physical[: len(program.row_names)] = abs(program.matrix) @ ~program.is_integer > 0
        is_physical &= np.array([bool(name) and not name.startswith("bus ") for name in names])
        self.highs.restrict(*self.bounds)
        rows = self.highs.conflicting_rows(np.where(is_physical, 1.0, 1e4), budget)
        return [name for name in dict.fromkeys(names[rows]) if name]


def _has_slow_lps(formulation: Formulation) -> bool:
    """A neighbourhood, which has no separable units, leaves little after presolve."""
    is_large = len(formulation.grid.buses) >= MANY_BUSES and bool(formulation.separable)
    return is_large and formulation.network == "ac" and len(formulation.program.row_low) > MANY_ROWS
