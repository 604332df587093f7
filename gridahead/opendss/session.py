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
from gridahead.opendss.reading import (
    CONTROLS_OFF,
    CONTROLS_STATIC,
    active_buses,
    all_nodes,
    gaps_of,
    names_of,
    read_circuit,
    take_over_switches,
    value_of,
)
from gridahead.opendss.syntax import parameters

LEAST_ITERATIONS = 100
DAMPINGS = (None, 0.02, 0.005)
"""The `pvfactor` of generators that hold their voltage, attempt by attempt. The first is as the
script has it, and the others get `LEAST_ITERATIONS`."""
UNSETTLED = 485
"""The engine's number for controls that keep acting."""
_NEW_LINE = re.compile(r"new\W+(object\W+)?line(code)?\.", re.IGNORECASE)
DARK_VOLTS = 1.0
PROTECTION = ("fuse", "recloser", "relay")


class Session:
    def __init__(self) -> None:
        for allow in ("AllowDOScmd", "AllowEditor", "AllowForms", "AllowChangeDir"):
            getattr(dss.Basic, allow)(False)
        self._complaint = ""
        self._dark: set[str] = set()
        """The buses that had a dark phase when their base was calculated."""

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
        self._follow_bases(line)

    def _follow_bases(self, line: str) -> None:
        command = line.partition(" ")[0]  # the guard has spelt it in full
        if command == "calcvoltagebases":
            nodes = zip(all_nodes(), dss.Circuit.AllBusVMag(), strict=True)
            self._dark = {bus for (bus, n), v in nodes if n in PHASES and v < DARK_VOLTS}
        elif command == "setkvbase":
            with suppress(DSSException):  # the engine passes over a bus that it does not know
                self._dark.discard(dss.Bus.Name().lower())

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
        known = set(dss.Circuit.AllBusNames())
        switches = take_over_switches(known)
        if not self._converges(None):
            raise Refusal("its power flow does not converge with its disabled switches open")
        dark = self._dark | set(dss.Circuit.AllBusNames()) - known
        self._circuit = circuit = read_circuit(switches, dark)
        self._order = dss.Circuit.AllNodeNames()
        self._base_v = np.array([circuit.buses[bus].base_kv for bus, _ in circuit.nodes])
        self._base_v *= 1000 / math.sqrt(3)
        self._places = self._places_of_nodes(self._order)
        self._giving = [each.name for each in circuit.of_kind("vsource", *GENERATING)]
        self._index_conductors()
        self._protected = [
            value_of(name, "switchedobj") for kind in PROTECTION for name in names_of(kind)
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
