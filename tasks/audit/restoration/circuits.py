"""Circuits with a clock of their own must not touch, and either may run ahead of the others."""

from collections.abc import Iterator, Sequence

from gridahead.schemas.results.plan import Instruction
from gridahead.tasks.audit.restoration.findings import Broken
from gridahead.tasks.audit.restoration.site import Site


def require_apart(site: Site, order: Sequence[Instruction]) -> None:
    """They may share only what has supply throughout, by branches that no step moves."""
    gear, first = site.gear, site.first
    moved = {each.asset for each in order if each.action in ("open", "close", "reclose")}
    unmoved = set(first.least.closed).difference(first.least.breakers_open, moved)
    steady = gear.reach(gear.sources - site.dead, unmoved)
    inner = {name for name in {*first.most.closed, *moved} if steady.isdisjoint(gear.ends[name])}
    owners: dict[str, Instruction] = {}
    for each in order:
        for bus in gear.reach(set(gear.places(each.move)) - steady - gear.sources, inner):
            if (other := owners.setdefault(bus, each)).circuit != each.circuit:
                raise Broken(f"{other.asset!r} and {each.asset!r} touch, but have separate clocks")


def other_orders(order: Sequence[Instruction]) -> Iterator[list[Instruction]]:
    """Each circuit ahead of all others, and behind them."""
    circuits = sorted({each.circuit for each in order})
    for circuit in circuits if circuits[1:] else ():
        for is_last in (False, True):
            yield sorted(order, key=lambda each: (each.circuit == circuit) == is_last)
