"""The feeder as metal: buses and branches, joined at each end by a switch or by a bolt."""

from collections import defaultdict
from collections.abc import Collection

from gridahead.schemas.feeder.feeder import BRANCHES, Feeder
from gridahead.schemas.results.plan import Position
from gridahead.tasks.audit.restoration.findings import Broken

Joint = tuple[str, str]
"""A branch and one of its buses."""


class Switchgear:
    def __init__(self, feeder: Feeder, start: Position, faults: Collection[str]) -> None:
        self.faults = sorted(faults)
        self.ends: dict[str, list[str]] = {}
        self.branches_at: dict[str, list[str]] = defaultdict(list)
        self.switches: dict[str, set[Joint]] = {}
        self.open: set[Joint] = set()
        self.flashed: set[Joint] = set()
        """Those of a faulted coupler, whose open contacts cannot be trusted to part anything."""
        closed = set(start.closed)
        for row in feeder[BRANCHES].itertuples():
            name, joints = row.branch, {}
            self.ends[name] = [row.from_bus, row.to_bus]
            for side, bus in zip(("from", "to"), self.ends[name], strict=True):
                self.branches_at[bus].append(name)
                joints[side] = (name, bus)
            self.switches[name] = {
                joint
                for side, joint in joints.items()
                if row.is_switchable and row.switch_at in (side, "both")
            }
            if name not in closed:
                gaps = {joint for side, joint in joints.items() if row.open_at in (side, "both")}
                self.open |= gaps & self.switches[name] if row.is_switchable else gaps
            if name not in closed and name in start.isolated and name in faults:
                self.open |= self.switches[name]
            if row.is_coupler and name in faults:
                self.flashed.update(joints.values())
        self.dead = self._joined_to_faults(self.open.union(*self.switches.values())).keys()
        """The buses that are joined to a fault even with every switch open."""

    def operate(self, action: str, branch: str) -> None:
        switches = self.switches[branch]
        after = self.open | switches if action == "open" else self.open - switches
        if after == self.open:
            raise Broken(f"{action} {branch!r} is not possible")
        self.open = after

    @property
    def closed(self) -> set[str]:
        return self.ends.keys() - {branch for branch, _ in self.open}

    def require_isolation(self) -> None:
        for bus, fault in self._joined_to_faults(self.open).items():
            if bus not in self.dead:
                raise Broken(f"the fault on {fault!r} is not isolated from bus {bus!r}")

    def _joined_to_faults(self, gaps: set[Joint]) -> dict[str, str]:
        """Each bus that metal joins to a fault, and that fault."""
        gaps, reached = gaps - self.flashed, {}
        queue = [(fault, fault) for fault in self.faults]
        for branch, fault in queue:
            for bus in self.ends[branch]:
                if (branch, bus) not in gaps and bus not in reached:
                    reached[bus] = fault
                    queue += [(b, fault) for b in self.branches_at[bus] if (b, bus) not in gaps]
        return reached
