"""Buses: what closed switches make of a model's nodes."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

from networkx.utils import UnionFind

from gridahead.data_lake.importers.cgmes.cim import Resource
from gridahead.data_lake.importers.cgmes.model import (
    CARRYING,
    EQUIVALENT,
    LINES,
    NEEDED_FILES,
    SWITCHES,
    TRANSFORMER,
    Model,
)
from gridahead.data_lake.importers.common.grid.grid import Bus, Grid
from gridahead.data_lake.reading import limits

_CONNECTIVITY, _TOPOLOGICAL = "ConnectivityNode", "TopologicalNode"


class Topology:
    """Switches decide where a model has them, since its TP file may be older than its SSH."""

    def __init__(self, model: Model, grid: Grid, place: str) -> None:
        self.model, self.grid = model, grid
        self._sets = UnionFind()
        self._names = dict[Resource, str]()
        self.ties = [s for s in model.equipment(*SWITCHES) if self._reaches_boundary(s)]
        """Switches to the boundary, which stay branches."""
        self._join_nodes()
        self.terminals = self._add_buses(place)
        """By bus, the live terminals of all that carries power."""

    def node(self, terminal: Resource) -> Resource | None:
        follow = self.model.follow
        return follow(terminal, _CONNECTIVITY) or follow(terminal, _TOPOLOGICAL)

    def place(self, terminal: Resource | None) -> str | None:
        """The bus at which a terminal stands, whether or not it is connected."""
        node = terminal and self.node(terminal)
        return self._names.get(self._sets[node]) if node else None

    def bus(self, terminal: Resource) -> str | None:
        return self.place(terminal) if self.model.is_live(terminal) else None

    def bus_of(self, equipment: Resource) -> str | None:
        return self.bus(self.model.terminals(equipment)[0])

    def buses_of(self, topological_node: Resource | None) -> list[str]:
        """More than one if a switch has been opened since the TP file was made."""
        members = self.model.referring(topological_node, _TOPOLOGICAL, _CONNECTIVITY, "Terminal")
        nodes = [self.node(m) if m.kind == "Terminal" else m for m in members]
        names = (self._names.get(self._sets[node]) for node in nodes if node)
        return list(dict.fromkeys(filter(None, names)))

    def is_boundary(self, terminal: Resource) -> bool:
        node = self.node(terminal)
        return node is not None and (
            node.file in self.model.boundary_files
            or node.flag("boundaryPoint")
            or bool(self.model.referring(node, _CONNECTIVITY, "BoundaryPoint"))
        )

    def level(self, terminal: Resource) -> Resource | None:
        container = self.model.follow(self.node(terminal), "ConnectivityNodeContainer")
        container = self.model.follow(container, "VoltageLevel") or container
        return container if container and container.kind == "VoltageLevel" else None

    def _reaches_boundary(self, switch: Resource) -> bool:
        return any(map(self.is_boundary, self.model.terminals(switch)))

    def _join_nodes(self) -> None:
        model, ties, switched = self.model, set(self.ties), set()
        for switch in model.equipment(*SWITCHES):
            terminals = model.terminals(switch)
            switched |= {self.node(terminal) for terminal in terminals}
            if switch not in ties and model.is_closed(switch):
                self._sets.union(*map(self._needed_node, terminals))
        for node in model.all(_TOPOLOGICAL):
            parts = model.referring(node, _TOPOLOGICAL, _CONNECTIVITY)
            terminals = model.referring(node, _TOPOLOGICAL, "Terminal")
            if switched.isdisjoint(parts) or any(self.node(t) is node for t in terminals):
                self._sets.union(node, *parts)

    def _needed_node(self, terminal: Resource) -> Resource:
        node = self.node(terminal)
        if node is None or (terminal.facts.get(_CONNECTIVITY) == node.key and not node.is_defined):
            equipment = self.model.follow(terminal, "ConductingEquipment") or terminal
            equipment.refuse(f"is at a node that no file defines; {NEEDED_FILES}")
        return node

    def _add_buses(self, place: str) -> dict[str, list[Resource]]:
        model, groups = self.model, defaultdict[Resource, list[Resource]](list)
        for equipment in (*model.equipment(*CARRYING), *filter(model.is_closed, self.ties)):
            for terminal in filter(model.is_live, model.terminals(equipment)):
                # A merged model's boundary set has points at which none of its lines ends.
                if equipment.kind != EQUIVALENT or not self.is_boundary(terminal):
                    groups[self._sets[self._needed_node(terminal)]].append(terminal)
        limits.BUSES.enforce(len(groups), place)
        labels = self._labels(dict(sorted(groups.items(), key=lambda item: self._rows(item[1]))))
        for root in sorted(
            groups, key=lambda r: (self.is_boundary(groups[r][0]), labels[r], self._rows(groups[r]))
        ):
            terminals = groups[root]
            level = next(filter(None, map(self.level, terminals)), None)
            if beside := self._beside_boundary(terminals):
                bus = replace(beside, name=labels[root])
            else:
                region = model.follow(level, "Substation", "Region")
                bus = Bus(labels[root], self._kv(terminals), _country(region, model))
            self._names[root] = self.grid.add_bus(bus, level.key if level else "").name
        return {self._names[root]: terminals for root, terminals in groups.items()}

    def _rows(self, terminals: list[Resource]) -> tuple[int, int]:
        """Buses of one name are numbered in the order of the files."""
        node = self._needed_node(terminals[0])
        return (self.level(terminals[0]) or node).row, node.row

    def _beside_boundary(self, terminals: list[Resource]) -> Bus | None:
        """Neighbours call one voltage 380 and 400 kV, so a boundary takes its line's."""
        for terminal in filter(self.is_boundary, terminals):
            line = self.model.resources[terminal.facts["ConductingEquipment"]]
            if line.kind in (*LINES, *SWITCHES):
                for name in filter(None, map(self.place, self.model.terminals(line))):
                    return self.grid.buses[name]
        return None

    def _kv(self, terminals: list[Resource]) -> float:
        for holder in self._voltage_holders(terminals):
            if base := self.model.follow(holder, "BaseVoltage"):
                return base.positive("nominalVoltage")
        node = self._needed_node(terminals[0])
        node.refuse(f"has a base voltage that no file defines; {NEEDED_FILES}")

    def _voltage_holders(self, terminals: list[Resource]) -> Iterator[Resource | None]:
        """What may state the base voltage of a bus, the surest first."""
        model = self.model
        yield from map(self.level, terminals)
        yield from (model.follow(self.node(terminal), _TOPOLOGICAL) for terminal in terminals)
        yield from (model.follow(terminal, _TOPOLOGICAL) for terminal in terminals)
        for terminal in terminals:
            equipment = model.resources[terminal.facts["ConductingEquipment"]]
            if equipment.kind == TRANSFORMER:
                yield from model.referring(terminal, "Terminal", "PowerTransformerEnd")
            else:
                yield from (equipment, *map(self.level, model.terminals(equipment)))

    def _labels(self, groups: dict[Resource, list[Resource]]) -> dict[Resource, str]:
        """A bus is called after a busbar or a node of it, with its place if others are too."""
        model, own = self.model, defaultdict[Resource, list[str]](list)
        parts = dict[Resource, Resource]()
        for terminal in model.all("Terminal"):
            if not (node := self.node(terminal)):
                continue
            equipment = model.follow(terminal, "ConductingEquipment")
            if node.kind == _TOPOLOGICAL or model.is_bus_branch:
                named = model.follow(terminal, _TOPOLOGICAL) or model.follow(node, _TOPOLOGICAL)
                parts[named or node] = node
            elif equipment and equipment.kind == "BusbarSection":
                parts[equipment] = node
        for part, node in parts.items():
            own[self._sets[node]].append(part.label)
        uses, sites = Counter(part.label for part in parts), self._sites()
        labels, seen = {}, set()
        # The main bus of a level comes first, and keeps its name when a part splits off.
        for root in sorted(groups, key=lambda root: (not own[root], -len(groups[root]))):
            terminal = groups[root][0]
            level, label = self.level(terminal), min(own[root], default="")
            if level is None or self.is_boundary(terminal):
                labels[root] = label or self._needed_node(terminal).label
                continue
            site = model.follow(level, "Substation") or level
            place = f"{sites.get(site, site).label} {self._kv(groups[root]):g} kV"
            if label:
                labels[root] = label if uses[label] == 1 else f"{place} {label}"
            else:
                attached = (model.resources[t.facts["ConductingEquipment"]] for t in groups[root])
                first = min(equipment.label for equipment in attached)
                labels[root] = f"{place} {first}" if level in seen else place
            seen.add(level)
        return labels

    def _sites(self) -> dict[Resource, Resource]:
        """Substations that a transformer or a switch joins are one site, named after the first."""
        model, sites = self.model, UnionFind()
        for equipment in model.equipment(TRANSFORMER, *SWITCHES):
            levels = (self.level(t) for t in model.terminals(equipment) if not self.is_boundary(t))
            sites.union(*filter(None, (model.follow(level, "Substation") for level in levels)))
        firsts = ((site, min(site, key=lambda part: part.key)) for site in sites.to_sets())
        return {part: first for site, first in firsts for part in site}


def _country(subregion: Resource | None, model: Model) -> str | None:
    """Regions are named by their country's code, which a control block or a zone may extend."""
    for region in filter(None, (model.follow(subregion, "Region"), subregion)):
        if found := re.fullmatch(r"([A-Z]{2})(\d|-.*)?|(D)\d", region.label):
            return found[1] or "DE"
    return None
