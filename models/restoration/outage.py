"""The problem that faults pose: what is isolated, what can be reached, and what must hold."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

from gridahead.models.restoration.grid import Grid, State, numbers
from gridahead.models.restoration.isolation import Isolation, isolate
from gridahead.models.restoration.per_unit import to_grid
from gridahead.models.restoration.power_flow import Flow, power_flow
from gridahead.models.restoration.prefault import Limit, broken_limits, moved
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.results.plan import Position, Situation

NONE: frozenset[int] = frozenset()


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
    nominal: Grid
    """The feeder, less any source in a faulted section. Limits are as wide as `broken` needs."""
    faults: frozenset[int]
    before: State
    assumed: frozenset[int]
    """The branches whose state `before` no crew has confirmed."""
    isolation: Isolation
    dark: Dark
    """Once the faults are isolated."""
    may_rely_on_dark_units: bool
    prefault: dict[str, Flow]
    """The power flows before the fault, under the feeder's own limits."""
    broken: dict[Limit, float]

    @classmethod
    def of(cls, feeder: Feeder, situation: Situation, grid: Grid | None = None) -> Self:
        """By default, `grid` is the balanced one."""
        grid = grid or to_grid(feeder)
        before = grid.state(situation.start) if situation.start else grid.normal
        start = situation.start or Position(closed=[])
        faults, already, assumed = (
            numbers(grid.branches, names)
            for names in (situation.faults, start.isolated, start.assumed)
        )
        isolation = isolate(grid, before, faults, already, assumed)
        buses = (
            replace(bus, source_v=None) if i in isolation.dead else bus
            for i, bus in enumerate(grid.buses)
        )
        faulted, cold = replace(grid, buses=tuple(buses)), numbers(grid.buses, start.cold)
        dark = Dark(cold, cold).after(grid, before).after(faulted, isolation.state)

        states = {"normal": grid.normal}
        if situation.before_fault:
            states["before_fault"] = grid.state(situation.before_fault)
        prefault = {name: flow for name, s in states.items() if (flow := power_flow(grid, s))}
        broken = broken_limits(prefault.values())
        may_rely = feeder.settings.rely_on_dark_generators
        outage = cls(faulted, faults, before, assumed, isolation, dark, may_rely, prefault, broken)
        if not broken:
            return outage
        # The fault may have made them worse, and that too is not the plan's doing.
        worst = broken_limits([*prefault.values(), *outage._isolated_flows])
        return replace(outage, nominal=moved(faulted, {limit: worst[limit] for limit in broken}))

    def conditions(self, dark: Dark) -> dict[str, Grid]:
        """The loads and outputs under which a state must hold. Tables show the first."""
        generating = self.nominal.picking_up(dark.unserved, NONE)
        shown = generating if self.may_rely_on_dark_units else self.nominal.picking_up(*dark)
        grids = {self.nominal: "nominal"} | {generating: "generating"} | {shown: "shown"}
        return {name: grid for grid, name in reversed(grids.items())}

    @cached_property
    def grid(self) -> Grid:
        """What the searches use. A plan's own openings can only add to what was dark."""
        return self.conditions(self.dark)["shown"]

    @property
    def isolated(self) -> State:
        return self.isolation.state

    @property
    def dead(self) -> frozenset[int]:
        return self.isolation.dead

    @cached_property
    def isolated_flow(self) -> Flow:
        flow = power_flow(self.grid, self.isolated)
        assert flow is not None, "isolation leaves no loop"
        return flow

    @cached_property
    def _isolated_flows(self) -> list[Flow]:
        """Under every condition."""
        flows = (power_flow(grid, self.isolated) for grid in self.conditions(self.dark).values())
        return [flow for flow in flows if flow]

    @cached_property
    def protected(self) -> frozenset[int]:
        """Where limits were broken before, the loads that no plan may give up for their sake."""
        if not self.broken:
            return NONE
        strained = set().union(*(flow.strained for flow in self._isolated_flows))
        return frozenset(
            i for i in self.isolated_flow.served - strained if self.grid.buses[i].worth
        )

    @cached_property
    def usable(self) -> frozenset[int]:
        """The branches that a plan may energise."""
        return frozenset(
            k
            for k, branch in enumerate(self.grid.branches)
            if k not in self.faults
            and self.dead.isdisjoint(branch.ends)
            and (branch.is_switchable or k in self.isolated.closed)
        )

    @cached_property
    def solid(self) -> frozenset[int]:
        """The usable branches that cannot be opened."""
        return frozenset(k for k in self.usable if not self.grid.branches[k].is_switchable)

    @cached_property
    def formers(self) -> list[int]:
        """The generators that could carry an island."""
        taken = self.dead.union(self.grid.reach(list(self.grid.sources), self.solid))
        units = enumerate(self.grid.units)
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
