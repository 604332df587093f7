"""A circuit in the engine itself. This runs in the worker alone."""

import math
import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np
from opendssdirect import DSSException, dss
from opendssdirect.enums import SparseSolverOptions

from gridahead.opendss.circuit import (
    GENERATING,
    LIVE_PU,
    PHASES,
    Changes,
    Circuit,
    Refusal,
    Solution,
)
from gridahead.opendss.properties import active_buses, all_nodes, gaps_of, names_of, value_of
from gridahead.opendss.protection import DEVICES
from gridahead.opendss.reading import read_circuit, take_over_switches
from gridahead.opendss.syntax import parameters

LEAST_ITERATIONS = 100
DAMPINGS = (None, 0.02, 0.005)
"""The `pvfactor` of generators that hold their voltage, attempt by attempt. The first is as the
script has it, and the others get `LEAST_ITERATIONS`."""
UNSETTLED = 485
"""The engine's number for controls that keep acting."""
_NEW_LINE = re.compile(r"new\W+(object\W+)?(line(code)?|reactor)\.", re.IGNORECASE)
DARK_VOLTS = 1.0
CONTROLS_OFF, CONTROLS_STATIC = -1, 0
REGULATING = (
    "regcontrol",
    "capcontrol",
    "invcontrol",
    "expcontrol",
    "storagecontroller",
    "gendispatcher",
)
OUTPUT = {"generator": "kw", "storage": "kw", "pvsystem": "irradiance"}
"""The property by which each kind of generator is scaled."""


def command(line: str) -> None:
    try:
        dss.Text.Command(line)
    except DSSException as error:
        if error.args[0] != UNSETTLED:  # it may yet settle in the end
            raise Refusal(f"OpenDSS refuses this: {error.args[1]}") from None
    except UnicodeDecodeError:
        raise Refusal("OpenDSS refuses this") from None  # its message has cut a letter in two


def let_controls_act() -> bool:
    """Whatever their delays, and one tap at a time if need be. False if they are turned off."""
    if has_controls_on := dss.Solution.ControlMode() != CONTROLS_OFF:
        dss.Solution.ControlMode(CONTROLS_STATIC)
    moves = 0
    for control in dss.RegControls:
        if step := control.MaxTapChange():
            with suppress(DSSException):  # it is an autotransformer's
                dss.Transformers.Name(control.Transformer())
                moves += dss.Transformers.NumTaps() // step
    rounds = max(dss.Solution.MaxControlIterations(), LEAST_ITERATIONS, 2 * moves)
    dss.Solution.MaxControlIterations(min(rounds, 2**31 - 1))
    return has_controls_on


def allow_more_rounds() -> None:
    dss.Solution.MaxIterations(max(dss.Solution.MaxIterations(), LEAST_ITERATIONS))


class Session:
    def __init__(self) -> None:
        for allow in ("AllowDOScmd", "AllowEditor", "AllowForms", "AllowChangeDir"):
            getattr(dss.Basic, allow)(False)
        self._complaint = ""
        self._dark: set[str] = set()
        """The buses that had a dark phase when their base was calculated."""

    def run(self, line: str) -> None:
        # The engine's default ratings could not be told from ones that are stated.
        if _NEW_LINE.match(line):
            _, name, *properties = (each.text for each in parameters(line))
            command(f"new {name} normamps=0 emergamps=0")
            line = " ".join(["~", *properties])
        command(line)
        self._follow_bases(line)

    def _follow_bases(self, line: str) -> None:
        word = line.partition(" ")[0]  # the guard has spelt it in full
        if word == "calcvoltagebases":
            nodes = zip(all_nodes(), dss.Circuit.AllBusVMag(), strict=True)
            self._dark = {bus for (bus, n), v in nodes if n in PHASES and v < DARK_VOLTS}
        elif word == "setkvbase":
            with suppress(DSSException):  # the engine passes over a bus that it does not know
                self._dark.discard(dss.Bus.Name().lower())

    def settle(self, is_quick: bool) -> Circuit:
        """Solve it as it stands. All later power flows start from these taps and capacitors."""
        if not dss.Basic.NumCircuits():
            raise Refusal("it defines no circuit; expected the file with `New Circuit`")
        has_controls_on = let_controls_act()
        self._holding = [g.Name() for g in dss.Generators if g.Model() == 3]
        if not any(self._converges(damping) for damping in self.dampings()):
            raise Refusal(
                self._complaint or "its power flow does not converge, even before any fault"
            )
        known = set(dss.Circuit.AllBusNames())
        switches = take_over_switches(known)
        if not self._converges(None):
            raise Refusal("its power flow does not converge with its disabled switches open")
        dark = self._dark | set(dss.Circuit.AllBusNames()) - known
        self._circuit = circuit = read_circuit(switches, dark, has_controls_on)
        if not has_controls_on:
            _with_protection_alone()
        self._order = dss.Circuit.AllNodeNames()
        self._span_v = 1000 * np.array([span.nominal_kv for span in circuit.spans])
        self._base_v = np.array([circuit.buses[bus].base_kv for bus, _ in circuit.nodes])
        self._base_v *= 1000 / math.sqrt(3)
        self._places = self._places_of_nodes(self._order)
        self._giving = [each.name for each in circuit.of_kind("vsource", *GENERATING)]
        self._index_conductors()
        self._protected = [
            value_of(name, "switchedobj") for kind in DEVICES for name in names_of(kind)
        ]
        if is_quick:
            dss.YMatrix.SolverOptions(SparseSolverOptions.ReuseNumericFactorization)
        return circuit

    def dampings(self, disabled: Collection[str] = ()) -> tuple[float | None, ...]:
        is_held = any(f"generator.{name}" not in disabled for name in self._holding)
        return DAMPINGS if is_held else DAMPINGS[:2]

    def solve(self, changes: Changes, damping: float | None) -> Solution | None:
        """None unless it converges, its controls settle and nothing trips. The changes stay."""
        for name, terminal, is_closed in changes.switched:
            dss.Circuit.SetActiveElement(name)
            (dss.CktElement.Close if is_closed else dss.CktElement.Open)(terminal, 0)
        for name in changes.disabled:
            dss.Circuit.Disable(name)
        for name, factor in changes.scaled:
            _scale(name, factor)
        gaps = {name: gaps_of(name) for name in self._protected}
        if not self._converges(damping) or any(self._has_tripped(*each) for each in gaps.items()):
            return None
        return self._solution(set(changes.disabled))

    def _has_tripped(self, element: str, before: list[tuple[bool, ...]]) -> bool:
        """A relay on voltage also opens what is dark, disabled or open, which cuts nothing off."""
        if (now := gaps_of(element)) == before or not dss.CktElement.Enabled():
            return False
        if any(map(all, before)):
            return not any(map(all, now))
        highest_kv = math.sqrt(3) * np.abs(_complex(dss.CktElement.Voltages())).max() / 1000
        return highest_kv > LIVE_PU * min(
            self._circuit.buses[bus].base_kv for bus in active_buses()
        )

    def _converges(self, damping: float | None) -> bool:
        if damping:
            allow_more_rounds()
        for name in self._holding if damping else ():
            dss.Generators.Name(name)
            dss.Properties.Value("pvfactor", str(damping))
        try:
            dss.Text.Command("solve")  # only a command lifts the abort that a failed solve leaves
        except DSSException as error:
            self._complaint = f"OpenDSS cannot solve it: {error.args[1]}"
            return False
        return dss.Solution.Converged() and bool(np.isfinite(dss.Circuit.AllBusVolts()).all())

    def _places_of_nodes(self, order: list[str]) -> list[np.ndarray]:
        """The nodes, and each end of the spans. -1 for earth, or one gone with its only element."""
        place, spans = {name.lower(): at for at, name in enumerate(order)}, self._circuit.spans
        ends = [(s.bus, s.one) for s in spans], [(s.bus, s.other) for s in spans]
        return [
            np.array([place.get(f"{bus}.{node}", -1) for bus, node in nodes], int)
            for nodes in (self._circuit.nodes, *ends)
        ]

    def _index_conductors(self) -> None:
        """Where each branch's conductors are in the engine's lists, padded with their last, a 0."""
        parts = dss.PDElements
        sizes = np.multiply(parts.AllNumConductors(), parts.AllNumTerminals())
        first = dict(zip(map(str.lower, parts.AllNames()), sizes.cumsum() - sizes, strict=False))
        branches = [element for element, _ in self._circuit.branches.values()]
        ends = max((len(each.terminals) for each in branches), default=1)
        wires = max((len(each.terminals[0].nodes) for each in branches), default=1)
        self._conductors = np.full((len(branches), ends, wires), -1)
        self._referred = np.zeros(self._conductors.shape)
        for k, each in enumerate(branches):
            ends, wires = len(each.terminals), len(each.terminals[0].nodes)
            own = first[each.name] + np.arange(ends * wires).reshape(ends, wires)
            self._conductors[k, :ends, :wires] = own
            self._referred[k, :ends, : each.phases] = np.reshape(each.referred or 1, (-1, 1))

    def _solution(self, disabled: set[str]) -> Solution:
        order = dss.Circuit.AllNodeNames() if disabled else self._order
        places = self._places if order == self._order else self._places_of_nodes(order)
        kva = _complex(dss.PDElements.AllPowers())[self._conductors].sum(axis=2)
        amperes = np.abs(_complex(dss.PDElements.AllCurrents())[self._conductors])
        volts, given = _complex(dss.Circuit.AllBusVolts()), {}
        for name in (name for name in self._giving if name not in disabled):
            dss.Circuit.SetActiveElement(name)
            given[name] = -complex(*dss.CktElement.TotalPowers()[:2])
        return Solution(
            volts[places[0]] / self._base_v,
            np.abs(volts[places[1]] - volts[places[2]]) / self._span_v,
            kva[:, 0],
            np.abs(kva).max(axis=1),
            (amperes * self._referred).max(axis=(1, 2)),
            given,
            dss.Circuit.Losses()[0] / 1000,
        )


def _with_protection_alone() -> None:
    """Controls that are off leave taps and capacitors as they are, but no fuse stops melting."""
    for name in (name for kind in REGULATING for name in names_of(kind)):
        dss.Circuit.Disable(name)
    dss.Solution.ControlMode(CONTROLS_STATIC)
    # One that trips with no fault is left to its branch's rating, which is then broken already.
    dss.Solution.SampleControlDevices()
    for name in _about_to_trip():
        dss.Circuit.Disable(name)
    dss.CtrlQueue.ClearQueue()


def _about_to_trip() -> set[str]:
    queued = {line.split(",")[-1].strip().lower() for line in dss.CtrlQueue.Queue()[1:]}
    return {n for kind in DEVICES for n in names_of(kind) if n.partition(".")[2] in queued}


def _scale(name: str, factor: float) -> None:
    kind, _, own = name.partition(".")
    if kind == "load":
        dss.Loads.Name(own)
        kw, kvar = dss.Loads.kW(), dss.Loads.kvar()
        dss.Loads.kW(factor * kw)
        dss.Loads.kvar(factor * kvar)
    else:
        dss.Properties.Value(OUTPUT[kind], str(factor * float(value_of(name, OUTPUT[kind]))))


def _complex(pairs: list[float]) -> np.ndarray:
    """With a 0 at the end, for the index -1."""
    return np.append(np.asarray(pairs, float)[: len(pairs) // 2 * 2].view(complex), 0)
