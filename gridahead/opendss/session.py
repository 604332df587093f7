"""A circuit in the engine itself. This runs in the worker alone."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection

import numpy as np
from opendssdirect import DSSException, dss
from opendssdirect.enums import SparseSolverOptions

from gridahead.opendss.bases import mended_bases
from gridahead.opendss.circuit import (
    GENERATING,
    LIVE_PU,
    PHASES,
    SERIES,
    WOUND,
    Bus,
    Changes,
    Circuit,
    Element,
    Solution,
    Terminal,
)
from gridahead.opendss.syntax import parameters

LEAST_ITERATIONS = 100
DAMPINGS = (None, 0.02, 0.005)
"""The `pvfactor` of generators that hold their voltage, attempt by attempt. The first is as the
script has it, and the others get `LEAST_ITERATIONS`."""
UNSETTLED = 485
"""The engine's number for controls that keep acting."""
EMERGENCY_FACTOR = 1.5
"""For a line that has only a normal rating. OpenDSS applies the same to a wire."""
_NEW_LINE = re.compile(r"new\W+(object\W+)?line(code)?\.", re.IGNORECASE)
CONTROLS_OFF, CONTROLS_STATIC = -1, 0
PROTECTION = ("fuse", "recloser", "relay")


class Refusal(Exception):
    """Its arguments are the reason, and the number of the line at fault if one is."""


class Session:
    def __init__(self) -> None:
        for allow in ("AllowDOScmd", "AllowEditor", "AllowForms", "AllowChangeDir"):
            getattr(dss.Basic, allow)(False)
        self._complaint = ""

    def run(self, line: str) -> None:
        try:
            # The engine's default ratings could not be told from ones that are stated.
            if _NEW_LINE.match(line):
                _, name, *properties = (each.text for each in parameters(line))
                dss.Text.Command(f"new {name} normamps=0 emergamps=0")
                line = " ".join(["~", *properties])
            dss.Text.Command(line)
        except DSSException as error:
            if error.args[0] != UNSETTLED:  # it may yet settle in the end
                raise Refusal(str(error.args[1])) from None

    def settle(self, is_quick: bool) -> Circuit:
        """Solve it as it stands. All later power flows start from these taps and capacitors."""
        if not dss.Basic.NumCircuits():
            raise Refusal("it defines no circuit; expected the file with `New Circuit`")
        if dss.Solution.ControlMode() != CONTROLS_OFF:
            dss.Solution.ControlMode(CONTROLS_STATIC)
        dss.Solution.MaxControlIterations(
            max(dss.Solution.MaxControlIterations(), LEAST_ITERATIONS)
        )
        self._holding = [g.Name() for g in dss.Generators if g.Model() == 3]
        if not any(self._converges(damping) for damping in self.dampings()):
            raise Refusal(
                self._complaint or "its power flow does not converge, even before any fault"
            )
        switches = _take_over_switches()
        if not self._converges(None):
            raise Refusal("its power flow does not converge with its disabled switches open")
        self._circuit = circuit = _circuit(switches)
        self._order = dss.Circuit.AllNodeNames()
        self._base_v = np.array([circuit.buses[bus].base_kv for bus, _ in circuit.nodes])
        self._base_v *= 1000 / math.sqrt(3)
        self._places = self._places_of_nodes(self._order)
        self._giving = [each.name for each in circuit.of_kind("vsource", *GENERATING)]
        self._index_conductors()
        self._protected = [
            _value(name, "switchedobj") for kind in PROTECTION for name in _names(kind)
        ]
        if is_quick:
            dss.YMatrix.SolverOptions(SparseSolverOptions.ReuseNumericFactorization)
        return circuit

    def dampings(self, disabled: Collection[str] = ()) -> tuple[float | None, ...]:
        is_held = any(f"generator.{name}" not in disabled for name in self._holding)
        return DAMPINGS if is_held else DAMPINGS[:2]

    def solve(self, changes: Changes, damping: float | None) -> Solution | None:
        """None unless it converges, its controls settle and nothing trips. The changes stay."""
        for name, *ends in changes.switched:
            dss.Circuit.SetActiveElement(name)
            for terminal, is_closed in enumerate(ends, 1):
                (dss.CktElement.Close if is_closed else dss.CktElement.Open)(terminal, 0)
        for name in changes.disabled:
            dss.Circuit.Disable(name)
        for name, factor in changes.scaled:
            dss.Loads.Name(name.removeprefix("load."))
            kw, kvar = dss.Loads.kW(), dss.Loads.kvar()
            dss.Loads.kW(factor * kw)
            dss.Loads.kvar(factor * kvar)
        gaps = {name: _gaps(name) for name in self._protected}
        if not self._converges(damping) or any(self._has_tripped(*each) for each in gaps.items()):
            return None
        return self._solution(set(changes.disabled))

    def _has_tripped(self, element: str, before: list[tuple[bool, ...]]) -> bool:
        """A relay on voltage also opens what is dark, disabled or open, which cuts nothing off."""
        if (now := _gaps(element)) == before or not dss.CktElement.Enabled():
            return False
        if any(map(all, before)):
            return not any(map(all, now))
        highest_kv = math.sqrt(3) * np.abs(_complex(dss.CktElement.Voltages())).max() / 1000
        return highest_kv > LIVE_PU * min(self._circuit.buses[bus].base_kv for bus in _buses())

    def _converges(self, damping: float | None) -> bool:
        if damping:
            dss.Solution.MaxIterations(max(dss.Solution.MaxIterations(), LEAST_ITERATIONS))
        for name in self._holding if damping else ():
            dss.Generators.Name(name)
            dss.Properties.Value("pvfactor", str(damping))
        try:
            dss.Solution.Solve()
        except DSSException as error:
            self._complaint = f"OpenDSS cannot solve it: {error.args[1]}"
            return False
        return dss.Solution.Converged() and bool(np.isfinite(dss.Circuit.AllBusVolts()).all())

    def _places_of_nodes(self, order: list[str]) -> np.ndarray:
        """-1 for a node that has gone with the only element at it."""
        place = {name.lower(): at for at, name in enumerate(order)}
        return np.array([place.get(f"{bus}.{node}", -1) for bus, node in self._circuit.nodes], int)

    def _index_conductors(self) -> None:
        """Where each branch's conductors are in the engine's lists, padded with their last, a 0."""
        parts = dss.PDElements
        sizes = np.multiply(parts.AllNumConductors(), parts.AllNumTerminals())
        first = dict(zip(map(str.lower, parts.AllNames()), sizes.cumsum() - sizes, strict=False))
        branches = [element for element, _ in self._circuit.branches.values()]
        ends = max((len(each.terminals) for each in branches), default=1)
        wires = max((len(each.terminals[0].nodes) for each in branches), default=1)
        self._conductors = np.full((len(branches), ends, wires), -1)
        self._is_phase = np.zeros((len(branches), wires), bool)
        for k, each in enumerate(branches):
            ends, wires = len(each.terminals), len(each.terminals[0].nodes)
            own = first[each.name] + np.arange(ends * wires).reshape(ends, wires)
            self._conductors[k, :ends, :wires], self._is_phase[k, : each.phases] = own, True

    def _solution(self, disabled: set[str]) -> Solution:
        order = dss.Circuit.AllNodeNames() if disabled else self._order
        places = self._places if order == self._order else self._places_of_nodes(order)
        kva = _complex(dss.PDElements.AllPowers())[self._conductors].sum(axis=2)
        amperes = np.abs(_complex(dss.PDElements.AllCurrents())[self._conductors[:, 0]])
        given = {}
        for name in (name for name in self._giving if name not in disabled):
            dss.Circuit.SetActiveElement(name)
            given[name] = -complex(*dss.CktElement.TotalPowers()[:2])
        return Solution(
            _complex(dss.Circuit.AllBusVolts())[places] / self._base_v,
            kva[:, 0],
            np.abs(kva).max(axis=1),
            (amperes * self._is_phase).max(axis=1),
            given,
            dss.Circuit.Losses()[0] / 1000,
        )


def _complex(pairs: list[float]) -> np.ndarray:
    """With a 0 at the end, for the index -1."""
    return np.append(np.asarray(pairs, float)[: len(pairs) // 2 * 2].view(complex), 0)


def _value(element: str, name: str) -> str:
    dss.Circuit.SetActiveElement(element)
    return dss.Properties.Value(name)


def _gaps(element: str) -> list[tuple[bool, ...]]:
    """For each terminal, which of its phases are open."""
    dss.Circuit.SetActiveElement(element)
    active = dss.CktElement
    phases, ends = range(1, active.NumPhases() + 1), range(1, active.NumTerminals() + 1)
    return [
        tuple(has_gap and active.IsOpen(end, phase) for phase in phases)
        for end, has_gap in ((end, active.IsOpen(end, 0)) for end in ends)
    ]


def _take_over_switches() -> dict[str, str]:
    """The ends at which lines have a switch. From here on, only a plan moves one.

    A switch that is disabled between two buses of the circuit is an open one.
    """
    buses, ends, locked = set(dss.Circuit.AllBusNames()), defaultdict(set), set()
    disabled = {}
    for name in [control.Name() for control in dss.SwtControls]:
        dss.SwtControls.Name(name)
        line = dss.SwtControls.SwitchedObj().lower()
        ends[line].add("from" if dss.SwtControls.SwitchedTerm() == 1 else "to")
        locked.update([line] * dss.SwtControls.IsLocked())
        dss.Circuit.Disable(f"swtcontrol.{name}")
    for name in _names("line"):
        dss.Lines.Name(name.removeprefix("line."))
        if dss.Lines.IsSwitch():
            ends[name] = {"from", "to"}
        if name in ends and not dss.CktElement.Enabled():
            disabled[name] = _buses()
    for name in _leading_somewhere(disabled, buses):
        dss.Circuit.SetActiveElement(name)
        dss.CktElement.Enabled(True)
        dss.CktElement.Open(1, 0)
        dss.CktElement.Open(2, 0)
    for name in (name for name in _names("line") if name in ends):
        sides = zip(("from", "to"), _gaps(name), strict=True)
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
    return list(left) if left == switches else _leading_somewhere(left, buses)


def _names(kind: str) -> list[str]:
    dss.Circuit.SetActiveClass(kind)
    return [
        f"{kind}.{name}".lower() for name in dss.ActiveClass.AllNames()[: dss.ActiveClass.Count()]
    ]


def _buses() -> list[str]:
    return [bus.partition(".")[0].lower() for bus in dss.CktElement.BusNames()]


def _circuit(switches: dict[str, str]) -> Circuit:
    elements, disabled = [], []
    for kind in ("vsource", *SERIES, "load", *GENERATING, "fault"):
        for name in _names(kind):
            dss.Circuit.SetActiveElement(name)
            if dss.CktElement.Enabled():
                elements.append(_element(name, kind, switches))
            else:
                disabled.append(name)
    nodes = (name.lower().rpartition(".") for name in dss.Circuit.AllNodeNames())
    buses, rebased = _all_buses(elements)
    return Circuit(
        dss.Circuit.Name(),
        buses,
        [(bus, int(node)) for bus, _, node in nodes if int(node) in PHASES],
        elements,
        disabled,
        (dss.Settings.EmergVminpu(), dss.Settings.EmergVmaxpu()),
        dss.Solution.ControlMode() != CONTROLS_OFF,
        rebased,
        [name for name in _names("relay") if _value(name, "type").lower().startswith("v")],
    )


def _all_buses(elements: list[Element]) -> tuple[dict[str, Bus], list[str]]:
    """And those whose base is not the engine's."""
    bases, found_kv, places = {}, {}, {}
    for number, name in enumerate(map(str.lower, dss.Circuit.AllBusNames())):
        dss.Circuit.SetActiveBusi(number)
        places[name] = (dss.Bus.X(), dss.Bus.Y()) if dss.Bus.Coorddefined() else None
        bases[name] = dss.Bus.kVBase() * math.sqrt(3)
        found_kv[name] = max(dss.Bus.VMagAngle()[::2], default=0) * math.sqrt(3) / 1000
    bases |= (mended := mended_bases(bases, found_kv, elements, dss.Settings.VoltageBases()))
    for name in (name for name, kv in bases.items() if not kv):
        raise Refusal(
            f"bus {name!r} has no base voltage; expected `Set VoltageBases=[...]` and "
            "`CalcVoltageBases` after the last element"
        )
    return {name: Bus(kv, places[name]) for name, kv in bases.items()}, list(mended)


def _element(name: str, kind: str, switches: dict[str, str]) -> Element:
    """It is the active one."""
    active, value = dss.CktElement, dss.Properties.Value
    phases, wires, nodes = active.NumPhases(), active.NumConductors(), active.NodeOrder()
    terminals = (
        Terminal(bus, tuple(nodes[at * wires : (at + 1) * wires]), is_open)
        for at, (bus, is_open) in enumerate(zip(_buses(), _gaps(name), strict=True))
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
        return found._replace(has_delta="delta" in value("conns"), windings_kv=rated)
    if kind in ("load", *GENERATING):
        kw = float(value("pmpp" if kind == "pvsystem" else "kw"))
        return found._replace(kva=complex(kw, float(value("kvar"))))
    return found
