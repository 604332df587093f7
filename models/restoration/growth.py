"""A safe plan for a feeder that cannot carry all its load, by power flow alone."""

from gridahead.models.restoration.incumbent import Incumbent
from gridahead.models.restoration.power_flow import Flow, power_flow


def grow(incumbent: Incumbent, start: Flow) -> None:
    """Extend the safe circuits section by section, the strongest voltage first; then islands."""
    outage, grid = incumbent.outage, incumbent.outage.grid
    safe = [part.circuit for part in start.circuits if not part.excess]
    live = {k for circuit in safe for k in circuit.branches[1:]}
    forming = {circuit.former for circuit in safe if circuit.former is not None}
    shed = set(start.state.shed)

    def attempt(entry: list[int], ties: set[int], formers: set[int]) -> Flow | None:
        """Add the sections at `entry`: with all their load, else without the sheddable part."""
        section = grid.reach(entry, outage.unswitchable)
        added = ties | {
            k for i in section for k, _ in grid.neighbours[i] if k in outage.unswitchable
        }
        for dropped in dict.fromkeys([(), tuple(i for i in section if grid.buses[i].is_sheddable)]):
            off = shed.difference(section).union(dropped)
            flow = power_flow(grid, outage.state_with(live | added, off, forming | formers))
            if flow and not flow.excess:
                live.update(added)
                forming.update(formers)
                shed.difference_update(section)
                shed.update(dropped)
                return flow
        return None

    flow = attempt(list(grid.sources), set(), set())
    untried, idle = set(outage.usable - outage.unswitchable), list(outage.formers)
    while flow and incumbent.seconds_left > 0:
        edge = [
            (-abs(flow.voltages[near]), k, far)
            for k in untried
            for near, far in (grid.branches[k].ends, grid.branches[k].ends[::-1])
            if near in flow.voltages and far not in flow.voltages
        ]
        if edge:
            _, switch, bus = min(edge)
            untried.remove(switch)
            flow = attempt([bus], {switch}, set()) or flow
        elif idle:
            former = idle.pop(0)
            if grid.units[former].bus not in flow.voltages:
                flow = attempt([grid.units[former].bus], set(), {former}) or flow
        else:
            break
    if flow:
        incumbent.consider(flow.state)
