"""The directions in which each branch could feed, and what it could then carry."""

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


def routes(outage: Outage) -> Iterator[Route]:
    grid = outage.grid
    roots = [*grid.sources, *(grid.units[g].bus for g in outage.formers)]
    size, least = [], []
    for i, bus in enumerate(grid.buses):
        units = [grid.units[g] for g in grid.units_at[i]]
        given = sum((complex(unit.p, unit.q_max) for unit in units), 0j)
        size.append(abs(bus.load) + sum(abs(complex(unit.p, unit.q_max)) for unit in units))
        least.append((negative_part(bus.load) if bus.is_sheddable else bus.load) - given)

    def apart_from(buses: list[int]) -> frozenset[int]:
        return outage.usable.difference(k for bus in buses for k, _ in grid.neighbours[bus])

    for head in outage.reachable:
        if head in grid.sources:
            continue
        supplied = set(grid.reach(roots, apart_from([head])))
        for k, tail in grid.neighbours[head]:
            if k not in outage.usable or tail not in supplied:
                continue
            branch = grid.branches[k]
            beyond = grid.reach([head], apart_from([tail, *grid.sources]))
            # Its current is the sum of those drawn beyond it, each at no less than v_min.
            i_max = sum(size[bus] for bus in beyond) / grid.v_min
            i_max = min(i_max, branch.i_max, branch.s_max / grid.v_min)
            s_max = min(i_max * grid.v_max, branch.s_max)
            low = least[head] + sum(negative_part(least[bus]) for bus in beyond[1:])
            low = complex(max(low.real, -s_max), max(low.imag, -s_max))
            yield Route(k, tail, head, low if grid.is_lossy else -s_max * (1 + 1j), s_max, i_max)
