"""The commitment MILP: the resources in full, and the network rows that have mattered."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridahead.models.algebra.milp import Bounds
from gridahead.models.commitment.cone_cuts import Plane, PlaneRows, Projection
from gridahead.models.commitment.tightening.covers import binding, covers, reserve_covers
from gridahead.models.commitment.tightening.identical_units import Counted
from gridahead.models.commitment.tightening.rounding import Row, matrix_of, rounded, rows_of
from gridahead.models.networks.cuts import Cut, on_columns, penalty_columns
from gridahead.models.networks.limits import FlowLimits, Limit
from gridahead.models.problem.formulation import Formulation
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.envelope import Envelope
from gridahead.models.solvers.highs import Highs

NEGLIGIBLE = 0.01
"""A share of the tolerance."""


@dataclass(frozen=True)
class Lessons:
    """What one MILP has learnt about the network, for the next one to start from."""

    limits: tuple[Limit, ...] = ()
    watched: tuple[int, ...] = ()
    """The branches whose ratings have mattered."""
    planes: tuple[Plane, ...] = ()
    places: tuple[tuple[int, int], ...] = ()
    """Which plane was stated in which period."""


class Master:
    def __init__(
        self, formulation: Formulation, lessons: Lessons, gap: float, *, explores: bool = True
    ) -> None:
        """`gap` sets how closely the cuts must follow the network and the squares.

        One that never `explores` solves no cone program, and makes do with the planes it is given.
        """
        self.formulation = formulation
        program, grid = formulation.program, formulation.grid
        self.highs = Highs.of(program)
        self.counted = Counted(self.highs, formulation.separable)
        self.envelope = Envelope(program.squares, self.highs)
        self._gap, self._explores = gap, explores
        self._cuts: dict[int, Cut] = {}
        self._knapsacks: list[Row] = []
        self._summaries: list[int] = []
        """Planes, covers and roundings: dense rows that add nothing beside the network itself."""
        self._tolerance_mw = max(1e-4, 0.005 * gap * np.abs(grid.load_mw).sum(axis=0).mean())

        is_lossless = formulation.network == "dc"
        self._limits = FlowLimits(formulation.case, grid, intact=is_lossless)
        if is_lossless:
            self.add(self._limits.balances())
        self.add(self._limits.state(lessons.limits))
        self._projection = None
        if formulation.network == "ac":
            self._projection = Projection(grid, lessons.watched, lessons.planes)
            self._rows = PlaneRows(grid, self._projection.planes)
            self._state_planes(lessons.places)

    def separate(self, x: np.ndarray, budget: Budget | None) -> tuple[int, int]:
        """Add rows that `x` breaks. Returns how many are exact limits, and how many tangents.

        Without a budget, only the planes already known are tried.
        """
        extremes = self.formulation.extremes.at(x)
        limits = self.add(self._limits.state(self._limits.broken(extremes)))
        tangents = self.envelope.touch(x, 0.01 * self._gap)
        if self._projection:
            if self._explores and budget:
                self._projection.explore(self.formulation, x, self._tolerance_mw, budget)
            tangents += self._state_planes(self._rows.broken(extremes, self._tolerance_mw))
        return limits, tangents

    def add(self, cuts: list[Cut]) -> int:
        matrix, low, high = self._thinned(*on_columns(cuts, self.formulation.extremes))
        matrix.resize(len(cuts), self.highs.width)
        if self.formulation.is_elastic:
            give, price = penalty_columns(cuts)
            zeros = np.zeros(len(price))
            self.highs.add_columns(price, zeros, zeros + np.inf, zeros.astype(bool))
            matrix = sparse.hstack([matrix, give], format="csr")
        self._cuts.update(enumerate(cuts, start=self.highs.height))
        self.highs.add_rows(matrix, low, high)
        return len(cuts)

    def _thinned(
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

    def leap(self, bounds: Bounds, budget: Budget) -> None:
        """State the planes with which the LP, within these bounds, reaches the cone's optimum."""
        if self._projection and self._explores:
            lp = self.highs.snapshot()
            own = ~np.isin(np.arange(self.highs.height), self._summaries)
            known = len(bounds[0])  # limits stated since then may have added columns
            lp = replace(
                lp,
                low=np.append(bounds[0], lp.low[known:]),
                high=np.append(bounds[1], lp.high[known:]),
                matrix=lp.matrix[own],
                row_low=lp.row_low[own],
                row_high=lp.row_high[own],
            )
            self.add_planes(self._projection.leap(self.formulation, lp, budget))

    def tighten(self) -> bool:
        return self._projection is not None and self._projection.tighten()

    def add_planes(self, planes: list[tuple[int, Plane]]) -> None:
        """State each plane in its period, and keep it for any other period that breaks it."""
        assert self._projection
        pool = self._projection.planes
        places = [(len(pool) + n, period) for n, (period, _) in enumerate(planes)]
        pool.extend(plane for _, plane in planes)
        self._state_planes(places)

    def _state_planes(self, places: Iterable[tuple[int, int]]) -> int:
        first, count = self.highs.height, self.add(self._rows.state(places))
        self._summaries += range(first, first + count)
        return count

    def add_covers(self, x: np.ndarray) -> None:
        """State the covers of the counted LP just solved, each period's network rows as one."""
        sums = [period[0] for period in self._binding() if period]
        covering = rows_of(*covers(self.formulation, sums, x)) if sums else []
        self._add_knapsacks(covering + rows_of(*reserve_covers(self.formulation)))

    def round_off(self, x: np.ndarray) -> int:
        """Add the roundings that cut off the solution of the counted LP just solved."""
        sources = list(self._knapsacks)
        if cuts := [cut for period in self._binding() if len(period) > 2 for cut in period]:
            sources += rows_of(*covers(self.formulation, cuts, x))
        found = [cut for row in sources if (cut := rounded(row, x, self.highs))]
        distinct = {(cut.columns.tobytes(), round(cut.level, 4)): cut for cut in found}
        self._add_knapsacks(list(distinct.values()))
        return len(distinct)

    def _add_knapsacks(self, rows: list[Row]) -> None:
        if rows:
            self._knapsacks += rows
            self._summaries += range(self.highs.height, self.highs.height + len(rows))
            matrix, low = matrix_of(rows, self.highs.width)
            self.highs.add_rows(matrix, low, low + np.inf)

    def _binding(self) -> list[list[Cut]]:
        return binding(self.formulation, self._cuts, self.counted.row_prices())

    def conflicts(self, budget: Budget) -> list[str]:
        """The names of rules that must give way for there to be any solution."""
        program, names = self.formulation.program, np.full(self.highs.height, "", dtype=object)
        names[: len(program.row_names)] = program.row_names
        names[list(self._cuts)] = [cut.name for cut in self._cuts.values()]
        # Logic and bookkeeping give way last, so that a physical limit is named.
        is_physical = np.ones(len(names), dtype=bool)
        is_physical[: len(program.row_names)] = abs(program.matrix) @ ~program.is_integer > 0
        is_physical &= np.array([bool(name) and not name.startswith("bus ") for name in names])
        rows = self.highs.conflicting_rows(np.where(is_physical, 1.0, 1e4), budget)
        return [name for name in dict.fromkeys(names[rows]) if name]

    @property
    def watched(self) -> set[int]:
        rated = np.flatnonzero(self._projection.is_watched).tolist() if self._projection else ()
        return {*rated, *(limit.branch for limit in self._limits.stated)}

    @property
    def lessons(self) -> Lessons:
        limits, watched = tuple(self._limits.stated), tuple(sorted(self.watched))
        if not self._projection:
            return Lessons(limits, watched)
        return Lessons(limits, watched, tuple(self._projection.planes), tuple(self._rows.stated))
