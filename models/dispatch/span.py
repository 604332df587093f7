"""Consecutive periods of the exact problem, cut out to be solved alone."""

from dataclasses import dataclass, replace
from hashlib import blake2b
from typing import Self

import numpy as np

from gridahead.models.algebra.milp import Bounds
from gridahead.models.algebra.program import Program, Squares
from gridahead.models.algebra.subproblem import subproblem
from gridahead.models.dispatch.conditions import OutageCut
from gridahead.models.dispatch.presolve import Reduction, reduce
from gridahead.models.networks.cuts import Cut, Nodal
from gridahead.models.networks.limits import FlowLimits, Limit
from gridahead.models.problem.formulation import Formulation


@dataclass(frozen=True, eq=False)
class Span:
    periods: np.ndarray
    columns: np.ndarray
    """Where its own stand in the whole program."""
    reduction: Reduction
    injection: Nodal
    extremes: Nodal
    is_slack: np.ndarray
    limits: dict[Limit, Cut]
    """After outages, with the periods counted from its first."""
    cuts: list[OutageCut]
    """Likewise."""

    @classmethod
    def of(
        cls,
        formulation: Formulation,
        whole: Reduction,
        limits: FlowLimits,
        periods: np.ndarray,
        around: Bounds,
    ) -> Self:
        """The other periods' columns may be anywhere within `around`."""
        program, count = whole.program, formulation.injection.periods
        is_inside = np.isin(np.arange(len(program.cost)) % count, periods)
        part, rows = subproblem(program, is_inside, around)
        own = Program(
            **vars(part),
            squares=_renumbered(program.squares, is_inside),
            is_priced=program.is_priced[rows],
            column_names=program.column_names,
            row_names=program.row_names[rows],
        )
        reduction = reduce(own, own.low, own.high)
        return cls(
            periods,
            np.flatnonzero(is_inside),
            replace(reduction, rows=whole.rows[rows[reduction.rows]]),
            formulation.injection.within(periods, is_inside),
            formulation.extremes.within(periods, is_inside),
            formulation.is_slack[is_inside],
            {
                limit: replace(cut, period=cut.period - periods[0])
                for limit, cut in limits.stated.items()
                if periods[0] <= limit.period <= periods[-1]
            },
            [
                replace(cut, period=cut.period - periods[0])
                for cut in whole.cuts
                if periods[0] <= cut.period <= periods[-1]
            ],
        )

    @property
    def digest(self) -> bytes:
        """Equal for spans that pose the same problem."""
        own = self.reduction.program
        places = (
            self.periods,
            self.reduction.rows,
            [len(self.limits), *(cut.high for cut in self.cuts)],
        )
        numbers = *places, own.cost, own.low, own.high, own.row_low, own.row_high
        return blake2b(b"|".join(np.add(n, 0.0).tobytes() for n in numbers)).digest()


def _renumbered(squares: Squares, is_inside: np.ndarray) -> Squares:
    place, is_own = np.append(is_inside.cumsum() - 1, -1), is_inside[squares.root]
    root, square, switch = place[
        np.array([squares.root, squares.square, squares.switch])[:, is_own]
    ]
    return Squares(root, square, switch, squares.low[is_own], squares.high[is_own])
