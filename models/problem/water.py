"""Whether a cascade's water can keep its limits and reach its targets, whatever the load."""

from dataclasses import dataclass

import numpy as np

from gridahead.models.algebra.linear import Relation
from gridahead.models.algebra.program import Model
from gridahead.models.problem.blocks import Book
from gridahead.models.problem.cascade import reservoirs
from gridahead.models.problem.products import Products
from gridahead.models.problem.resources import hydro
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.envelope import Envelope
from gridahead.models.solvers.highs import Highs
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.hydro import RESERVOIR_STATUS
from gridahead.schemas.case.market import OFFERS
from gridahead.schemas.case.targets import firm_targets

NOISE_HM3 = 1e-6


@dataclass(frozen=True, eq=False)
class WaterImbalance:
    unit: str
    end_hm3: float
    """The final volume that comes nearest to the target."""
    missed_hm3: float
    """How far that is below the target; negative if above."""
    lacking_hm3: np.ndarray
    """Water that would have to appear to keep the limits, by period; negative: to vanish."""


def imbalances(case: Case) -> list[WaterImbalance]:
    """Solve for the least water that must be conjured up, a missed target counting least.

    A target that may give way is left out, as is one whose start the user has not given.
    """
    if case["hydro_plants"].empty:
        return []
    firm = {} if case.is_amended(RESERVOIR_STATUS) else firm_targets(case)
    model = Model(len(case.times))
    offers, products, found = Book(case, OFFERS, "unit"), Products(case), []
    for reservoir in reservoirs(model, case):
        name = reservoir.plant.unit
        hydro.generate(model, case, reservoir, offers[name], products)
        below, above, lack, excess = (model.variable(f"{name}: {n}") for n in range(4))
        # Later is a little cheaper, so that the first period named is the first that fails.
        model.pay(below + above + np.linspace(101, 100, model.periods) * (lack + excess))
        if name in firm:
            end = (reservoir.volume + below - above)[-1:]
            model.require(name, Relation(end, firm[name].low, firm[name].high))
        model.require(name, reservoir.gain.equals(lack - excess))
        found.append((name, reservoir.volume, below - above, lack - excess))
    if not found:
        return []

    highs = Highs.of(program := model.compile())
    envelope, budget = Envelope(program.squares, highs), Budget.of(60)
    while (x := highs.solve_lp(budget).x) is not None and envelope.add_tangents(x, 1e-5):
        pass
    if x is None:  # not a matter of water: stage 1 will name the rule
        return []
    every = (
        WaterImbalance(n, v.at(x)[-1], miss.at(x)[-1], lack.at(x)) for n, v, miss, lack in found
    )
    return [m for m in every if max(abs(m.missed_hm3), *np.abs(m.lacking_hm3)) > NOISE_HM3]
