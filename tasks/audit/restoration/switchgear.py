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

    def trips(self, position: Position, fault: str, joined: set[str]) -> set[Move]:
        """Follow the supply to the fault and trip the last device on the way, until none comes."""
        found: set[Move] = set()
        while move := self._last_device(position.after(*found), fault, joined, found):
            found.add(move)
        return found

    def _last_device(
        self, position: Position, fault: str, joined: set[str], found: set[Move]
    ) -> Move | None:
        closed = set(position.closed).difference(position.breakers_open, [fault])
        last: dict[str, Move | None] = dict.fromkeys(sorted(self.sources))
        last |= {self.unit_buses[unit]: ("stop", unit) for unit in position.forming}
        for bus in (queue := list(last)):
            if bus in joined:
                is_own = fault in self.protective and not self.rows[fault].is_coupler
                if is_own and bus in self.switches(fault):
                    move: Move = ("open", fault)
                else:
                    move = last[bus] or ("trip", fault)
                if move not in found and not position.has(*move):
                    return move
            for branch, other in self.around[bus]:
                if branch in closed and other not in last:
                    is_device = branch in self.protective
                    last[other] = ("open", branch) if is_device else last[bus] or ("trip", branch)
                    queue.append(other)
        return None
