"""Branch and cut on the MISOCP in SCIP, with a power flow at every integer point.

The cones are only a relaxation, so SCIP is never allowed to accept a solution. Each plan that it
proposes goes to the power flow and is then cut off, and the objective is held below the best
verified plan's. A search that ends with nothing left has proven that plan optimal.
"""

import math
from collections.abc import Iterator
from typing import Any

from gridahead.models.restoration.formulation import Arc, Expr, Formulation
from gridahead.models.restoration.incumbent import Incumbent
from gridahead.models.restoration.power_flow import Circuit, Flow
from gridahead.models.solvers.scip import SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr, quicksum

RESOLUTION = {"unserved": 1e-3, "operations": 0.5, "losses_kw": 1e-4}
"""By how much a plan must be better, at each level of the objective, to count as better."""

SETTINGS: dict[str, bool | float | str] = {
    # The model does not hold all constraints, so nothing may be inferred from their absence.
    "misc/allowstrongdualreds": False,
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    # The tree is small and its programs are slow, so work at each node is kept short.
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "separating/maxrounds": 1,
    "separating/maxroundsroot": 3,
    "branching/relpscost/maxreliable": 1,
    "branching/relpscost/inititer": 20,
}
LAST = -5_000_000
"""A priority below that of every linear constraint, so that the check sees only their solutions."""

Cut = list[tuple[Any, float]]
"""The terms of a row `Σ coefficient·variable ≤ 0`."""


class BranchAndCut(Conshdlr):
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        self.form = Formulation(incumbent.outage)
        self.level = ""
        self.learned: list[Expr] = []
        """Rows found during one level's search that hold at the next too."""
        scip = self.form.scip
        scip.setHeuristics(SCIP_PARAMSETTING.OFF)
        scip.setSeparating(SCIP_PARAMSETTING.OFF)
        scip.setPresolve(SCIP_PARAMSETTING.FAST)
        scip.setParams(SETTINGS)
        priorities: dict[str, Any] = {"enfopriority": LAST, "chckpriority": LAST, "sepafreq": 1}
        scip.includeConshdlr(self, "power flow", "Power flow", needscons=False, **priorities)

    def minimise(self, level: str, seconds: float) -> float:
        """Look for better plans at one level. Returns a lower bound on theirs, or infinity."""
        scip, self.level = self.form.scip, level
        self.hold(level)
        scip.setObjective(getattr(self.form, level))
        scip.setObjlimit(self._limit())
        scip.setParam("limits/time", min(max(seconds, 0), scip.infinity()))
        scip.optimize()
        status, bound = scip.getStatus(), scip.getDualbound()
        if status == "userinterrupt":
            raise KeyboardInterrupt
        scip.freeTransform()
        while self.learned:
            scip.addCons(self.learned.pop())
        return {"infeasible": math.inf, "timelimit": bound}.get(status, -math.inf)

    def hold(self, level: str) -> None:
        """Keep later searches to the plans that are as good as the best at this level."""
        if best := self.incumbent.best:
            self.form.scip.addCons(getattr(self.form, level) <= getattr(best.score, level) + 1e-6)

    def _limit(self) -> float:
        if self.incumbent.best is None:
            return self.form.scip.infinity()
        return getattr(self.incumbent.best.score, self.level) - RESOLUTION[self.level]

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        is_cut = self._separate(1e-3)
        return {"result": SCIP_RESULT.SEPARATED if is_cut else SCIP_RESULT.DIDNOTFIND}

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        rows = list(self._exclusions())
        self._separate(1e-6)
        for row in rows:
            self.form.scip.addCons(row)
        self.learned += rows
        if self._limit() < self.form.scip.getObjlimit():
            self.form.scip.setObjlimit(self._limit())
        return {"result": SCIP_RESULT.CONSADDED}

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.SOLVELP}

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        """Where presolving leaves a single plan, this is the only place that it passes."""
        self.incumbent.consider(self.incumbent.outage.state_with(*self._choices(solution)))
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, *_: Any) -> None:
        """The reductions that rely on locks are off."""

    def _choices(self, solution: Any) -> tuple[frozenset[int], list[int], list[int]]:
        """The live branches, shed loads and forming generators of a solution; None: the LP's."""

        def chosen(variables: dict[Any, Expr]) -> list[Any]:
            return [
                key for key, x in variables.items() if self.form.scip.getSolVal(solution, x) > 0.5
            ]

        live = chosen({key: arc.is_on for key, arc in self.form.arcs.items()})
        return (
            frozenset(k for k, _ in live),
            chosen(self.form.is_shed),
            chosen(self.form.is_forming),
        )

    def _exclusions(self) -> Iterator[Expr]:
        """Verify the plan at hand, and yield rows that cut it off."""
        form, grid = self.form, self.form.grid
        live, shed, forming = self._choices(None)
        fed = grid.reach(grid.roots(forming), live)
        if adrift := {bus for k in live for bus in grid.branches[k].ends}.difference(fed):
            # These buses feed each other in a ring. To be energised, they need a feed from outside.
            ring = set(grid.reach([min(adrift)], live))
            inside = [a.is_on for a in form.arcs.values() if {a.route.tail, a.route.head} <= ring]
            yield quicksum(inside) <= quicksum(form.is_lit[bus] for bus in sorted(ring)[1:])
            return
        flow = self.incumbent.consider(self.incumbent.outage.state_with(live, shed, forming))
        assert flow is not None, "one feed a bus and no ring make a forest"
        if not any(part.excess for part in flow.circuits):
            yield self._changes_to_plan(flow) >= 1
        yield from (self._changes_to(part.circuit) >= 1 for part in flow.circuits if part.excess)
        is_high = any(abs(v) > grid.buses[bus].v_max for bus, v in flow.voltages.items())
        if is_high or (self.level == "losses_kw" and any(unit.is_pv for unit in grid.units)):
            while form.voltage_ceiling:
                yield form.voltage_ceiling.pop()

    def _changes_to_plan(self, flow: Flow) -> Expr:
        """A count that is 0 just when a plan has these very circuits and no other."""
        form, state = self.form, flow.state
        changes = [self._changes_to(part.circuit) for part in flow.circuits]
        changes += [is_on for g, is_on in form.is_forming.items() if g not in state.forming]
        for arc in form.arcs.values():
            if arc.route.tail in form.grid.sources and arc.route.head not in flow.voltages:
                changes.append(arc.is_on)
        return quicksum(changes)

    def _changes_to(self, circuit: Circuit) -> Expr:
        """A count that is 0 just when a plan has this very circuit."""
        form, buses = self.form, circuit.buses
        feeds = zip(circuit.branches[1:], buses[1:], strict=True)
        changes = [1 - form.arcs[feed].is_on for feed in feeds]
        if circuit.former is not None:
            changes.append(1 - form.is_forming[circuit.former])
        for bus in buses[circuit.former is None :]:
            if bus in form.is_shed:
                changes.append(1 - form.is_shed[bus] if bus in circuit.shed else form.is_shed[bus])
            for feed in form.grid.neighbours[bus]:
                if feed[1] not in buses and feed in form.arcs:
                    changes.append(form.arcs[feed].is_on)
        return quicksum(changes)

    def _separate(self, tolerance: float) -> bool:
        scip = self.form.scip
        arcs = [arc for arc in self.form.arcs.values() if scip.getSolVal(None, arc.is_on) > 1e-3]
        cuts = [cut for arc in arcs for cut in self._tangents(arc, tolerance)]
        for cut in cuts:
            row = scip.createEmptyRowUnspec(lhs=None, rhs=0, local=False, removable=True)
            scip.cacheRowExtensions(row)
            for variable, coefficient in cut:
                scip.addVarToRow(row, scip.getTransformedVar(variable), coefficient)
            scip.flushRowExtensions(row)
            scip.addCut(row, forcecut=True)
            scip.addPoolCut(row)
            scip.releaseRow(row)
        return bool(cuts)

    def _tangents(self, arc: Arc, tolerance: float) -> Iterator[Cut]:
        """Of `p² + q² ≤ i2·v` and of the rating at both ends, where the LP's point breaks them."""
        s_max, value = arc.route.s_rating, self.form.scip.getSolVal
        is_on, p, q, v, i2 = (value(None, x) for x in (arc.is_on, arc.p, arc.q, arc.v, arc.i2))
        v = max(v, self.form.v_low * is_on)
        needed = (p * p + q * q) / v
        is_overloaded = needed > is_on * arc.route.i_rating**2 * (1 + tolerance / 10) + 1e-5
        if (needed - i2) * abs(arc.route.z) > tolerance or is_overloaded:
            a, b = p / v, q / v
            yield [(arc.p, 2 * a), (arc.q, 2 * b), (arc.v, -a * a - b * b), (arc.i2, -1)]
        for z in (0j, arc.route.z):
            s = complex(p, q) - z * i2
            if abs(s) > s_max * is_on * (1 + tolerance / 10) + 1e-5:
                a, b = s.real / abs(s), s.imag / abs(s)
                lost = a * z.real + b * z.imag
                yield [(arc.p, a), (arc.q, b), (arc.i2, -lost), (arc.is_on, -s_max)]
                break
