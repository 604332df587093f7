"""Round the controls of a dispatch to their steps, with few movements.

Each control gets one setting for the day, its anchor, and pays in every period for each step away
from it. So most controls stay exactly at their anchors, and branch and bound rounds the rest.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from gridahead.models.dispatch.opf.conditions import Anchoring, Conditions
from gridahead.models.dispatch.opf.dispatch import Dispatch, SpanOptimum
from gridahead.models.dispatch.opf.dispatcher import HIGH_PENALTY, Dispatcher
from gridahead.models.solvers.budget import Budget

STEP_COST_SHARE = 5e-6
"""The cost of a step, as a share of the objective, unless the case states one."""
GOOD_ENOUGH = 0.05
"""The share of the requested gap that rounding may cost."""
FEWEST_SOLVES, MOST_SOLVES, EFFORT = 4, 60, 40_000
"""A period gets `EFFORT` / (buses times periods) solves, within these limits. One whose rounding
causes a shortfall gets the most."""
LAST_DISPATCH_S = 0.002
"""For each bus and period. The final dispatch gets this long even after the time limit, since
without it there is no schedule."""
AT_ANCHOR, ON_STEP = 0.02, 1e-4
"""In steps."""
MATERIAL = 0.2
"""A dive also reverses each rounding that costs this share of the dearest one."""

Node = np.ndarray
"""Each control's least and greatest setting in one period, as two rows."""
Search = Generator[Node, SpanOptimum | None, None]


def round_controls(
    dispatcher: Dispatcher, found: Dispatch, gap: float, budget: Budget
) -> Dispatch | None:
    """Dispatch the same commitment, under the same contingency cuts, with controls on steps."""
    anchoring = _Rounding(dispatcher, found, gap, budget.share(0.6)).anchoring()
    budget = budget.at_least(2 + LAST_DISPATCH_S * dispatcher.formulation.grid.load_mw.size)
    x, conditions = found.solution.x, replace(found.conditions, anchoring=anchoring)
    if stepped := dispatcher.solve(x, budget, found.penalty_scale, conditions):
        return stepped
    return dispatcher.solve(x, budget, 1.0, Conditions(anchoring))  # the steps leave a shortfall


class _Rounding:
    def __init__(self, dispatcher: Dispatcher, found: Dispatch, gap: float, budget: Budget) -> None:
        self._dispatcher, self._found, self._budget = dispatcher, found, budget
        formulation, self._periods = dispatcher.formulation, dispatcher.periods.tolist()
        self._controls = controls = formulation.grid.controls
        money = max(abs(found.objective - found.network.penalties.sum()), 1.0)
        stated = formulation.case.settings.controls.cost_per_step
        self._step = np.array([control.step for control in controls])
        self._is_smooth = np.array([control.is_smooth for control in controls])
        self._price = (STEP_COST_SHARE * money if stated is None else stated) / self._step
        self._tolerance = max(GOOD_ENOUGH * gap, 1e-7) * money / len(self._periods)
        self._anchor = self._nearest(controls.before)
        self._chosen: dict[int, Node] = {}
        self._is_short: set[int] = set()
        """The periods whose best rounding so far has a shortfall that it should not need."""

    def anchoring(self) -> Anchoring:
        """A stepped control is fixed. A smooth one that has moved stays free, for its prices."""
        settings = self._dispatcher.formulation.settings(self._found.solution.x)
        if (count := len(self._periods)) > 1:  # to move the anchor costs one step for the whole day
            free = dict.fromkeys(self._periods, self._controls.range)
            for t, piece in self._solve(free, self._price / count).items():
                settings[:, t] = self._settings(piece)
            middle = np.median(settings, axis=1)
            has_moved = np.abs(middle - self._anchor) > AT_ANCHOR * self._step
            self._anchor = np.where(has_moved, self._nearest(middle), self._anchor)
        self._chosen = {
            t: self._rounded(settings[:, t], self._controls.range) for t in self._periods
        }
        self._search_all()
        return self._anchoring(self._chosen, self._price)

    def _search_all(self) -> None:
        """Advance all periods' searches together, one node each, so that all cores are used."""
        searches = {t: self._search(t) for t in self._periods}
        nodes = {t: next(search) for t, search in searches.items()}
        size = self._dispatcher.formulation.grid.load_mw.size
        most = int(np.clip(EFFORT / size, FEWEST_SOLVES, MOST_SOLVES))
        for number in range(MOST_SOLVES):
            nodes = {t: node for t, node in nodes.items() if number < most or t in self._is_short}
            if not nodes or not self._budget.left:
                return
            pieces = self._solve(nodes, self._price)
            for t in list(nodes):
                try:
                    nodes[t] = searches[t].send(pieces.get(t))
                except StopIteration:
                    del nodes[t]

    def _search(self, t: int) -> Search:
        """Depth first. It yields each node that it wants solved, and rounds every one."""
        stack, best, weight = [(-np.inf, self._controls.range)], np.inf, None
        while stack:
            bound, node = stack.pop()
            if bound >= best - self._tolerance or not (relaxed := (yield node)):
                continue
            is_root, settings = weight is None, self._settings(relaxed)
            weight = weight or (1.0 if relaxed.penalty else HIGH_PENALTY)
            if (bound := _weighed(relaxed, weight)) >= best - self._tolerance:
                continue
            leaf = self._rounded(settings, node, AT_ANCHOR * is_root)
            if (rounded := (yield leaf)) and _weighed(rounded, weight) < best:
                best, self._chosen[t] = _weighed(rounded, weight), leaf
                self._is_short.discard(t)
                self._is_short.update([t] if rounded.penalty > 1.01 * relaxed.penalty else [])
            elif best == np.inf:
                self._is_short.add(t)
            stack += [(bound, child) for child in self._children(node, settings, leaf, rounded)]

    def _children(
        self, node: Node, settings: np.ndarray, leaf: Node, rounded: SpanOptimum | None
    ) -> list[Node]:
        """Branch on the control whose rounding cost most. The last child is tried first.

        That child is a dive: it rounds all the costly controls the other way at once, since one at
        a time is slow.
        """
        moved = np.clip(settings, *leaf) - settings
        is_off = (np.abs(moved) > ON_STEP * self._step) & ~self._is_smooth
        if not is_off.any():  # only a smooth control was held at its anchor, so try it free
            return [node] if moved[self._is_smooth].any() else []
        slope = -rounded.network.bus_prices[-len(moved) :, 0] if rounded else moved / self._step**2
        regret = np.where(is_off, np.abs(slope * moved) + 1e-12, 0.0)
        first, many = [int(regret.argmax())], np.flatnonzero(regret >= MATERIAL * regret.max())

        def child(numbers: list[int], sign: float) -> Node:
            ranges = node.copy()
            for n in numbers:
                steps = self._controls.each[n].settings
                above = np.searchsorted(steps, settings[n])
                side = int(sign * moved[n] < 0)
                ranges[side, n] = steps[above - side]
            return ranges

        dive = [child(many.tolist(), -1.0)] if len(many) > 1 else []
        return [child(first, 1.0), child(first, -1.0), *dive]

    def _rounded(self, settings: np.ndarray, node: Node, at_anchor: float = 0.0) -> Node:
        stays = np.abs(settings - self._anchor) < at_anchor * self._step
        fixed = np.where(stays, self._anchor, self._nearest(settings))
        return np.where(self._is_smooth & ~stays, node, fixed)

    def _nearest(self, settings: np.ndarray) -> np.ndarray:
        return np.array([c.nearest(own) for c, own in zip(self._controls, settings, strict=True)])

    def _settings(self, piece: SpanOptimum) -> np.ndarray:
        return np.clip(piece.network.state[-len(self._controls) :, 0], *self._controls.range)

    def _anchoring(self, nodes: dict[int, Node], price: np.ndarray) -> Anchoring:
        ranges = [nodes.get(t, self._controls.range) for t in self._periods]
        return Anchoring(self._anchor, price, np.stack(ranges, axis=-1))

    def _solve(self, nodes: dict[int, Node], price: np.ndarray) -> dict[int, SpanOptimum]:
        """Each period within the room that its neighbours leave it."""
        dispatcher, found = self._dispatcher, self._found
        conditions = replace(found.conditions, anchoring=self._anchoring(nodes, price))
        penalty_scale = found.penalty_scale if found.penalty_scale < np.inf else HIGH_PENALTY
        if (fixed := dispatcher.fix(found.solution.x, penalty_scale, conditions)) is None:
            return {}
        (full, x), spans = fixed, [np.array([t]) for t in nodes]
        pieces = dispatcher.solve_spans(
            full, spans, (x, x), x, self._budget, penalty_scale, with_advice=False
        )
        return {int(piece.periods[0]): piece for piece in pieces}


def _weighed(piece: SpanOptimum, weight: float) -> float:
    """Its objective, with penalties times `weight`: rounding is not to cause a shortfall."""
    return piece.objective + (weight - 1) * piece.penalty
