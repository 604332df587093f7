"""What a dispatch is held to beside its commitment: its controls' steps, and AC security."""

from dataclasses import dataclass, replace

import numpy as np

from gridahead.models.algebra.program import Program
from gridahead.models.networks.cuts import Cut
from gridahead.models.networks.limits import Limit
from gridahead.models.problem.formulation import Formulation


@dataclass(frozen=True, eq=False)
class Anchoring:
    """Each control stays within a range, and pays for leaving its anchor. In per unit."""

    anchor: np.ndarray
    """By control."""
    price: np.ndarray
    """Likewise, for one period."""
    ranges: np.ndarray
    """The least and the greatest settings, each with a row a control and a column a period."""

    def applied_to(self, program: Program, formulation: Formulation) -> Program:
        base, (own, above, below) = formulation.grid.base_mva, formulation.setting_columns
        low, high, cost = program.low.copy(), program.high.copy(), program.cost.copy()
        low[own] = high[own] = base * self.anchor[:, None]
        least, most = base * (self.ranges - self.anchor[:, None])
        low[above], high[above] = np.maximum([least, most], 0.0)
        low[below], high[below] = np.maximum([-most, -least], 0.0)
        cost[above] = cost[below] = self.price[:, None] / base
        return replace(program, low=low, high=high, cost=cost)


@dataclass(frozen=True, eq=False, kw_only=True)
class OutageCut(Cut):
    """A contingency cut: one limit on the power flow after an outage, linearised.

    It has only a `high`. A voltage counts times base MVA, both as a limit and as a term.
    """

    limit: Limit
    on_voltages: np.ndarray

    def excess(self, extremes: np.ndarray, voltages: np.ndarray) -> float:
        return float(self.weights @ extremes + self.on_voltages @ voltages - self.high)


@dataclass(frozen=True, eq=False)
class Conditions:
    anchoring: Anchoring | None = None
    """Without it, controls are free within their ranges."""
    cuts: tuple[OutageCut, ...] = ()
    forbids_shortfalls: bool = False
    """If so, nothing may fall short but limits after an outage."""
    free: tuple[int, ...] = ()
    """Binaries that are no part of the commitment, and may lie anywhere from 0 to 1."""


NONE = Conditions()
