"""The directions in which each branch could feed, and what it could then carry."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from gridahead.models.restoration.grid import negative_part
from gridahead.models.restoration.outage import Outage


@dataclass(frozen=True)
class Route:
    branch: int
    tail: int
    head: int
    """The bus that it feeds."""
    least: complex
    """Lower bounds of the real and the reactive power that it sends."""
    s_max: float
    i_max: float
    z: complex
    i_rating: float
    """Currents and the impedance are referred to the tail's side of a tap."""
    s_rating: float
    ratio: float


def routes(outage: Outage) -> Iterator[Route]:
    grid = outage.grid
    roots, reachable = grid.roots(outage.formers), set(outage.reachable)
    size, least = [], []
    for i, bus in enumerate(grid.buses):
        units = [grid.units[g] for g in grid.units_at[i]]
        given = sum((complex(unit.p, unit.q_max) for unit in units), 0j)
        most = (math.hypot(unit.p, max(unit.q_max, -unit.q_min)) for unit in units)
        shunts = abs(bus.y) + sum(
            max(abs(grid.branches[k].shunt(i, is_closed)) for is_closed in (True, False))
            for k, _ in grid.neighbours[i]
        )
        size.append(abs(bus.load) + sum(most) + shunts * bus.v_max**2)
        load = negative_part(bus.load) if bus.is_sheddable else bus.load
        least.append(load - given + grid.least_shunt[i])

    def apart_from(buses: list[int]) -> frozenset[int]:
        return outage.usable.difference(k for bus in buses for k, _ in grid.neighbours[bus])

    for head in outage.reachable:
        if head in grid.sources:
            continue
        supplied = reachable.intersection(grid.reach(roots, apart_from([head])))
        for k, tail in grid.neighbours[head]:
            branch = grid.branches[k]
            if k not in outage.usable or tail not in supplied or head == branch.barred_end:
                continue
            tap = branch.tap if tail == branch.ends[0] else 1.0
            # Ratings hold at the terminals. Between its shunts, a branch may carry a little more.
            z, i_rating = branch.z * tap**2, branch.i_max / tap * (1 + abs(branch.y * branch.z))
            s_rating = branch.s_max + abs(branch.y) / 2 * (grid.v_max / min(branch.tap, 1)) ** 2
            beyond = grid.reach([head], apart_from([tail, *grid.sources]))
            # Its current is the sum of those drawn beyond it, each at no less than v_min.
            i_max = sum(size[bus] for bus in beyond) / grid.v_min
            if grid.has_taps:  # they may all raise it, but Ohm's law caps it
                taps = {grid.branches[n] for bus in beyond for n, _ in grid.neighbours[bus]}
                i_max *= math.prod(max(each.tap, 1 / each.tap) for each in taps)
                i_max = min(i_max, grid.v_max * (1 + 1 / branch.ratio(head)) / (abs(z) or 1e-12))
            i_max = min(i_max, i_rating, s_rating / grid.v_min)
            s_max = min(i_max * grid.v_max, s_rating)
            low = least[head] + sum(negative_part(least[bus]) for bus in beyond[1:])
            low = complex(max(low.real, -s_max), max(low.imag, -s_max))
            low = low if grid.is_lossy else -s_max * (1 + 1j)
            yield Route(k, tail, head, low, s_max, i_max, z, i_rating, s_rating, branch.ratio(head))
