"""A case needs limits of real power. Where its source has none, these are too wide to bind."""

from collections import defaultdict
from math import inf

from gridahead.data_lake.importers.common.grid.grid import Grid

OPEN_MW = 1e6
"""Files write such a number for no limit."""


def close_limits(grid: Grid, peak: float) -> None:
    """`peak` is the highest load as a multiple of the source's own."""
    units = [u for u in grid.units if max(-u.p_min_mw, u.p_max_mw) >= OPEN_MW]
    links = [link for link in grid.links if max(map(abs, link.range_mw or [0])) >= OPEN_MW]
    priced = [u for u in grid.units if not u.reactive_cost.is_free]
    priced = [u for u in priced if max(-u.q_min_mvar, u.q_max_mvar) == inf]
    if not (units or links or priced):
        return
    reach = _with_trade(grid, _enough(grid, peak))
    note = "Absent limits that become ±{:g} {}, more than is of any use"
    for unit in units:
        unit.p_min_mw, unit.p_max_mw = _closed((unit.p_min_mw, unit.p_max_mw), reach)
    for link in links:
        link.range_mw = link.range_mw and _closed(link.range_mw, reach)
    grid.assumed[note.format(reach, "MW")] += [u.name for u in units] + [k.name for k in links]
    for unit in priced:
        unit.q_min_mvar, unit.q_max_mvar = _closed((unit.q_min_mvar, unit.q_max_mvar), 5 * reach)
        grid.assumed[note.format(5 * reach, "Mvar")] += [unit.name]


def _closed(limits: tuple[float, float], most: float) -> tuple[float, float]:
    low, high = (
        limit if abs(limit) < OPEN_MW else min(max(limit, -most), most) for limit in limits
    )
    return low, high


def _enough(grid: Grid, peak: float) -> float:
    """Twice all that has a size, which leaves room for losses."""
    limits = [mw for unit in grid.all_units for mw in (unit.p_min_mw, unit.p_max_mw)]
    limits += [mw for link in grid.links for mw in (*(link.range_mw or ()), link.fixed_loss_mw)]
    size = sum(abs(mw) for mw in limits if abs(mw) < OPEN_MW)
    for bus in grid.buses.values():
        size += max(peak, 1.0) * abs(bus.load_mva) + abs(bus.constant_mva) + abs(bus.shunt_mva)
    size += grid.base_mva * sum(abs(branch.b_pu) for branch in grid.branches)
    return float(f"{2 * size:.2g}") or grid.base_mva


def _with_trade(grid: Grid, enough: float) -> float:
    """A source without a limit may sell to a sink without one, until the network is full."""
    sources = [unit for unit in grid.units if unit.p_max_mw >= OPEN_MW]
    sinks = [unit for unit in grid.units if unit.p_min_mw <= -OPEN_MW]
    reach, carried = enough, _carried(grid)
    while reach < OPEN_MW:
        asked = [(unit, unit.cost.price_at(reach)) for unit in sources]
        paid = [(unit, unit.cost.price_at(-reach)) for unit in sinks]
        pairs = [(a, b) for a, ask in asked for b, bid in paid if a is not b and ask < bid]
        side_by_side = [(a, b) for a, b in pairs if a.bus == b.bus]
        # At a negative price, even the network's losses are a sink.
        trading = [unit for pair in pairs for unit in pair] + [a for a, ask in asked if ask < 0]
        if not side_by_side and all(enough + carried[unit.bus] <= reach for unit in trading):
            return reach
        reach *= 2
        if reach >= OPEN_MW and side_by_side:
            seller, buyer = side_by_side[0]
            raise grid.refusal(
                seller.name,
                "p_max_mw",
                f"has no limit, and {buyer.name} at the same bus pays more for any amount, so "
                "there is no least cost; expected a limit on one of them",
            )
    return reach


def _carried(grid: Grid) -> dict[str | None, float]:
    """The most that each bus's branches and DC lines can take from it."""
    highest = min(max(bus.v_max_pu for bus in grid.buses.values()), 2.0)
    carried = defaultdict[str | None, float](float)
    for branch in grid.branches:
        physical = 2 * grid.base_mva * highest**2 / abs(branch.z_pu)
        for end in (branch.from_bus, branch.to_bus):
            carried[end] += min(branch.rating_mva or inf, physical)
    for link in grid.links:
        for end in (link.from_bus, link.to_bus):
            carried[end] += max(map(abs, link.range_mw or [0]))
    return carried
