"""Which converters feed which, and through what."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import networkx as nx

from gridahead.data_lake.importers.cgmes.cim import Resource
from gridahead.data_lake.importers.cgmes.model import LCC, VSC, Model
from gridahead.data_lake.importers.cgmes.topology import Topology

MOST_CONVERTERS = 16
"""Of one link: two poles, each with four in series or in parallel at both ends."""
LINE = "DCLineSegment"
_SWITCHES = ("DCSwitch", "DCBreaker", "DCDisconnector")
_CONDUCTORS = (LINE, "DCSeriesDevice", *_SWITCHES)


@dataclass(frozen=True)
class Pole:
    converters: tuple[Resource, Resource]
    lines: list[Resource]
    """None if the converters stand back to back."""
    r_ohm: float


@dataclass(frozen=True)
class DcNetwork:
    poles: list[Pole]
    idle: list[Resource]
    """Converters whose partner or line is out of service."""
    unpaired: list[Resource]
    """Those of a DC grid with more than two stations, and those whose far end is not modelled."""


def read_dc_network(topology: Topology) -> DcNetwork:
    model = topology.model
    live = [c for c in model.equipment(LCC, VSC) if topology.bus_of(c)]
    built, working = _graph(model, is_working=False), _graph(model, is_working=True)
    working.remove_nodes_from(set(model.all(LCC, VSC)) - set(live))
    cut_off = _in_a_circuit(built) - _in_a_circuit(working)
    network = DcNetwork([], [converter for converter in live if converter in cut_off], [])
    working.remove_nodes_from(network.idle)
    earthed = _without_earth(working)
    for part in nx.connected_components(earthed):
        converters = [converter for converter in live if converter in part]
        sites = {
            model.follow(topology.level(model.terminals(c)[0]), "Substation") for c in converters
        }
        if len(converters) == 1:
            reached = nx.node_connected_component(built, converters[0]) - {converters[0]}
            has_partner = any(other.kind in (LCC, VSC) for other in reached)
            (network.idle if has_partner else network.unpaired).extend(converters)
        elif len(converters) % 2 or len(sites) > 2 or len(converters) > MOST_CONVERTERS:
            network.unpaired.extend(converters)
        elif converters:
            poles = list(_poles(converters, earthed.subgraph(part), working))
            network.poles.extend(poles)
            network.idle.extend(c for c in converters if all(c not in p.converters for p in poles))
    return network


def _graph(model: Model, is_working: bool) -> nx.Graph:
    """Of DC equipment and its nodes: as it is built, or as it is switched."""
    graph = nx.Graph()
    graph.add_nodes_from(model.all(LCC, VSC))
    for terminal in model.all("DCTerminal", "ACDCConverterDCTerminal"):
        equipment = model.follow(terminal, "DCConductingEquipment")
        node = model.follow(terminal, "DCNode") or model.follow(terminal, "DCTopologicalNode")
        if equipment and node and equipment.kind in (*_CONDUCTORS, "DCGround", LCC, VSC):
            is_closed = terminal.flag("connected", True) and not equipment.flag("open")
            if not is_working or (is_closed and model.is_in_service(equipment)):
                graph.add_edge(equipment, node)
    return graph


def _in_a_circuit(graph: nx.Graph) -> set[Resource]:
    """What is left without the dead ends, if all that is earthed is joined."""
    closed = graph.copy()
    closed.add_edges_from((part, "earth") for part in graph if part.kind == "DCGround")
    return set(nx.k_core(closed, 2))


def _without_earth(graph: nx.Graph) -> nx.Graph:
    """Poles share their return, so it does not tell which converters pair.

    One that is not earthed is known by the converters that meet there, and is made a long way.
    """
    yards = graph.subgraph(part for part in graph if part.kind not in (LINE, LCC, VSC))
    rest = graph.copy()
    for yard in nx.connected_components(yards):
        if any(part.kind == "DCGround" for part in yard):
            rest.remove_nodes_from(yard)
        elif sum(part.kind in (LCC, VSC) for part in nx.node_boundary(graph, yard)) > 1:
            rest.add_edges_from(graph.edges(yard), weight=len(graph))
    return rest


def _poles(converters: list[Resource], graph: nx.Graph, working: nx.Graph) -> Iterator[Pole]:
    """The nearest two pair first. Where there are lines, a pair has one between them."""
    every_line = [part for part in graph if part.kind == LINE and graph.degree(part) > 1]
    routes = [nx.bidirectional_dijkstra(graph, *ends) for ends in combinations(converters, 2)]
    routes.sort(key=lambda route: route[0])
    paths = [path for _, path in routes if not every_line or any(p.kind == LINE for p in path)]
    paired = set[Resource]()
    for path in paths:
        if paired.isdisjoint(ends := (path[0], path[-1])):
            paired.update(ends)
            lines = every_line if len(converters) == 2 else [p for p in path if p.kind == LINE]
            whole = nx.node_connected_component(working, path[0])
            is_alone = sum(part.kind in (LCC, VSC) for part in whole) == 2
            loop = [part for part in whole if part.kind == LINE] if is_alone else lines
            yield Pole(
                ends,
                sorted(lines, key=lambda line: line.row),
                sum(line.number("resistance", 0.0) for line in loop),
            )
