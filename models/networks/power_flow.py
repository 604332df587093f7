"""Newton's method on the AC equations, for many periods and switching states at once."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridahead.models.networks.equations import Equations
from gridahead.models.solvers.autodiff import ca, nonzeros

BUSES_AT_ONCE = 10_000
MOST_STEPS = 40
MOST_SETBACKS = 4
"""Steps that leave a greater mismatch. Near a solution, Newton's method takes none."""
SOLVED_PU = 1e-9
CLOSE_PU = 1e-2
"""From this mismatch on, it can be told whether a bus has the reactive power for its voltage."""
DIVERGED_PU = 1e3
FIXED_RANGE_PU = 1e-6


class OperatingPoints(NamedTuple):
    """Dispatches in per unit, a column each."""

    state: np.ndarray
    real: np.ndarray
    """Each bus's net injection."""
    least: np.ndarray
    """Of the net reactive injections that its running units allow."""
    most: np.ndarray
    is_reference: np.ndarray

    def at(self, columns: np.ndarray | list[int]) -> "OperatingPoints":
        return OperatingPoints(*(field[:, columns] for field in self))


class PowerFlows(NamedTuple):
    """A column each."""

    states: np.ndarray
    """NaN where there is no solution."""
    is_held: np.ndarray
    """The angles and voltages that stay as they were, and free their bus's injection."""
    sides: np.ndarray
    """By bus: 1 where its units give all their Mvar, −1 where they take all, and else 0."""


class Newton:
    """Units keep their real output, and the references take up the change in losses.

    Units hold their bus's voltage while they have the reactive power. At their upper limit the
    voltage may be lower, and at their lower limit higher.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations, size = equations, equations.balances
        state, _ = given = equations.values.sx_in()
        drawn = ca.cse(equations.values(*given)[:size])
        self._drawn = ca.Function("drawn", given, [drawn])
        self._slopes = ca.Function("slopes", given, [ca.cse(ca.jacobian(drawn, state[:size]))])
        places = self._slopes.sparsity_out(0).get_triplet()
        # Entry 1 stands for a 0, so that every diagonal has a place. The Jacobian's follow.
        pattern = sparse.csc_array((2.0 + np.arange(len(places[0])), places), (size, size))
        pattern += sparse.diags_array(1.0 * (pattern.diagonal() == 0))
        # All blocks have one pattern, so a good order of elimination is found once.
        dominant = pattern + sparse.diags_array(1e3 * pattern.sum(axis=0))
        self._order = np.argsort(splu(dominant.tocsc(), "MMD_AT_PLUS_A").perm_c)
        self._pattern = pattern[self._order][:, self._order].tocsc()
        self._pattern.sort_indices()

    def solve(self, points: OperatingPoints, switches: np.ndarray) -> PowerFlows:
        """Each point under its column of `switches`."""
        count = switches.shape[1]
        batches = min(count, 1 + count * self.equations.buses // BUSES_AT_ONCE)
        solved = (
            self._solve(points.at(some), switches[:, some])
            for some in np.array_split(np.arange(count), batches)
        )
        return PowerFlows(*map(np.hstack, zip(*solved, strict=True)))

    def _solve(self, points: OperatingPoints, switches: np.ndarray) -> PowerFlows:
        buses, size = self.equations.buses, self.equations.balances
        is_dead = switches[-buses:] == 0
        is_regulating = (points.most - points.least > FIXED_RANGE_PU) & ~is_dead
        states, sides = points.state.copy(), np.zeros(is_dead.shape)
        is_held = np.vstack([is_dead | points.is_reference, is_dead | is_regulating])

        def mismatch(cases: np.ndarray, own: OperatingPoints, drawn: np.ndarray) -> np.ndarray:
            given = np.vstack([own.real, np.where(sides[:, cases] > 0, own.most, own.least)])
            return np.where(is_held[:, cases], (states[:, cases] - own.state)[:size], drawn - given)

        cases = np.arange(switches.shape[1])
        before, setbacks = np.full(len(cases), np.inf), np.zeros(len(cases))
        for _ in range(MOST_STEPS):
            own, side = points.at(cases), sides[:, cases]
            drawn = nonzeros(self._drawn, states[:, cases], switches[:, cases])[0]
            worst = np.abs(mismatch(cases, own, drawn)).max(axis=0)
            setbacks[cases] += worst > before[cases]

            q, risen = drawn[buses:], (states[:, cases] - own.state)[buses:size]
            spent = 1.0 * (q > own.most + 10 * SOLVED_PU) - (q < own.least - 10 * SOLVED_PU)
            now = np.where(side == 0, spent, side * (side * risen < 10 * SOLVED_PU))
            sides[:, cases] = np.where((worst < CLOSE_PU) & is_regulating[:, cases], now, side)
            is_held[buses:] = is_dead | (is_regulating & (sides == 0))

            errors = mismatch(cases, own, drawn)
            before[cases] = worst = np.abs(errors).max(axis=0)
            is_hopeful = (worst < DIVERGED_PU) & (setbacks[cases] <= MOST_SETBACKS)
            states[:, cases[~is_hopeful]], goes_on = np.nan, is_hopeful & (worst > SOLVED_PU)
            if not len(cases := cases[goes_on]):
                break
            at = states[:, cases], switches[:, cases], is_held[:, cases]
            states[:size, cases] -= self.linear_solve(*at, errors[:, goes_on, None])[..., 0]
        states[:, cases] = np.nan
        states[:, (states[buses:size] <= 0).any(axis=0)] = np.nan
        return PowerFlows(states, is_held, sides)

    def linear_solve(
        self,
        states: np.ndarray,
        switches: np.ndarray,
        is_held: np.ndarray,
        sides: np.ndarray,
        *,
        is_adjoint: bool = False,
    ) -> np.ndarray:
        """By each column's Jacobian, for right-hand `sides` that are stacked on a third axis.

        The row of an angle or voltage that is held says just that.
        """
        pattern, (size, count) = self._pattern, is_held.shape
        slopes = np.pad(nonzeros(self._slopes, states, switches)[0].T, ((0, 0), (2, 0)))
        is_fixed = is_held[self._order].T
        entries = slopes[:, pattern.data.astype(int)] * ~is_fixed[:, pattern.indices]
        # The tiny diagonal keeps one singular case from stopping all the others.
        entries[:, pattern.indices == pattern.tocoo().col] += is_fixed + 1e-12
        blocks = np.arange(count)[:, None]
        starts = np.append(pattern.indptr[:-1] + pattern.nnz * blocks, entries.size)
        matrix = sparse.csc_array(
            (entries.ravel(), (pattern.indices + size * blocks).ravel(), starts)
        )
        lu = splu(matrix, "NATURAL", diag_pivot_thresh=0.01, relax=1, panel_size=1)
        stacked = sides[self._order].swapaxes(0, 1).reshape(size * count, -1)
        solved = lu.solve(stacked, "T" if is_adjoint else "N").reshape(count, size, -1)
        return solved.swapaxes(0, 1)[np.argsort(self._order)]
