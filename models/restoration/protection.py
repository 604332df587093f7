"""Protection: what the faults have tripped by the time that a plan starts."""

from collections.abc import Collection, Iterable

from gridahead.models.restoration.grid import Grid
from gridahead.models.restoration.state import Known, Move, State


def after_trips(
    grid: Grid,
    known: Known,
    new: Collection[int],
    earlier: Collection[int],
    repaired: Collection[int],
) -> tuple[Known, set[Move]]:
    """And all that may have tripped. A trip is sure only if it follows whatever was pending.

    An earlier fault's trips are known. It trips again only if reports show that it was fed.
    """
    sure = _in_any_order(grid, known.narrowest, [*new, *earlier])
    possible = trips(grid, known.widest, [*new, *repaired], in_loops=True)
    possible |= trips(grid, known.narrowest, earlier)
    possible |= (reported := trips(grid, known.state, [*new, *earlier]))
    known = Known(known.state.after(*reported), known.unsure)
    return known.with_unconfirmed(*possible).after(*sure), possible | sure


def _in_any_order(grid: Grid, state: State, faults: list[int]) -> set[Move]:
    """A fault trips nothing if another has already cut it off."""
    own = {fault: trips(grid, state, [fault]) for fault in faults}
    every = set().union(*own.values())
    return {m for f in faults for m in own[f] & trips(grid, state.after(*every - own[f]), [f])}


def trips(grid: Grid, state: State, faults: Iterable[int], in_loops: bool = False) -> set[Move]:
    """For each fault, the nearest protective device on each way from it to a source.

    `in_loops` adds those that carry a share of its current, but need not open to end that.
    """
    return {move for fault in faults for move in _nearest(grid, state, fault, in_loops)}


def _nearest(grid: Grid, state: State, fault: int, in_loops: bool) -> Iterable[Move]:
    faulted, roots = grid.branches[fault], grid.roots(state.forming)
    ways = [(fault, end) for end in joined_ends(grid, state, fault)]
    region, devices = set[int](), []
    for k, bus in ways:
        branch = grid.branches[k]
        sees_fault = k != fault or (bus in faulted.switched_ends and not faulted.is_coupler)
        if branch.is_protective and sees_fault and k in state.closed:
            devices.append((k, bus))
        elif bus in grid.sources:
            yield "trip", k
        elif bus not in region:
            region.add(bus)
            ways += [(n, o) for n, o in grid.neighbours[bus] if n != k and n in state.conducting]
    others = state.conducting.difference([fault], (k for k, _ in devices))
    fed = set(grid.reach(roots, others)) - region
    for k, bus in devices:
        if bus in (grid.reach(roots, state.conducting - {fault, k}) if in_loops else fed):
            yield "open", k
    yield from (("stop", g) for g in state.forming if grid.units[g].bus in region)


def joined_ends(grid: Grid, state: State, fault: int) -> tuple[int, ...]:
    """The buses from which a fault can draw current."""
    branch = grid.branches[fault]
    ends = branch.ends if fault in state.closed or branch.is_coupler else branch.live_ends
    return tuple(end for end in ends if fault not in state.breakers_open or end not in grid.sources)


def reported_trip(grid: Grid, k: int) -> Move:
    branch = grid.branches[k]
    is_assumed = not branch.is_protective and not grid.sources.keys().isdisjoint(branch.ends)
    return ("trip" if is_assumed else "open"), k


def has_fault_behind(grid: Grid, state: State, device: int, faults: Collection[int]) -> bool:
    """Whether the device, were it closed, would feed one of the faults."""
    state = state.after(("close", device), ("reclose", device))
    roots, closed = grid.roots(state.forming), state.conducting.difference(faults)
    behind = set(grid.reach(roots, closed)) - set(grid.reach(roots, closed - {device}))
    return device in faults or any(behind.intersection(joined_ends(grid, state, k)) for k in faults)
