"""The feeder as metal: buses and branches, joined at each end by a switch or by a bolt."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, GENERATORS, PROTECTIVE, Feeder
from gridahead.schemas.results.situation import Position

Joint = tuple[str, str]
"""A branch and one of its buses."""
Move = tuple[str, str]


class Switchgear:
    def __init__(self, feeder: Feeder) -> None:
        buses, units = feeder[BUSES], feeder[GENERATORS]
        self.sources = set(buses.bus[buses.is_source])
        self.unit_buses = dict(zip(units.unit, units.bus, strict=True))
        self.rows = {row.branch: row for row in feeder[BRANCHES].itertuples()}
        self.ends = {name: (row.from_bus, row.to_bus) for name, row in self.rows.items()}
        self.protective = {name for name, row in self.rows.items() if str(row.device) in PROTECTIVE}
        self.around: dict[str, list[Joint]] = defaultdict(list)
        """Each bus's branches, with their other ends."""
        for name, (one, other) in self.ends.items():
            self.around[one].append((name, other))
            self.around[other].append((name, one))

    def _at(self, branch: str, side: str) -> set[str]:
        ends = zip(("from", "to"), self.ends[branch], strict=True)
        return {bus for end, bus in ends if side in (end, "both")}

    def switches(self, branch: str) -> set[str]:
        """The buses at which it has one."""
        row = self.rows[branch]
        return self._at(branch, row.switch_at) if row.is_switchable else set()

    def usual_gaps(self, branch: str) -> set[str]:
        """The buses from which it is parted when it is open."""
        gaps = self._at(branch, self.rows[branch].open_at)
        return gaps & self.switches(branch) if self.rows[branch].is_switchable else gaps

    def reach(self, buses: Iterable[str], closed: Collection[str]) -> set[str]:
        found = list(buses)
        seen = set(found)
        for bus in found:
            beyond = {other for branch, other in self.around[bus] if branch in closed} - seen
            seen |= beyond
            found += beyond
        return seen

    def roots(self, position: Position) -> set[str]:
        return self.sources.union(self.unit_buses[unit] for unit in position.forming)

    def places(self, move: Move) -> tuple[str, ...]:
        action, asset = move
        if action in ("start", "stop"):
            return (self.unit_buses[asset],)
        return (asset,) if action in ("shed", "reconnect") else self.ends[asset]

    def joined(self, fault: str, position: Position, is_parted: bool) -> set[str]:
        """The buses at which a faulted branch has no gap. A faulted coupler's cannot be trusted."""
        gaps: set[str] = set()
        if fault not in position.closed and not self.rows[fault].is_coupler:
            gaps = self.usual_gaps(fault) | (self.switches(fault) if is_parted else set())
        return set(self.ends[fault]) - gaps

    def trips(self, position: Position, fault: str, joined: set[str], is_sure: bool) -> set[Move]:
        """The devices around a fault's protection zone that have supply from outside it.

        Unless it `is_sure`, supply by any other way than through the device itself is enough.
        """
        closed = set(position.closed).difference(position.breakers_open, [fault])
        if fault in position.breakers_open:
            joined = joined - self.sources
        has_own = fault in self.protective and fault in position.closed
        own = (
            self.switches(fault) & joined if has_own and not self.rows[fault].is_coupler else set()
        )
        heads = {name for bus in self.sources for name, _ in self.around[bus]}
        zone = self.reach(joined - own - self.sources, closed - self.protective - heads)
        edge = {(fault, bus) for bus in own | (joined & self.sources)}
        edge |= {joint for bus in zone for joint in self.around[bus] if joint[0] in closed}
        devices = {j for j in edge if (j[1] in own if j[0] == fault else j[0] in self.protective)}
        found = {("trip", name) for name, bus in edge - devices if bus in self.sources}
        found |= {("stop", unit) for unit in position.forming if self.unit_buses[unit] in zone}
        roots = self.roots(position)
        outside = self.reach(roots, closed.difference(name for name, _ in devices)) - zone
        for name, bus in devices:
            if bus in (outside if is_sure else self.reach(roots, closed - {name})):
                found.add(("open", name))
        return found
