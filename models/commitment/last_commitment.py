"""An earlier run's commitment, in the columns of this run's program."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from gridahead.models.problem.formulation import Formulation
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.highs import Highs


@dataclass(frozen=True, eq=False)
class LastCommitment:
    """Whether each unit was on, and each combined-cycle plant in each mode."""

    formulation: Formulation
    columns: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, formulation: Formulation, dispatch: pd.DataFrame) -> Self:
        times, found = formulation.case.times, [np.zeros((2, 0), dtype=int)]
        by_unit = dict(iter(dispatch[dispatch.time.isin(times)].groupby("unit")))
        for unit in formulation.units:
            if (rows := by_unit.get(unit.name)) is None:
                continue
            periods, is_on = times.get_indexer(rows.time), rows.is_on.to_numpy(dtype=bool)
            states = [(mode, rows["mode"].isin([name])) for name, mode in unit.modes.items()]
            if unit.kind != "ccgt" and unit.is_on.columns.size:
                states.append((unit.is_on, is_on))
            for state, was_so in states:
                found.append(np.array([state.columns[periods, 0], was_so], dtype=int))
        return cls(formulation, *np.hstack(found))

    @property
    def may_hold(self) -> bool:
        """False if an outage or a unit's history plainly rules it out."""
        low, high = (
            side[self.columns]
            for side in (self.formulation.program.low, self.formulation.program.high)
        )
        return bool(((low <= self.values) & (self.values <= high)).all())

    def changes(self, x: np.ndarray) -> int:
        return int((x[self.columns].round() != self.values).sum())

    def price_of_change(self, width: int) -> np.ndarray:
        """A cost that counts the changes, but for a constant."""
        cost = np.zeros(width)
        cost[self.columns] = 1 - 2 * self.values
        return cost

    def nearest(self, budget: Budget) -> np.ndarray | None:
        """As near to it as the units' rules and the reserve now allow, with units partly on."""
        program = self.formulation.program
        cost = self.price_of_change(len(program.cost))
        return Highs.of(replace(program, cost=cost)).solve_lp(budget).x
