"""Read a solved circuit from the engine, and take over its switches. This runs in the worker."""

import math
from collections import Counter, defaultdict

import numpy as np
from opendssdirect import dss

from gridahead.opendss.bases import mended_bases
from gridahead.opendss.circuit import (
    GENERATING,
    PHASES,
    SERIES,
    WOUND,
    Bus,
    Circuit,
    Element,
    Refusal,
    Terminal,
)
from gridahead.opendss.properties import (
    active_buses,
    all_nodes,
    gaps_of,
    names_of,
    numbers_in,
    value_of,
)
from gridahead.opendss.protection import DEVICES, Protection, protection
from gridahead.opendss.spans import spans_of

EMERGENCY_FACTOR = 1.5
"""For a line that has only a normal rating. OpenDSS applies the same to a wire."""


def take_over_switches(buses: set[str]) -> dict[str, str]:
    """The ends at which lines have a switch. From here on, only a plan moves one.

    A switch that is disabled between two buses of the circuit is an open one.
    """
    ends, locked, disabled = defaultdict(set), set(), {}
    for name in [control.Name() for control in dss.SwtControls]:
        dss.SwtControls.Name(name)
        line = dss.SwtControls.SwitchedObj().lower()
        ends[line].add("from" if dss.SwtControls.SwitchedTerm() == 1 else "to")
        locked.update([line] * dss.SwtControls.IsLocked())
        dss.Circuit.Disable(f"swtcontrol.{name}")
    for name in names_of("line"):
        dss.Lines.Name(name.removeprefix("line."))
        if dss.Lines.IsSwitch():
            ends[name] = {"from", "to"}
        if name in ends and not dss.CktElement.Enabled():
            disabled[name] = active_buses()
    for name in _leading_somewhere(disabled, buses):
        dss.Circuit.SetActiveElement(name)
        dss.CktElement.Enabled(True)
        dss.CktElement.Open(1, 0)
        dss.CktElement.Open(2, 0)
    for name in (name for name in ends if name.startswith("line.")):
        sides = zip(("from", "to"), gaps_of(name), strict=True)
        ends[name].update(side for side, is_open in sides if all(is_open))  # it has a switch too
    return {
        line: at.pop() if len(at) == 1 else "both"
        for line, at in ends.items()
        if line not in locked
    }


def _leading_somewhere(switches: dict[str, list[str]], buses: set[str]) -> list[str]:
    """Those that join the circuit's buses, alone or in series."""
    meeting = Counter(bus for ends in switches.values() for bus in ends)
    left = {
        name: ends
        for name, ends in switches.items()
        if all(bus in buses or meeting[bus] > 1 for bus in ends)
    }
    if left != switches:
        return _leading_somewhere(left, buses)
    reached = set(buses)
    while new := {b for ends in left.values() if reached & {*ends} for b in ends} - reached:
        reached |= new
    return [name for name, ends in left.items() if ends[0] in reached]


def read_circuit(switches: dict[str, str], dark: set[str], has_controls_on: bool) -> Circuit:
    found, disabled = {}, []
    for kind in ("vsource", *SERIES, "load", *GENERATING, "fault"):
        for name in names_of(kind):
            dss.Circuit.SetActiveElement(name)
            if dss.CktElement.Enabled():
                found[name] = _element(name, kind, switches)
            else:
                disabled.append(name)
    for each in sorted(protection(), key=lambda each: list(DEVICES.values()).index(each.device)):
        _protect(found, each)
    elements = list(found.values())
    buses, rebased = _all_buses(elements, dark)
    nodes, kv = all_nodes(), (np.asarray(dss.Circuit.AllBusVolts()) / 1000).view(complex)
    scaling = {"loadmult": (dss.Solution.LoadMult(), 1), "genmult": (dss.Solution.GenMult(), 1)}
    scaling["year"] = dss.Solution.Year(), 0
    return Circuit(
        dss.Circuit.Name(),
        buses,
        [node for node in nodes if node[1] in PHASES],
        spans_of(buses, elements, dict(zip(nodes, kv.tolist(), strict=True))),
        elements,
        disabled,
        (dss.Settings.EmergVminpu(), dss.Settings.EmergVmaxpu()),
        has_controls_on,
        rebased,
        [name for name in names_of("relay") if value_of(name, "type").lower().startswith("v")],
        [f"{name}={value:g}" for name, (value, usual) in scaling.items() if value != usual],
    )


def _protect(elements: dict[str, Element], given: Protection) -> None:
    """A device is a switch of what it opens, and a limit of what it watches."""
    if element := elements.get(given.switched):
        is_near = element.terminals[given.switched_terminal].bus == element.terminals[0].bus
        end = "from" if is_near else "to"
        switch_at = end if element.switch_at in ("", end) else "both"
        if len({terminal.bus for terminal in element.terminals}) == 2:
            elements[given.switched] = element._replace(device=given.device, switch_at=switch_at)
    if (element := elements.get(given.monitored)) and given.most_a < math.inf:
        most = given.most_a * (
            element.referred[given.monitored_terminal] if element.referred else 1
        )
        least = min(most, element.emergency_a or math.inf)
        elements[given.monitored] = element._replace(emergency_a=least)


def _all_buses(elements: list[Element], dark: set[str]) -> tuple[dict[str, Bus], list[str]]:
    """And those whose base is not the engine's."""
    bases, places = {}, {}
    for number, name in enumerate(map(str.lower, dss.Circuit.AllBusNames())):
        dss.Circuit.SetActiveBusi(number)
        places[name] = (dss.Bus.X(), dss.Bus.Y()) if dss.Bus.Coorddefined() else None
        bases[name] = dss.Bus.kVBase() * math.sqrt(3)
    if any(bases.values()):  # the others were added after the bases were calculated
        dark = dark | {name for name, kv in bases.items() if not kv}
    mended = mended_bases(bases, dark, elements, dss.Settings.VoltageBases())
    bases |= mended
    if missing := [name for name, kv in bases.items() if not kv]:
        raise Refusal(
            f"bus {missing[0]!r} has no base voltage; expected `Set VoltageBases=[...]` and "
            "`CalcVoltageBases` after the last element"
        )
    return {name: Bus(kv, places[name]) for name, kv in bases.items()}, list(mended)


def _element(name: str, kind: str, switches: dict[str, str]) -> Element:
    """It is the active one."""
    active, value = dss.CktElement, dss.Properties.Value
    phases, wires, nodes = active.NumPhases(), active.NumConductors(), active.NodeOrder()
    terminals = (
        Terminal(bus, tuple(nodes[at * wires : (at + 1) * wires]), is_open)
        for at, (bus, is_open) in enumerate(zip(active_buses(), gaps_of(name), strict=True))
    )
    found = Element(name, phases, tuple(terminals))
    if kind in ("line", "reactor"):
        normal, emergency = (
            max(amperes, 0) for amperes in (active.NormalAmps(), active.EmergAmps())
        )
        return found._replace(
            switch_at=switches.get(name, ""),
            is_switch=kind == "line" and value("switch") == "Yes",
            emergency_a=emergency or EMERGENCY_FACTOR * normal,
        )
    if kind in WOUND:
        rated, kvas = numbers_in(value("kvs")), numbers_in(value("kvas"))
        emergency_kva = float(value("emerghkva"))
        return found._replace(
            deltas=tuple("delta" in each for each in value("conns").split(",")[: len(rated)]),
            rated_kv=rated,
            referred=tuple(
                kv / rated[0] * kvas[0] / kva for kv, kva in zip(rated, kvas, strict=True)
            ),
            emergency_kva=emergency_kva,
            emergency_a=emergency_kva / rated[0] / (phases / math.sqrt(3) if phases > 1 else 1),
        )
    if kind in ("load", *GENERATING):
        kw = float(value("pmpp" if kind == "pvsystem" else "kw"))
        rated, deltas = (float(value("kv")),), (value("conn") == "delta",)
        return found._replace(kva=complex(kw, float(value("kvar"))), rated_kv=rated, deltas=deltas)
    return found
