"""A RAW file's buses, split where its substations' switches are open."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from math import nan

import networkx as nx

from gridahead.data_lake.importers.common.grid.grid import BRANCH, Branch, Bus, Grid
from gridahead.data_lake.importers.raw.records import Raw, Record, unquoted

LOAD_BUS, SWING, ISOLATED = 1, 3, 4
CUT_OFF = "Equipment that open switches cut off, left out"
_FAR_ENDS = {"B": 1, "2": 1, "3": 2}
"""How many other buses a terminal of each type of branch names."""

Terminal = tuple[int, str, frozenset[int], str]
"""A bus, the type of its equipment, that equipment's other buses, and its identifier."""


class Buses:
    """Says at which bus of the case a record's equipment is."""

    def __init__(self, raw: Raw, grid: Grid) -> None:
        self.grid = grid
        self.records: dict[int, Record] = {}
        self.names: dict[Record, str] = {}
        self._kinds: dict[int, int] = {}
        self._terminals: dict[Terminal, str | None] = {}
        for record in raw["bus"]:
            if (number := record.integer("I")) in self.records:
                record.refuse("I", f"a number of its own; row {self.records[number].row} has it")
            self.records[number] = record
            self._kinds[number] = record.integer("IDE", 1, among=(LOAD_BUS, 2, SWING, ISOLATED))
            if self.kind(number) == ISOLATED:
                grid.left_out["Isolated buses, and all that is at them"] += [str(number)]
            else:
                grid.add_bus(_bus(record), record.text("NAME"))
        for substation in raw["substation"]:
            self._split(substation)

    def kind(self, number: int) -> int:
        return self._kinds[number]

    def name(self, record: Record, kind: str, wanted: str, source: str = "") -> str:
        self.names[record] = self.grid.name(kind, wanted, source)
        return self.names[record]

    def number(self, record: Record, field: str) -> int:
        """A minus sign only marks the metered end."""
        if (number := abs(record.integer(field))) not in self.records:
            record.refuse(field, "a bus of the bus data")
        return number

    def at(self, number: int, kind: str, identifier: str, others: Iterable[int] = ()) -> str | None:
        """None where the bus is isolated, or open switches cut the equipment off."""
        if self.kind(number) == ISOLATED:
            return None
        terminal = (number, kind, frozenset(others), identifier.upper())
        return self._terminals.get(terminal, str(number))

    def ends(self, numbers: list[int], kind: str, circuit: str, *names: str) -> list[str | None]:
        """Of one branch, or of the three windings, that have `names`."""
        if len(numbers) == 2 and ISOLATED in map(self.kind, numbers):
            return [None, None]
        ends = [self.at(n, kind, circuit, set(numbers) - {n}) for n in numbers]
        if not any(ends) and any(self.kind(number) != ISOLATED for number in numbers):
            self.grid.restated[CUT_OFF] += names
        return ends

    def _split(self, substation: Record) -> None:
        nodes = {r.integer("NI"): r for r in substation.lines if r.kind == "node"}
        bus_of = {node: self.number(record, "I") for node, record in nodes.items()}
        graph, couplers = nx.Graph(), []
        graph.add_nodes_from(
            node
            for node, record in nodes.items()
            if record.is_on("STATUS") and self.kind(bus_of[node]) != ISOLATED
        )
        terminals = defaultdict[int, list[Terminal]](list)
        for record in substation.lines:
            if record.kind == "terminal":
                terminals[_node(record, "NI", nodes)].append(self._terminal(record))
            elif record.kind == "switch" and record.integer("STATUS", 1):  # 2 is stuck closed
                ends = [_node(record, end, nodes) for end in ("NI", "NJ")]
                if all(end in graph for end in ends):
                    if bus_of[ends[0]] == bus_of[ends[1]]:
                        graph.add_edge(*ends)
                    else:
                        couplers.append((ends, record.text("CKT", "1")))
        places = self._places(graph, bus_of, terminals, {n for ends, _ in couplers for n in ends})
        for node, place in places.items():
            if place != str(bus_of[node]):  # the bus's own line has the voltage of another part
                bus = self.grid.buses[place]
                bus.v_pu, bus.angle_deg = (nodes[node].number(f, nan) for f in ("VM", "VA"))
        for node, found in terminals.items():
            self._terminals |= dict.fromkeys(found, places.get(node))
        for ends, circuit in couplers:
            name = self.grid.name(BRANCH, f"C{bus_of[ends[0]]}-{bus_of[ends[1]]}-{circuit}")
            self.grid.branches.append(Branch(name, places[ends[0]], places[ends[1]], 0j))
            self.grid.restated["Closed switches between two buses, as branches"] += [name]

    def _places(
        self,
        graph: nx.Graph,
        bus_of: dict[int, int],
        terminals: dict[int, list[Terminal]],
        coupled: set[int],
    ) -> dict[int, str]:
        """Each node's bus. Of a split bus, the part with the most equipment keeps the number."""

        def size(part: set[int]) -> tuple[bool, int, int]:
            kinds = [terminal[1] for node in part for terminal in terminals.get(node, ())]
            is_linked = bool(part & coupled) or any(kind in _FAR_ENDS for kind in kinds)
            return is_linked, len(kinds) + 2 * len(part & coupled), -min(part)

        places: dict[int, str] = {}
        numbered = set()
        for part in sorted(nx.connected_components(graph), key=size, reverse=True):
            name = str(bus_of[min(part)])
            if name not in numbered:
                numbered.add(name)
            elif size(part)[1] > 1:
                split = replace(self.grid.buses[name], name=f"{name} node {min(part)}")
                name = self.grid.add_bus(split).name
                self.grid.assumed["Parts of buses that open switches split off"] += [name]
            else:
                continue
            places |= dict.fromkeys(part, name)
        return places

    def _terminal(self, record: Record) -> Terminal:
        kind, rest = record.text("TYPE").upper(), [unquoted(c) for c in record.cells[3:] if c]
        count = _FAR_ENDS.get(kind, 0)
        if len(rest) < count or not all(re.fullmatch(r"\d{1,9}", cell) for cell in rest[:count]):
            record.refuse("TYPE", "the numbers of its other buses after it")
        identifier = rest[-1].upper() if len(rest) > count and rest[-1] else "1"
        return self.number(record, "I"), kind, frozenset(map(int, rest[:count])), identifier


def _node(record: Record, field: str, nodes: dict[int, Record]) -> int:
    if (node := record.integer(field)) not in nodes:
        record.refuse(field, "a node of this substation")
    return node


def _bus(record: Record) -> Bus:
    if record.integer("I") <= 0 or record.number("BASKV", 0) < 0:
        record.refuse("I" if record.integer("I") <= 0 else "BASKV", "a number above 0")
    return Bus(
        str(record.integer("I")),
        record.number("BASKV", 0),
        str(record.integer("AREA", 1)),
        *_voltage_limits(record, "NVLO", "NVHI"),
        *_voltage_limits(record, "EVLO", "EVHI"),
        v_pu=record.number("VM", 1),
        angle_deg=record.number("VA", 0),
    )


def _voltage_limits(record: Record, least: str, most: str) -> tuple[float, float]:
    low, high = record.number(least, 0) or nan, record.number(most, 0) or nan
    if low > high or low > 1.5 or low < 0:
        record.refuse(least, f"a voltage in pu, up to {most}")
    if high < 0.5:
        record.refuse(most, "a voltage in pu, such as 1.1")
    return low, high
