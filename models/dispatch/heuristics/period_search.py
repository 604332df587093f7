"""Branch and bound on a period's exact power flow, for any commitment without a shortfall.

Ipopt's answers are local, so a search that finds none proves nothing.
"""

from dataclasses import replace

import numpy as np

from gridahead.models.algebra.milp import Bounds
from gridahead.models.dispatch.opf.dispatcher import HIGH_PENALTY, Dispatcher
from gridahead.models.dispatch.opf.presolve import Reduction
from gridahead.models.solvers.budget import Budget

MOST_NODES = 400
INTEGRALITY = 1e-5
Node = dict[int, float]
"""The columns that it fixes."""


def integral_commitments(
    dispatcher: Dispatcher,
    relaxed: Reduction,
    around: Bounds,
    x: np.ndarray,
    periods: list[int],
    budget: Budget,
) -> dict[int, np.ndarray]:
    """By period, `x` with a commitment that has no shortfall there, where one is found.

    Each period is searched depth first, and all advance together so that all cores are used.
    """
    units = [unit for unit in dispatcher.formulation.units if unit.is_on.columns.size]
    switches = np.array([unit.is_on.columns[:, 0] for unit in units])
    sizes = np.array([1 + np.abs(unit.p.at(relaxed.program.high)).max() for unit in units])
    stacks, found = {t: [Node()] for t in periods}, {}
    for _ in range(MOST_NODES):
        nodes = {t: stack.pop() for t, stack in stacks.items() if stack and t not in found}
        if not nodes or not budget.left or not len(switches):
            break
        low, high = relaxed.program.low.copy(), relaxed.program.high.copy()
        for node in nodes.values():
            low[list(node)] = high[list(node)] = list(node.values())
        fixed = replace(relaxed, program=replace(relaxed.program, low=low, high=high))
        spans = [np.array([t]) for t in nodes]
        for piece in dispatcher.solve_spans(
            fixed, spans, around, x, budget, HIGH_PENALTY, with_advice=False
        ):
            if piece.network.is_short.any():
                continue
            t, moved = int(piece.periods[0]), x.copy()
            moved[piece.columns] = piece.x
            doubt = np.abs(moved - moved.round())[columns := switches[:, t]]
            if doubt.max() <= INTEGRALITY:
                found[t] = moved
            else:  # the change from `x` first, since the relaxation has asked for some of it
                was = float(x[column := int(columns[(sizes * doubt).argmax()])].round())
                stacks[t] += [nodes[t] | {column: value} for value in (was, 1 - was)]
    return found
