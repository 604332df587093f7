"""What passes to and from the engine. The worker imports this, so it needs only NumPy."""

from collections.abc import Iterator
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
UNREAD_KW = 1e-99
"""The peak of a load shape whose file was not read. It marks each load that takes its kW there."""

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
    deltas: tuple[bool, ...] = ()
    rated_kv: tuple[float, ...] = ()
    """Both are of a load, a generator, or each winding."""
    referred: tuple[float, ...] = ()
    """For each winding, by what its amperes are multiplied to compare with the first's rating."""
    switch_at: str = ""
    """`both`, `from` or `to`, if it has a switch or a protective device."""
    is_switch: bool = False
    """It is nothing but one, so its gap is the same whichever terminal is open."""
    device: str = ""
    emergency_a: float = 0.0
    """Its own rating, or what its protection lets pass if that is less. 0: it has neither."""
    emergency_kva: float = 0.0

    @property
    def has_delta(self) -> bool:
        return any(self.deltas)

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


class Span(NamedTuple):
    """Two conductors of a bus, whose voltage has limits."""

    bus: str
    one: int
    other: int
    nominal_kv: float

    @property
    def name(self) -> str:
        return f"{self.bus}.{self.one}" + f".{self.other}" * bool(self.other)

    @property
    def phases(self) -> tuple[Node, Node]:
        """It has supply if both have. They may be the same."""
        return (self.bus, self.one), (self.bus, self.other if self.other in PHASES else self.one)


@dataclass(frozen=True, eq=False)
class Circuit:
    name: str
    buses: dict[str, Bus]
    nodes: list[Node]
    """Those of `PHASES`."""
    spans: list[Span]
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
                is_star_point = element.kind in ("capacitor", "reactor") and (
                    len(set(terminal.nodes)) == 1 < len(set(element.terminals[0].nodes))
                )
                if terminal.bus not in seen and any(terminal.nodes) and not is_star_point:
                    found[f"{name}.{at + 1}" if seen[1:] else name] = element, at
                    seen.append(terminal.bus)
        return found

    def switching(self, branch: str, open_at: str) -> Iterator[tuple[str, int, bool]]:
        """The `Changes` that open a branch at `from`, `to` or `both` ends, or else close it."""
        element, far = self.branches[branch]
        ends = {"from": element.terminals[0].bus, "to": element.terminals[far].bus}
        for end, bus in ends.items():
            for number, terminal in enumerate(element.terminals, 1):
                if terminal.bus == bus:
                    yield element.name, number, open_at not in (end, "both")


class Changes(NamedTuple):
    """To a circuit as it was last solved, by the elements' names."""

    switched: tuple[tuple[str, int, bool], ...] = ()
    """Elements, the number of a terminal, and whether it is closed."""
    disabled: tuple[str, ...] = ()
    scaled: tuple[tuple[str, float], ...] = ()
    """Loads and generators, and their factors."""


@dataclass(frozen=True, eq=False)
class Solution:
    volts_pu: np.ndarray
    """Complex, in the order of `Circuit.nodes`."""
    spans_pu: np.ndarray
    """In the order of `Circuit.spans`."""
    kva: np.ndarray
    """What enters at its first terminal, in the order of `Circuit.branches`."""
    peak_kva: np.ndarray
    peak_a: np.ndarray
    """Likewise: at its busiest terminal, and in its busiest phase, referred to the first."""
    given_kva: dict[str, complex]
    """By each source and generator that is enabled."""
    losses_kw: float


class Snapshot(NamedTuple):
    volts: dict[Node, complex]
    in_service: list[str]
    """The elements that are enabled and closed."""
    supply_kw: float
    losses_kw: float


class Source(NamedTuple):
    """A script as OpenDSS alone takes it."""

    buses: list[str]
    load_kva: dict[str, complex]
    """By bus."""
    generation_kw: dict[str, float]
    ratings: dict[str, float]
    """For an emergency: amperes of lines, and kVA of transformers."""
    as_left: Snapshot | None
    """With the script's own settings. None if that does not converge."""
    at_rest: Snapshot | None
    """With time for its controls to settle."""
    tolerance_pu: float
