"""What a kind of resource hands to the rest of the model, and what it needs from the case."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridahead.models.algebra.linear import Linear
from gridahead.models.problem.products import Holding, Product
from gridahead.schemas.case.case import Case
from gridahead.schemas.table import Table


@dataclass(frozen=True, eq=False)
class Solution:
    x: np.ndarray
    row_prices: np.ndarray
    """The rise in cost for each unit that a priced row's bound rises."""


Reading = Callable[[Solution], Mapping[str, Any]]
"""Columns of a result table, by period."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Unit:
    """A unit or a bid, as the network, the reserve rules and the dispatch table see it."""

    name: str
    kind: str
    bus: str
    is_on: Linear
    p: Linear
    cost: Linear
    q_range: tuple[float, float] = (0.0, 0.0)
    """While it is on."""
    q: Linear | None = None
    """Reactive output beside that, which follows from its real power or is chosen apart."""
    q_room: Callable[[np.ndarray], np.ndarray] | None = None
    """If it is chosen, how far it could fall and rise from a solution, as two rows."""
    may_draw: bool = True
    """False if its output is never negative."""
    start: Linear | None = None
    holding: Holding | None = None
    capacity: Linear | None = None
    reach: Linear | None = None
    """A limit on output plus reserve that depends on binaries alone."""
    modes: Mapping[str, Linear] = field(default_factory=dict)
    """Whether it is in each of them."""
    details: Reading = lambda _: {}
    """Its own columns of the dispatch table."""

    @cached_property
    def reserve(self) -> Linear | None:
        """The upward reserve that its `reach` has to include."""
        return self.holding.in_ramp(True) if self.holding else None

    def mode_at(self, x: np.ndarray) -> np.ndarray:
        mode = np.full(len(self.p), None)
        for name, is_in in self.modes.items():
            mode[is_in.at(x) > 0.5] = name
        return mode

    @cached_property
    def awards(self) -> Mapping[Product, Linear]:
        return self.holding.awards if self.holding else {}

    def reserve_mw(self, case: Case) -> Linear:
        """As the dispatch table has it. Under the `capacity` rule, that is all of its headroom."""
        if case.settings.reserve.rule == "capacity" and self.capacity and self.kind != "renewable":
            return self.capacity - self.p
        return self.holding.up if self.holding else Linear.of(np.zeros(len(self.p)))

    @property
    def most(self) -> Linear:
        """The greatest output that its commitment and its reserve leave it."""
        if self.reach is None:
            return self.p
        return self.reach if self.reserve is None else self.reach - self.reserve


@dataclass(frozen=True, eq=False)
class Separable:
    """A unit that shares no rule with another, so that the search may price and count it alone."""

    name: str
    bus: str
    columns: range
    decisions: np.ndarray
    """Its binaries' columns, by period. The first row says whether it is on."""
    signature: Hashable
    """Equal for identical units, which can be swapped without any effect."""
    family: Hashable
    """Equal for units that can stand in for each other, if at another cost."""


@dataclass(frozen=True, eq=False)
class Direction:
    """Binaries that only keep an asset from going both ways at once. They commit it to nothing."""

    forward: Linear
    backward: Linear
    is_forward: Linear
    is_backward: Linear | None = None
    following: Sequence[Linear] = ()
    """Further binaries, whose values the rules take from those two."""


@dataclass(frozen=True, eq=False)
class Part:
    units: Sequence[Unit] = ()
    transfers: Sequence[tuple[str, Linear]] = ()
    """Real power that reaches a bus without being a unit's output."""
    flows: Mapping[str, Linear] = field(default_factory=dict)
    """By link, the MW into it at its from_bus."""
    separable: Sequence[Separable] = ()
    readings: Mapping[Table, Sequence[Reading]] = field(default_factory=dict)
    levels: Mapping[str, Linear] = field(default_factory=dict)
    """By unit, what it has in store at each period's end."""
    imbalances: Mapping[str, Linear] = field(default_factory=dict)
    """What appears in a store in the look-ahead, so that tomorrow's drought does not stop today."""
    directions: Sequence[Direction] = ()
    waste: Linear | None = None
    """What it throws away, though that costs nothing."""
    savings: Linear | None = None
    """What it keeps. Where there is waste, this decides among equally cheap dispatches."""


def with_roles_in_signatures(parts: list[Part], roles: Mapping[str, set[tuple]]) -> list[Part]:
    """Units are identical only if the rules that are stated outside them treat them alike."""

    def marked(unit: Separable) -> Separable:
        return replace(unit, signature=(unit.signature, frozenset(roles.get(unit.name, ()))))

    return [replace(p, separable=list(map(marked, p.separable))) for p in parts] if roles else parts


def periods_in(case: Case, hours: float) -> int:
    """How many periods it takes to fill a duration."""
    return max(0, math.ceil(hours / case.period_h - 1e-9))


def outage_onsets(available: np.ndarray, before: float) -> np.ndarray:
    """The periods in which an outage begins or deepens."""
    return np.diff(available, prepend=before) < 0


def by_unit(case: Case, table: Table) -> dict[str, Any]:
    return {row.unit: row for row in case[table].itertuples()} if len(case[table]) else {}
