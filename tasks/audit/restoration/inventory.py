"""A second opinion on the import: all that OpenDSS has must be in the feeder's tables."""

from collections import Counter, defaultdict

from gridahead.opendss.circuit import GENERATING, Circuit, Element
from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, GENERATORS, Feeder
from gridahead.tasks.audit.restoration.findings import Broken

RESAVED = 1e-4


def require_listed(feeder: Feeder, circuit: Circuit) -> None:
    """It reads the engine's elements, and not the branches that the importer makes of them."""
    buses, units = feeder[BUSES].set_index("bus"), feeder[GENERATORS]
    joined = defaultdict[str, set[str]](set)
    for row in feeder[BRANCHES].itertuples():
        joined[row.branch.removesuffix(".3").removesuffix(".4")] |= {row.from_bus, row.to_bus}
        joined[row.branch] |= {row.from_bus, row.to_bus}
    users = Counter(node for each in circuit.elements for node in _nodes(each))
    listed = {*zip(units.unit, units.bus, strict=True)}
    sources, load_kw = set(buses.index[buses.is_source]), defaultdict[str, float](float)
    for element in circuit.elements:
        bus = element.terminals[0].bus
        # A star point leads nowhere, but the end of a line can be faulted all the same.
        reached = {b for b, n in _nodes(element) if users[b, n] > 1 or element.kind == "line"}
        if element.kind == "load":
            load_kw[bus] += element.kva.real
        elif (
            (element.kind in GENERATING and (element.name, bus) not in listed)
            or (element.kind == "vsource" and bus not in sources)
            or (len(reached) > 1 and not reached <= joined[element.name.removeprefix("line.")])
        ):
            raise Broken(f"{element.name} is in the circuit, but not in the feeder's tables")
    stated = dict(zip(buses.index, buses.p_kw, strict=True))
    for bus in {*stated, *load_kw}:
        if abs(stated.get(bus, 0) - load_kw[bus]) > RESAVED * max(abs(load_kw[bus]), 1):
            raise Broken(f"the load at bus {bus!r} is not the circuit's")


def _nodes(element: Element) -> set[tuple[str, int]]:
    return {node for terminal in element.terminals for node in terminal.phases}
