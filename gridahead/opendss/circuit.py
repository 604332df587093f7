"""What passes to and from the engine. The worker imports this, so it needs only NumPy."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

PHASES = (1, 2, 3)
"""The nodes of a bus that are phases, or legs of one. 0 is earth, and the others are neutrals."""
SERIES = ("line", "reactor", "capacitor", "transformer", "autotrans")
WOUND = ("transformer", "autotrans")
GENERATING = ("generator", "pvsystem", "storage")
LIVE_PU = 0.05
"""A node above this is energised, even if no conductor joins it to a source."""
NOISE = 1e-4
"""In per unit. The engine stops once its voltages change by less."""

Node = tuple[str, int]


class Refusal(Exception):
    """The circuit cannot be used. Its argument is the reason."""


class Terminal(NamedTuple):
    bus: str
    nodes: tuple[int, ...]
    """Conductor by conductor."""
    is_open: tuple[bool, ...]
    """Phase by phase."""

    @property
    def phases(self) -> tuple[Node, ...]:
        return tuple((self.bus, node) for node in dict.fromkeys(self.nodes) if node in PHASES)


class Element(NamedTuple):
    name: str
    """With its class, as in `line.sw1`."""
    phases: int
    terminals: tuple[Terminal, ...]
    kva: complex = 0j
    """What a load takes or a generator gives, as it is stated."""
    has_delta: bool = False
    rated_kv: tuple[float, ...] = ()
    """Of a load, a generator, or each winding."""
    switch_at: str = ""
    """`both`, `from` or `to`, if it is a line with a switch."""
    is_switch: bool = False
    """It is nothing but one, so its gap is the same whichever terminal is open."""
    emergency_a: float = 0.0
    """Of a line that has a rating stated."""

    @property
    def kind(self) -> str:
        return self.name.partition(".")[0]

    @property
    def is_closed(self) -> bool:
        return not any(all(terminal.is_open) for terminal in self.terminals)


class Bus(NamedTuple):
    base_kv: float
    """Line to line."""
    place: tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class Circuit:
    name: str
    buses: dict[str, Bus]
    nodes: list[Node]
    """Those of `PHASES`."""
    elements: list[Element]
    """Those that are enabled and carry power."""
    disabled: list[str]
    limits_pu: tuple[float, float]
    """Its voltage limits in an emergency."""
    has_controls_on: bool
    rebased: list[str]
    """The buses whose base voltage is taken from their neighbours."""
    voltage_relays: list[str]
    scaling: list[str]
    """The options that scale its loads or generators."""

    def of_kind(self, *kinds: str) -> list[Element]:
        return [element for element in self.elements if element.kind in kinds]

    @cached_property
    def branches(self) -> dict[str, tuple[Element, int]]:
        """By their names in a feeder: an element, and the terminal that it joins to its first."""
        found = {}
        for element in self.of_kind(*SERIES):
            name, seen = element.name.removeprefix("line."), [element.terminals[0].bus]
            for at, terminal in enumerate(element.terminals):
                is_star_point = element.phases > 1 and len(set(terminal.nodes)) == 1
                if terminal.bus not in seen and any(terminal.nodes) and not is_star_point:
                    found[f"{name}.{at + 1}" if seen[1:] else name] = element, at
                    seen.append(terminal.bus)
        return found


class Changes(NamedTuple):
    """To a circuit as it was last solved, by the elements' names."""

    switched: tuple[tuple[str, bool, bool], ...] = ()
    """Lines, and whether each of their terminals is closed."""
    disabled: tuple[str, ...] = ()
    scaled: tuple[tuple[str, float], ...] = ()
    """Loads, and their factors."""


@dataclass(frozen=True, eq=False)
class Solution:
    volts_pu: np.ndarray
    """Complex, in the order of `Circuit.nodes`."""
    kva: np.ndarray
    """What enters at its first terminal, in the order of `Circuit.branches`."""
    peak_kva: np.ndarray
    peak_a: np.ndarray
    """Likewise: at its busiest terminal, and in the busiest phase of its first."""
    given_kva: dict[str, complex]
    """By each source and generator that is enabled."""
    losses_kw: float
