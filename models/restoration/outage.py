"""The problem that faults pose: what can be reached, and what must hold."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

from gridahead.models.restoration.grid import Grid, numbers
from gridahead.models.restoration.per_unit import to_grid
from gridahead.models.restoration.power_flow import Flow, power_flow
from gridahead.models.restoration.prefault import Limit, broken_limits, moved
from gridahead.models.restoration.start import Start
from gridahead.models.restoration.state import NONE, State
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.feeder.profile import Period, periods
from gridahead.schemas.results.situation import Situation


class Dark(NamedTuple):
    """The buses that have been without supply so far."""

    unserved: frozenset[int]
    """Their load comes back cold."""
    unlit: frozenset[int]
    """Their generators have tripped, and return minutes after the voltage."""

    def after(self, grid: Grid, state: State) -> "Dark":
        unlit = frozenset(range(len(grid.buses))).difference(grid.energised(state))
        return Dark(self.unserved | unlit | state.shed, self.unlit | unlit)


@dataclass(frozen=True, eq=False)
class Outage:
    start: Start
    nominal: Grid
    """That of `start`, with its limits as wide as `broken` needs."""
    periods: list[Period]
    dark_at_start: Dark
    may_rely_on_dark_units: bool
    prefault: list[Flow]
    """The power flows before the fault, under the feeder's own limits."""
    broken: dict[Limit, float]
    left_tripped: frozenset[int]
    """The assumed breakers that no plan is to reclose."""

    @classmethod
    def of(
        cls,
        feeder: Feeder,
        situation: Situation,
        grid: Grid | None = None,
        left_tripped: frozenset[int] = NONE,
    ) -> Self:
        """By default, `grid` is the balanced one."""
        grid, times = grid or to_grid(feeder), periods(feeder, situation.time)
        start = Start.of(grid, situation, left_tripped)
        cold = numbers(grid.buses, situation.start.cold if situation.start else ())
        dark = Dark(cold, cold).after(start.grid, start.known.narrowest)
        states = [grid.normal, *map(grid.state, filter(None, [situation.before_fault]))]
        prefault = list(_flows(map(grid.during, times), states))
        broken, may_rely = broken_limits(prefault), feeder.settings.rely_on_dark_generators
        outage = cls(start, start.grid, times, dark, may_rely, prefault, broken, left_tripped)
        if not broken:
            return outage
        # The fault may have made them worse, and that too is not the plan's doing.
        cut = [state.after(*(("open", k) for k in start.isolation.switches)) for state in states]
        prefault = [*prefault, *_flows(map(start.grid.during, times), cut)]
        if outage.is_isolated(start.known.state):
            prefault += _flows(outage.conditions(dark), [start.known.state])
        worst = broken_limits(prefault)
        return replace(outage, nominal=moved(start.grid, {limit: worst[limit] for limit in broken}))

    def conditions(self, dark: Dark) -> list[Grid]:
        """The loads and outputs under which a state must hold. The heaviest is first."""
        waiting = NONE if self.may_rely_on_dark_units else dark.unlit
        ways = ((dark.unserved, waiting), (dark.unserved, NONE), (NONE, NONE))
        grids = (self.nominal.during(p).picking_up(*way) for p in self.periods for way in ways)
        return list(dict.fromkeys(grids))

    @cached_property
    def dark(self) -> Dark:
        """In every plan. A plan's own openings can only add to it."""
        return self.dark_at_start.after(self.nominal, self.isolated)

    @cached_property
    def grid(self) -> Grid:
        """What the searches use."""
        return self.conditions(self.dark)[0]

    @property
    def isolated(self) -> State:
        return self.start.isolation.state

    def is_isolated(self, state: State) -> bool:
        """It feeds no fault, and nothing that must stay dark."""
        grid, start = self.nominal, self.start
        exposed = (end for k in start.faults & state.closed for end in grid.branches[k].ends)
        lit = grid.reach(grid.roots(state.forming), state.conducting)
        return start.isolation.barred.union(exposed).isdisjoint(lit)

    @cached_property
    def isolated_flow(self) -> Flow:
        flow = power_flow(self.grid, self.isolated)
        assert flow is not None, "isolation leaves no loop"
        return flow

    @cached_property
    def protected(self) -> frozenset[int]:
        """Where limits were broken before, the loads that no plan may give up for their sake."""
        if not self.broken:
            return NONE
        served = set(self.isolated_flow.served)
        for grid in self.conditions(self.dark):
            if served and (flow := power_flow(grid, self.isolated)):
                served -= flow.implicated_buses
        return frozenset(i for i in served if self.grid.buses[i].worth)

    @property
    def unfit_to_reclose(self) -> frozenset[int]:
        """The assumed breakers whose circuits would break a limit if nothing else were switched."""
        flows = _flows(self.conditions(self.dark), [self.isolated])
        implicated_buses = (
            set().union(*(flow.implicated_buses for flow in flows)).difference(self.grid.sources)
        )
        heads = (k for action, k in self.start.trips if action == "trip")
        return frozenset(
            k for k in heads if implicated_buses.intersection(self.grid.branches[k].ends)
        )

    @cached_property
    def usable(self) -> frozenset[int]:
        """The branches that a plan may energise."""
        start = self.start
        return frozenset(
            k
            for k, branch in enumerate(self.grid.branches)
            if k not in start.faults
            and k not in start.held
            and start.isolation.barred.isdisjoint(branch.ends)
            and (branch.is_switchable or k in self.isolated.closed)
        )

    @cached_property
    def unswitchable(self) -> frozenset[int]:
        """The usable branches that cannot be opened."""
        branches, tagged = self.grid.branches, self.start.tagged
        return frozenset(k for k in self.usable if k in tagged or not branches[k].is_switchable)

    @cached_property
    def formers(self) -> list[int]:
        """The generators that could carry an island."""
        fed = self.grid.reach(list(self.grid.sources), self.unswitchable)
        taken, units = self.start.isolation.barred.union(fed), enumerate(self.grid.units)
        return [g for g, unit in units if unit.is_grid_forming and unit.bus not in taken]

    @cached_property
    def reachable(self) -> list[int]:
        """The buses that some plan could energise, were there no limits."""
        grid = self.grid
        found = list(dict.fromkeys(grid.roots(self.formers)))
        seen = set(found)
        for bus in found:
            for k, other in grid.neighbours[bus]:
                if k in self.usable and other not in seen and other != grid.branches[k].barred_end:
                    seen.add(other)
                    found.append(other)
        return found

    def unserved(self, served: Iterable[int]) -> float:
        """The weighted load outside `served`, rounded so that equal sums compare as equal."""
        lit = set(served)
        if not self.protected <= lit:
            return math.inf
        return round(math.fsum(b.worth for i, b in enumerate(self.grid.buses) if i not in lit), 6)

    def state_with(self, live: Iterable[int], shed: Iterable[int], forming: Iterable[int]) -> State:
        """The state that energises just the `live` branches. Dark parts are left as they are."""
        grid, live, forming = self.grid, frozenset(live), frozenset(forming)
        lit = set(grid.reach(grid.roots(forming), live))
        untouched = (k for k in self.isolated.closed if lit.isdisjoint(grid.branches[k].ends))
        return State(live.union(untouched), frozenset(lit.intersection(shed)), forming)


def _flows(grids: Iterable[Grid], states: list[State]) -> Iterator[Flow]:
    """Of those states that are radial."""
    flows = (power_flow(grid, state) for grid in grids for state in dict.fromkeys(states))
    return (flow for flow in flows if flow)
