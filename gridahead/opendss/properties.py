"""Ask the engine about its objects. This runs in the worker."""

from opendssdirect import dss

from gridahead.opendss.circuit import Node


def names_of(kind: str) -> list[str]:
    dss.Circuit.SetActiveClass(kind)
    return [
        f"{kind}.{name}".lower() for name in dss.ActiveClass.AllNames()[: dss.ActiveClass.Count()]
    ]


def value_of(element: str, name: str) -> str:
    dss.Circuit.SetActiveElement(element)
    return dss.Properties.Value(name)


def numbers_in(array: str) -> tuple[float, ...]:
    return tuple(map(float, array.strip("[]").replace(",", " ").split()))


def gaps_of(element: str) -> list[tuple[bool, ...]]:
    """For each terminal, which of its phases are open."""
    dss.Circuit.SetActiveElement(element)
    active = dss.CktElement
    phases, ends = range(1, active.NumPhases() + 1), range(1, active.NumTerminals() + 1)
    return [
        tuple(has_gap and active.IsOpen(end, phase) for phase in phases)
        for end, has_gap in ((end, active.IsOpen(end, 0)) for end in ends)
    ]


def active_buses() -> list[str]:
    return [bus.partition(".")[0].lower() for bus in dss.CktElement.BusNames()]


def all_nodes() -> list[Node]:
    names = (name.lower().rpartition(".") for name in dss.Circuit.AllNodeNames())
    return [(bus, int(node)) for bus, _, node in names]
