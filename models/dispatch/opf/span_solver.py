"""Solves spans on all cores, adds the limits that they break, and remembers the answers."""

from collections.abc import Sequence

import numpy as np

from gridahead.models.dispatch.opf.dispatch import SpanOptimum
from gridahead.models.dispatch.opf.layout import Layout
from gridahead.models.dispatch.opf.span import Span
from gridahead.models.networks.equations import Equations
from gridahead.models.problem.formulation import Formulation
from gridahead.models.solvers import ipopt
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.workers import Workers

NEAR = 0.5
"""A branch's limit is stated from this share of it on. On AC, that is of its rating's square."""
WORTH_WORKERS = 900
"""Buses times periods. With fewer, starting the processes takes longer than they save."""
FEW_BUSES = 12
"""Up to so many buses, a span with a shortfall is solved again from other starts. On larger
networks a poor local optimum is rare, and the solves are dear."""
OTHER_STARTS = 4


class SpanSolver:
    def __init__(self, formulation: Formulation, equations: Equations) -> None:
        self._formulation, self._equations = formulation, equations
        self._solver = ipopt.Solver(equations)
        is_large = formulation.grid.load_mw.size >= WORTH_WORKERS
        self._workers = Workers(self._solver) if is_large else None
        self._is_monitored = np.zeros(len(equations.names) - equations.tied, dtype=bool)
        self._states: dict[int, np.ndarray] = {}
        """Each period's last exact state, from which its next solve starts."""
        self._known: dict[tuple[bytes, float], SpanOptimum] = {}
        self.obstacle: str | None = None
        """The rule that last made a dispatch impossible, shortfalls and all."""

    def solve(
        self, spans: Sequence[Span], x: np.ndarray, budget: Budget, scale: float
    ) -> list[SpanOptimum | None]:
        """Each span's optimum, from near `x`, with shortfalls at `scale` times their penalties."""
        keys = [span.digest for span in spans]
        for key in keys:
            if (piece := self._known.get((key, 1.0))) and not piece.penalty:
                self._known[key, scale] = piece
        new = {k: s for k, s in zip(keys, spans, strict=True) if (k, scale) not in self._known}
        pieces = self._from_several_starts(list(new.values()), x, budget, scale) if new else []
        self._known |= {(k, scale): p for k, p in zip(new, pieces, strict=True) if p}
        return [self._known.get((key, scale)) for key in keys]

    def _from_several_starts(
        self, spans: list[Span], x: np.ndarray, budget: Budget, scale: float
    ) -> list[SpanOptimum | None]:
        """Ipopt's answers are local, and so is its "infeasible"."""
        formulation, equations = self._formulation, self._equations
        states = equations.estimate(formulation.injection.at(x))
        for t, state in self._states.items():
            states[:, t] = state
        best = self._within_limits(spans, x, states, budget, scale)
        is_small = len(formulation.grid.buses) <= FEW_BUSES
        for seed in range(OTHER_STARTS if formulation.network == "ac" else 0):
            again = [n for n, p in enumerate(best) if not p or (is_small and _penalty(p))]
            if not again or not budget.left:
                break
            states = equations.scattered(seed)
            found = self._within_limits([spans[n] for n in again], x, states, budget, scale)
            for n, piece in zip(again, found, strict=True):
                if _penalty(piece) < 0.99 * _penalty(best[n]):
                    best[n] = piece
        for piece in filter(None, best):
            self._states.update(zip(piece.periods.tolist(), piece.network.state.T, strict=True))
        return best

    def _within_limits(
        self, spans: list[Span], x: np.ndarray, states: np.ndarray, budget: Budget, scale: float
    ) -> list[SpanOptimum | None]:
        equations, pieces = self._equations, dict[int, SpanOptimum]()
        x, states, waiting = x.copy(), states.copy(), list(range(len(spans)))
        # An estimate has no reactive flows, so it takes less to make a limit suspect.
        near = NEAR if self._states else NEAR / 4
        self._is_monitored |= equations.beyond(states, np.arange(states.shape[1]), near)
        while waiting:
            was_monitored = self._is_monitored.copy()
            found = self._once([spans[n] for n in waiting], x, states, budget, scale)
            solved, waiting = [(n, p) for n, p in zip(waiting, found, strict=True) if p], []
            for n, piece in solved:
                x[piece.columns], states[:, piece.periods] = piece.x, piece.network.state
                self._is_monitored |= equations.beyond(piece.network.state, piece.periods, NEAR)
                if (equations.beyond(piece.network.state, piece.periods) & ~was_monitored).any():
                    waiting.append(n)
                else:
                    pieces[n] = piece
        return [pieces.get(n) for n in range(len(spans))]

    def _once(
        self, spans: list[Span], x: np.ndarray, states: np.ndarray, budget: Budget, scale: float
    ) -> list[SpanOptimum | None]:
        shared = self._formulation, self._equations, self._is_monitored, scale, budget
        layouts = [Layout(*shared, span, x, states) for span in spans]
        problems = [layout.problem for layout in layouts]
        optima = self._workers.map(problems) if self._workers else map(self._solver, problems)
        pieces: list[SpanOptimum | None] = []
        for layout, optimum in zip(layouts, optima, strict=True):
            if isinstance(optimum, ipopt.Failure) and optimum.worst_row is not None:
                self.obstacle = layout.name_of(optimum.worst_row)
            pieces.append(layout.piece(optimum) if isinstance(optimum, ipopt.Optimum) else None)
        return pieces


def _penalty(piece: SpanOptimum | None) -> float:
    return float(piece.network.penalties.sum()) if piece else np.inf
