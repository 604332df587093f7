"""What the fault log must know of a feeder's wiring. Its tables are unchecked, and may be wrong."""

from collections.abc import Collection, Iterable

from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, PROTECTIVE, Feeder
from gridahead.schemas.results.situation import Position


class OneLine:
    def __init__(self, feeder: Feeder) -> None:
        feeder = feeder.with_defaults()
        rows = feeder[BRANCHES].dropna(subset=["branch", "from_bus", "to_bus"])
        buses = feeder[BUSES]
        self._rows = {row.branch: row for row in rows.itertuples()}
        self._sources = set(buses.bus[buses.is_source].dropna())
        self.switches = set(rows.branch[rows.is_switchable])
        self.protective = set(rows.branch[rows.device.isin(PROTECTIVE)])
        self.heads = {name for name in self._rows if self._sources & self._ends(name)}
        """The branches that leave a source, and so have a breaker if only an assumed one."""

    def isolation_points(self, faults: Collection[str]) -> set[str]:
        """The faulted branches, and the switches around their sections."""
        exposed = set()
        for row in filter(None, map(self._rows.get, faults)):
            parted = row.switch_at if row.is_switchable and not row.is_coupler else ""
            ends = {"from": row.from_bus, "to": row.to_bus}
            exposed |= {bus for end, bus in ends.items() if parted not in (end, "both")}
        solid = (
            n
            for n, row in self._rows.items()
            if str(row.is_closed) == "True" and n not in self.switches
        )
        section = self._reach(exposed, solid)
        return {*faults, *(name for name in self.switches if section & self._ends(name))}

    def beside_the_dark(self, branches: Collection[str], position: Position) -> set[str]:
        """Those with an end that no source would reach even if all that has tripped were closed."""
        if not branches:
            return set()
        lit = self._reach(self._sources, [*position.closed, *position.tripped])
        return {name for name in branches if self._ends(name) - lit}

    def _ends(self, branch: str) -> set[str]:
        row = self._rows.get(branch)
        return {row.from_bus, row.to_bus} if row else set()

    def _reach(self, buses: set[str], closed: Iterable[str]) -> set[str]:
        import networkx as nx  # slow to import, and a study does not need it

        rows = filter(None, map(self._rows.get, closed))
        graph = nx.Graph((row.from_bus, row.to_bus) for row in rows)
        graph.add_nodes_from(buses)
        return set().union(*(part for part in nx.connected_components(graph) if part & buses))
