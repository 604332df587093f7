"""Consecutive periods of the exact problem, cut out to be solved alone."""

from dataclasses import dataclass, replace
from hashlib import blake2b
from typing import Self

import numpy as np
from scipy import sparse

from gridahead.models.algebra.milp import Bounds
from gridahead.models.algebra.program import Program, Squares
from gridahead.models.algebra.subproblem import subproblem
from gridahead.models.dispatch.opf.conditions import OutageCut
from gridahead.models.dispatch.opf.presolve import Reduction, reduce
from gridahead.models.networks.cuts import Cut, Nodal, on_columns
from gridahead.models.networks.limits import FlowLimits, Limit
from gridahead.models.problem.formulation import Formulation


@dataclass(frozen=True, eq=False)
class Span:
    periods: np.ndarray
    columns: np.ndarray
    """The place of each of its columns in the full program."""
    reduction: Reduction
    injection: Nodal
    extremes: Nodal
    is_slack: np.ndarray
    period_of: np.ndarray
    """By column, counted from its first."""
    limits: dict[Limit, Cut]
    """After outages, with the periods counted from its first."""
    cuts: list[OutageCut]
    """Likewise."""

    @classmethod
    def of(
        cls,
        formulation: Formulation,
        full: Reduction,
        limits: FlowLimits,
        periods: np.ndarray,
        around: Bounds,
        with_advice: bool,
    ) -> Self:
        """The other periods' columns may be anywhere within `around`."""
        count = len(formulation.case.times)
        period, day = np.arange(len(full.program.cost)) % count, formulation.grid.periods
        with_advice &= day - 1 in periods and count > day
        if with_advice:
            full = _with_advisory_network(formulation, full, limits)
        program, is_inside = (
            full.program,
            np.isin(period, periods) | (with_advice & (period >= day)),
        )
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
            replace(reduction, rows=full.rows[rows[reduction.rows]]),
            formulation.injection.within(periods, is_inside),
            formulation.extremes.within(periods, is_inside),
            formulation.is_slack[is_inside],
            formulation.period_of[is_inside] - periods[0],
            {
                limit: replace(cut, period=cut.period - periods[0])
                for limit, cut in limits.stated.items()
                if periods[0] <= limit.period <= periods[-1]
            },
            [
                replace(cut, period=cut.period - periods[0])
                for cut in full.cuts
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


def _with_advisory_network(
    formulation: Formulation, full: Reduction, limits: FlowLimits
) -> Reduction:
    """The look-ahead's balances and flow limits, as plain rules. Their prices go nowhere."""
    ahead = (cut for cut in limits.stated.values() if cut.period >= formulation.grid.periods)
    cuts, program = [*limits.balances(), *ahead], full.program
    matrix, low, high = on_columns(cuts, formulation.extremes)
    longer = replace(
        program,
        matrix=sparse.vstack([program.matrix, matrix], format="csr"),
        row_low=np.append(program.row_low, low),
        row_high=np.append(program.row_high, high),
        is_priced=np.pad(program.is_priced, (0, len(cuts))),
        row_names=np.append(program.row_names, [cut.name for cut in cuts]),
    )
    return replace(full, program=longer, rows=np.append(full.rows, np.full(len(cuts), -1)))


def _renumbered(squares: Squares, is_inside: np.ndarray) -> Squares:
    place, is_own = np.append(is_inside.cumsum() - 1, -1), is_inside[squares.root]
    root, square, switch = place[
        np.array([squares.root, squares.square, squares.switch])[:, is_own]
    ]
    return Squares(root, square, switch, squares.low[is_own], squares.high[is_own])
