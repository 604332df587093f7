"""Read a solved circuit from the engine, and take over its switches. This runs in the worker."""

import math
from collections import Counter, defaultdict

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
    Node,
    Refusal,
    Terminal,
)

EMERGENCY_FACTOR = 1.5
"""For a line that has only a normal rating. OpenDSS applies the same to a wire."""
CONTROLS_OFF, CONTROLS_STATIC = -1, 0


def value_of(element: str, name: str) -> str:
    dss.Circuit.SetActiveElement(element)
    return dss.Properties.Value(name)


def gaps_of(element: str) -> list[tuple[bool, ...]]:
    """For each terminal, which of its phases are open."""
    dss.Circuit.SetActiveElement(element)
    active = dss.CktElement
    phases, ends = range(1, active.NumPhases() + 1), range(1, active.NumTerminals() + 1)
    return [
        tuple(has_gap and active.IsOpen(end, phase) for phase in phases)
        for end, has_gap in ((end, active.IsOpen(end, 0)) for end in ends)
    ]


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


def names_of(kind: str) -> list[str]:
    dss.Circuit.SetActiveClass(kind)
    return [
        f"{kind}.{name}".lower() for name in dss.ActiveClass.AllNames()[: dss.ActiveClass.Count()]
    ]


def active_buses() -> list[str]:
    return [bus.partition(".")[0].lower() for bus in dss.CktElement.BusNames()]


def all_nodes() -> list[Node]:
    names = (name.lower().rpartition(".") for name in dss.Circuit.AllNodeNames())
    return [(bus, int(node)) for bus, _, node in names]


def read_circuit(switches: dict[str, str], dark: set[str]) -> Circuit:
    elements, disabled = [], []
    for kind in ("vsource", *SERIES, "load", *GENERATING, "fault"):
        for name in names_of(kind):
            dss.Circuit.SetActiveElement(name)
            if dss.CktElement.Enabled():
                elements.append(_element(name, kind, switches))
            else:
                disabled.append(name)
    buses, rebased = _all_buses(elements, dark)
    scaling = {"loadmult": (dss.Solution.LoadMult(), 1), "genmult": (dss.Solution.GenMult(), 1)}
    scaling["year"] = dss.Solution.Year(), 0
    return Circuit(
        dss.Circuit.Name(),
        buses,
        [node for node in all_nodes() if node[1] in PHASES],
        elements,
        disabled,
        (dss.Settings.EmergVminpu(), dss.Settings.EmergVmaxpu()),
        dss.Solution.ControlMode() != CONTROLS_OFF,
        rebased,
        [name for name in names_of("relay") if value_of(name, "type").lower().startswith("v")],
        [f"{name}={value:g}" for name, (value, usual) in scaling.items() if value != usual],
    )


def _all_buses(elements: list[Element], dark: set[str]) -> tuple[dict[str, Bus], list[str]]:
    """And those whose base is not the engine's."""
    bases, places = {}, {}
    for number, name in enumerate(map(str.lower, dss.Circuit.AllBusNames())):
        dss.Circuit.SetActiveBusi(number)
        places[name] = (dss.Bus.X(), dss.Bus.Y()) if dss.Bus.Coorddefined() else None
        bases[name] = dss.Bus.kVBase() * math.sqrt(3)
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
    if kind == "line":
        normal, emergency = (
            max(amperes, 0) for amperes in (active.NormalAmps(), active.EmergAmps())
        )
        return found._replace(
            switch_at=switches.get(name, ""),
            is_switch=value("switch") == "Yes",
            emergency_a=max(emergency, normal) if emergency else EMERGENCY_FACTOR * normal,
        )
    if kind in WOUND:
        rated = tuple(map(float, value("kvs").strip("[]").replace(",", " ").split()))
        return found._replace(has_delta="delta" in value("conns"), rated_kv=rated)
    if kind in ("load", *GENERATING):
        kw = float(value("pmpp" if kind == "pvsystem" else "kw"))
        rated = (float(value("kv")),)
        return found._replace(kva=complex(kw, float(value("kvar"))), rated_kv=rated)
    return found
