"""Compare what a plan's tables and summary say with what its replay found."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from gridahead.schemas.feeder.feeder import Feeder, priority_weights
from gridahead.schemas.results.plan import (
    BRANCH_STATES,
    BUS_STATES,
    OUTPUTS,
    SWITCHING,
    Plan,
    PlanSummary,
)
from gridahead.tasks.audit.restoration.findings import Broken, Findings, is_clean, keep
from gridahead.tasks.audit.restoration.network import Measured
from gridahead.tasks.audit.restoration.replay import Moment, Replay

Errors = Iterator[tuple[float, str]]


class Claims:
    def __init__(self, replay: Replay, moments: Sequence[Moment], plan: Plan) -> None:
        self.replay, self.network, self.site = replay, replay.network, replay.site
        self.moments, self.plan, self.order = moments, plan, plan.order
        settings = [
            replay.setting((each.electrically or each).picture.reported) for each in moments
        ]
        self.served = list(map(self.network.served, settings))
        counted = {
            bus: row.customers for bus, row in self.network.buses.items() if row.customers > 0
        }
        whole = (self.network.lit(each) - each.shed for each in settings)
        self.dark = [sum(counted[bus] for bus in counted.keys() - lit) for lit in whole]
        clocks: dict[int, float] = defaultdict(float)
        self.minutes = [0.0]
        """These three lists are by moment."""
        for each in self.order:
            clocks[each.circuit] += (
                self.network.branches[each.asset].operate_minutes if each.is_step else 0
            )
            self.minutes.append(clocks[each.circuit])

    def check(self, feeder: Feeder, summary: PlanSummary, worst: Findings) -> None:
        self._require_states(summary)
        end = self.moments[-1]
        shown = self.replay.conditions(end, end.picture.reported, self.replay.may_rely)[0]
        last = self.network.measure_reported(shown, self.plan)
        for rule, (size, place) in self.replay.findings([last]).items():
            keep(worst, rule, [(size, f"at {place!r} in the end")])
        for errors in (self._flows(last), self._steps(), self._totals(feeder, summary, last)):
            keep(worst, "reported", errors)

    def _require_states(self, summary: PlanSummary) -> None:
        branches, units, site = self.plan[BRANCH_STATES], self.plan[OUTPUTS], self.site
        first, end = site.first.reported, self.moments[-1].picture.reported
        stated = {*branches.branch[branches.is_closed]}, {*units.unit[units.is_forming]}
        if stated != ({*end.closed}, {*end.forming}):
            raise Broken("the steps do not lead to the reported state")
        tripped = {name for action, name in site.tripped if action != "stop"}
        was_closed = set(branches.branch[branches.was_closed])
        if was_closed != set(first.closed) or tripped.difference(summary.tripped):
            raise Broken("it does not start from what was reported, and what has tripped")
        live = site.dead & (site.gear.sources | self.replay.giving)
        if missed := live.difference(summary.lock_out):
            raise Broken(f"bus {min(missed)!r} can feed a fault, and is not named to be locked out")

    def _flows(self, last: Measured) -> Errors:
        for row in self.plan[BRANCH_STATES].itertuples():
            power, loading = last.flows.get(row.branch, (0j, 0.0))
            reported = 0.0 if math.isnan(row.loading) else row.loading
            yield abs(complex(row.p_kw, row.q_kvar) - power), f"in the flow of {row.branch!r}"
            yield 100 * abs(reported - loading), f"in the loading of {row.branch!r}"
        for row in self.plan[BUS_STATES].itertuples():
            yield (
                abs(row.served_kw - self.served[-1].get(row.bus, 0)),
                f"in the load at {row.bus!r}",
            )

    def _steps(self) -> Errors:
        """A step's figures hold after the actions that follow it."""
        replay, kw = self.replay, [sum(each.values()) for each in self.served]
        for row in self.plan[SWITCHING].itertuples():
            own = [n for n, each in enumerate(self.order, 1) if each.step == row.step]
            yield abs(row.elapsed_minutes - self.minutes[own[0]]), f"in the time of step {row.step}"
            yield abs(row.restored_kw - kw[own[-1]]), f"in the load of step {row.step}"
            yield kw[own[0] - 1] - kw[own[0]] - row.interrupted_kw, f"in the dip at step {row.step}"
            moment = self.moments[own[-1]]
            if row.is_within_limits and not replay.hazard(moment.picture):
                flows = replay.flows(moment)
                if replay.may_rely and not row.needs_generators:
                    moment = moment.electrically or moment
                    flows += map(
                        replay.measure, replay.conditions(moment, moment.picture.reported, False)
                    )
                if not is_clean(replay.findings(flows)):
                    raise Broken(f"step {row.step} is said to be within limits, and is not")
        for earlier, later in pairwise(self.minutes):
            yield earlier - later, "in the order of the times"

    def _totals(self, feeder: Feeder, summary: PlanSummary, last: Measured) -> Errors:
        weights, served, site = priority_weights(feeder), self.served[-1], self.site
        loads = [row for row in self.network.buses.values() if row.p_kw > 0]
        operations = (
            each.is_step
            and each.asset not in site.faults
            and not (each.action == "close" and ("open", each.asset) in site.tripped)
            for each in self.order
        )
        spans = (later - earlier for earlier, later in pairwise(self.minutes))
        figures = {
            "total_kw": sum(row.p_kw for row in loads),
            "restored_kw": sum(served.values()),
            "unserved_weighted": sum(
                (row.p_kw - served.get(row.bus, 0)) * weights[row.priority] for row in loads
            ),
            "switch_operations": sum(operations),
            "switching_minutes": self.minutes[-1],
            "losses_kw": last.losses_kw,
            "customers_dark": self.dark[-1],
            "customer_minutes": sum(n * span for n, span in zip(self.dark, spans, strict=False)),
        }
        for name, figure in figures.items():
            yield abs((getattr(summary, name) or 0) - figure), f"in {name}"
