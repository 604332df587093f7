"""A UCTE-DEF file as a grid."""

from collections import defaultdict

import networkx as nx

from gridahead.data_lake.importers.common.grid.grid import Bus, Grid, Inventory
from gridahead.data_lake.importers.ucte.branches import add_branches, joins_buses
from gridahead.data_lake.importers.ucte.nodes import add_injections, is_boundary
from gridahead.data_lake.importers.ucte.records import NOMINAL_KV, Records, read_records

BASE_MVA = 100.0


def read_ucte(text: str, file: str) -> Grid:
    records, grid = read_records(text, file), Grid(BASE_MVA)
    buses = _add_buses(records, grid)
    add_branches(records, buses, grid)
    for code, node in records.nodes.items():
        add_injections(node, buses.get(code), grid)
    grid.inventory = _inventory(records, grid)
    return grid


def _add_buses(records: Records, grid: Grid) -> dict[str, str]:
    """Each node's bus. An X-node that no branch in service reaches has none."""
    couplers, neighbours = nx.Graph(), defaultdict[str, list[str]](list)
    for branch in records.branches.values():
        start, end = branch.ends
        if branch.is_in_service:
            neighbours[start].append(end)
            neighbours[end].append(start)
            if joins_buses(branch):
                couplers.add_edge(start, end)
    couplers.add_nodes_from(c for c in records.nodes if c in neighbours or not is_boundary(c))
    buses = dict[str, str]()
    for codes in sorted(map(sorted, nx.connected_components(couplers))):
        code = codes[0]
        inland = neighbours[code][0] if is_boundary(code) else code
        bus = Bus(code, float(NOMINAL_KV[code[6]]), records.nodes[inland].country or None)
        bus.is_reference = any(records.nodes[c].text("node type") == "3" for c in codes)
        buses |= dict.fromkeys(codes, grid.add_bus(bus, code).name)
    return buses


def _inventory(records: Records, grid: Grid) -> Inventory:
    names = {source: name for (_, name), source in grid.sources.items()}
    stated = Inventory()
    for code, node in records.nodes.items():
        stated.load_mva += complex(node.number("active load", 0), node.number("reactive load", 0))
        name = names.get(f"{code} generation", code)
        if node.number("active generation", 0) or node.number("most MW", 0) or name != code:
            stated.output_mw[name] = -node.number("active generation", 0)
            if node.text("most MW"):
                stated.p_max_mw[name] = -node.number("most MW")
    for element, branch in records.branches.items():
        if branch.text("status") in "012":
            stated.branches.add(name := names.get(element, element))
            if branch.number("current") > 0:
                stated.rated.add(name)
    return stated
