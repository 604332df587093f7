"""A RAW file as a grid."""

from collections.abc import Iterator
from dataclasses import dataclass

from gridahead.data_lake.importers.common.grid.grid import Grid
from gridahead.data_lake.importers.raw.branches import Circuits, add_branches
from gridahead.data_lake.importers.raw.buses import LOAD_BUS, SWING, Buses
from gridahead.data_lake.importers.raw.dc_lines import add_dc_lines
from gridahead.data_lake.importers.raw.injections import add_injections
from gridahead.data_lake.importers.raw.inventory import inventory
from gridahead.data_lake.importers.raw.load_buses import keep_those_that_run
from gridahead.data_lake.importers.raw.records import Raw
from gridahead.schemas.problems import MOST_PER_CHECK, InputError, Problem


@dataclass(frozen=True)
class Network:
    raw: Raw
    grid: Grid
    circuits: Circuits


def read_network(raw: Raw) -> Network:
    grid = Grid(raw.header.positive("SBASE", 100.0))
    buses = Buses(raw, grid)
    swings = [str(number) for number in buses.records if buses.kind(number) == SWING]
    if raw.header.integer("IC", 0, among=(0, 1)) and not swings:
        raw.header.refuse("IC", "a whole case: without a swing bus, these are changes to another")
    if not grid.buses:
        raise InputError([Problem(raw.header.file, "found no bus in service")])
    if problems := list(_unstatable(raw)):
        shown, rest = problems[:MOST_PER_CHECK], problems[MOST_PER_CHECK:]
        if rest:
            shown.append(Problem(raw.header.file, f"and {len(rest)} more like these", rest[0].row))
        raise InputError(shown)
    add_injections(raw, buses, grid)
    if not any(bus.is_reference for bus in grid.buses.values()):  # its unit is out of service
        for swing in swings:
            grid.buses[swing].is_reference = True
    circuits = add_branches(raw, buses, grid)
    add_dc_lines(raw, buses, grid)
    machines = (r for r in raw["generator"] if buses.kind(buses.number(r, "I")) == LOAD_BUS)
    keep_those_that_run({buses.names[machine] for machine in machines}, grid)
    for record in raw["multi-terminal DC"]:
        grid.left_out["DC lines out of service"] += [record.text("NAME")]
    grid.inventory = inventory(raw, buses.names)
    return Network(raw, grid, circuits)


def _unstatable(raw: Raw) -> Iterator[Problem]:
    """What is in service, and has no equivalent in a case."""
    instead = "switch it off, and state what it draws and gives as loads"
    for line in raw["multi-terminal DC"]:
        if line.integer("MDC", 0):
            what = f"the multi-terminal DC line {line.text('NAME')!r}"
            yield line.problem("MDC", f"a case cannot state {what}; {instead}")
    for device in raw["FACTS device"]:
        if device.integer("MODE", 1) and device.integer("J", 0):
            what = f"the series FACTS device {device.text('NAME')!r}"
            yield device.problem("J", f"a case cannot state {what}; {instead}")
    for machine in raw["induction machine"]:
        if machine.is_on("STAT"):
            what = f"the induction machine at bus {machine.text('I')}"
            yield machine.problem("STAT", f"a case cannot state {what}; {instead}")
