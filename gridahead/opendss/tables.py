"""What a circuit says of a feeder's buses, branches and generators."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from gridahead.opendss.circuit import GENERATING, PHASES, UNREAD_KW, Circuit, Element

FIXED = {
    "buses": ("base_kv", "p_kw", "q_kvar", "is_source"),
    "branches": ("from_bus", "to_bus"),
    "generators": ("bus", "p_kw"),
}
"""The columns that only repeat the circuit. In the others, a feeder's tables have the last word."""


def tables_of(circuit: Circuit) -> dict[str, pd.DataFrame]:
    load: dict[str, complex] = defaultdict(complex)
    for element in circuit.of_kind("load"):
        load[element.terminals[0].bus] += element.kva
    sources = {element.terminals[0].bus for element in circuit.of_kind("vsource")}
    buses = [
        {"bus": name, "base_kv": round(bus.base_kv, 9), "is_source": name in sources}
        | {"p_kw": round(load[name].real, 9), "q_kvar": round(load[name].imag, 9)}
        | dict(zip(("map_x", "map_y"), bus.place or (), strict=False))
        for name, bus in circuit.buses.items()
    ]
    generators = [
        {"unit": each.name, "bus": each.terminals[0].bus, "p_kw": max(each.kva.real, 0.0)}
        for each in circuit.of_kind(*GENERATING)
    ]
    branches = [_branch(name, element, far) for name, (element, far) in circuit.branches.items()]
    rows = {"buses": buses, "branches": branches, "generators": generators}
    return {name: pd.DataFrame(records) for name, records in rows.items()}


def _branch(name: str, element: Element, far: int) -> dict[str, Any]:
    ends = {"from": element.terminals[0], "to": element.terminals[far]}
    gaps = [side for side, terminal in ends.items() if all(terminal.is_open)]
    is_half_open = len(gaps) == 1 and not element.is_switch
    return {
        "branch": name,
        "from_bus": ends["from"].bus,
        "to_bus": ends["to"].bus,
        "is_closed": not gaps,
        "is_switchable": bool(element.switch_at),
        "switch_at": element.switch_at or None,
        "open_at": gaps[0] if is_half_open else None,
        "is_coupler": element.is_switch,
        "device": element.device or None,
        "rating_a": element.emergency_a,
        "rating_kva": element.emergency_kva,
    }


def unsupported(circuit: Circuit) -> Iterator[str]:
    """What the tables cannot say, and the search would therefore get wrong."""
    branches = {element.name for element, _ in circuit.branches.values()}
    for element in circuit.elements:
        first, *others = element.terminals
        gaps = [terminal.is_open for terminal in element.terminals if any(terminal.is_open)]
        if gaps and not any(map(all, gaps)):
            yield f"{element.name} is open in some of its phases only"
        elif (
            gaps
            and element.kind != "capacitor"
            and not (element.name in branches and element.kind == "line")
        ):
            yield f"{element.name} is open, but is no line between two buses; disable it instead"
        elif 0 < abs(element.kva.real) < math.sqrt(UNREAD_KW):
            yield (
                f"{element.name} takes its kW from the peak of a load shape with `useactual`, "
                "whose file was not read. Import it with `npts` and a file of numbers in the "
                "feeder's own folder, or state its kW after the shape"
            )
        elif element.kind == "fault":
            yield f"{element.name} is a short circuit; disable it, and report the fault instead"
        elif element.kind == "line" and any(
            min(pair) in PHASES and max(pair) not in PHASES
            for pair in zip(first.nodes, others[0].nodes, strict=True)
        ):
            yield f"{element.name} joins a phase to a node above 3; those are taken for neutrals"
        elif element.kind == "line" and {len(end.phases) for end in element.terminals} == {1, 3}:
            yield f"{element.name} joins one phase to all three"
        elif element.kind == "vsource" and any(others[0].nodes):
            yield f"{element.name} lies between two buses, and not between one and earth"
        elif element.kind in ("vsource", "load", *GENERATING) and not first.phases:
            yield f"{element.name} is on none of the nodes 1, 2 and 3, which are the phases"
