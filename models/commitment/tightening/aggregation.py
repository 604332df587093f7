"""The MILP by way of its two relaxations: counted twins, and families.

Each gives a valid bound. Its solution is then *spread* over the real units, which ramps or the
network can make dearer or impossible. A shortcut that costs too much that way is dropped.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridahead.models.algebra.milp import Bounds, Milp, is_whole
from gridahead.models.commitment.progress import gap_between
from gridahead.models.commitment.tightening.families import by_families, family_sums
from gridahead.models.commitment.tightening.identical_units import Counted
from gridahead.models.problem.part import Separable
from gridahead.models.solvers.highs import Highs
from gridahead.models.solvers.interface import Outcome, Quest, Solver

TOLERATED = 0.3
SPREAD_NODES = 50
SPREAD_TIME = 0.1
"""Of the budget, while a solution that cannot be spread in time would leave none at all."""


class Shortcuts:
    def __init__(
        self, solve: Solver, whole: Highs, counted: Counted, units: Sequence[Separable]
    ) -> None:
        self._solve, self._whole, self._counted, self._units = solve, whole, counted, units
        self._tolerance = 0.0
        self.in_use = frozenset({"twins", "families"})

    def solve(self, bounds: Bounds, quest: Quest, gap: float) -> Outcome:
        """A shortcut is dropped if spreading costs too much of the `gap` that is to be proven."""
        self._tolerance = TOLERATED * gap
        whole, counted = self._whole, self._counted
        if "twins" not in self.in_use:
            part = replace(whole.snapshot(), low=bounds[0], high=bounds[1])
            return self._by_families(part, np.arange(whole.width), quest)
        part = counted.within(bounds)
        start = None if quest.start is None else counted.add_up(quest.start)
        outcome = self._by_families(part, counted.place, replace(_sparing(quest), start=start))
        if outcome.x is None:
            return outcome
        x = counted.share_out(outcome.x)
        if is_whole(x[whole.is_integer]):
            return replace(outcome, x=x)
        members = np.ones(whole.width), (counted.place, np.arange(whole.width))
        sums = sparse.csr_array(members)[part.is_integer]
        return self._spread("twins", replace(outcome, x=x), whole.snapshot(), sums, quest)

    def _by_families(self, milp: Milp, place: np.ndarray, quest: Quest) -> Outcome:
        width, sums = len(milp.cost), family_sums(self._units, place)
        sums.resize(sums.shape[0], width)
        if "families" not in self.in_use or not sums.nnz:
            return self._solve(milp, quest)
        if (start := quest.start) is not None:
            start = np.pad(start, (0, width - len(start)))
            start = np.append(start, sums @ start)
        outcome = self._solve(by_families(milp, sums), replace(_sparing(quest), start=start))
        if outcome.x is None:
            return outcome
        outcome = replace(outcome, x=(x := outcome.x[:width]))
        if is_whole(x[milp.is_integer]):
            return outcome
        return self._spread("families", outcome, milp, sums, quest)

    def _spread(
        self, name: str, outcome: Outcome, milp: Milp, sums: sparse.csr_array, quest: Quest
    ) -> Outcome:
        """The best solution of `milp` with the same sums. The outcome keeps its bound."""
        counts = (sums @ outcome.x).round()
        with_counts = replace(
            milp,
            matrix=sparse.vstack([milp.matrix, sums], format="csr"),
            row_low=np.append(milp.row_low, counts),
            row_high=np.append(milp.row_high, counts),
        )
        budget = quest.budget.at_least(2.0)
        found = self._solve(
            with_counts, Quest(0.1 * quest.gap, budget, lambda _, __, nodes: nodes > SPREAD_NODES)
        )
        if gap_between(found.objective, outcome.objective) > self._tolerance:
            self.in_use -= {name}
        return replace(outcome, x=found.x, objective=found.objective)


def _sparing(quest: Quest) -> Quest:
    spared = SPREAD_TIME if quest.start is None else 0.0
    return replace(quest, budget=quest.budget.share(1 - spared))
