"""A feeder's buses, branches and generators, in per unit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self


@dataclass(frozen=True)
class Bus:
    name: str
    load: complex
    worth: float
    """What leaving it unserved costs: its kW times the weight of its priority."""
    is_sheddable: bool
    source_v: float | None
    v_min: float
    v_max: float
    p_min: float
    p_max: float
    q_min: float
    q_max: float
    """These four limit what a source gives."""
    customers: float
    cold_factor: float
    y: complex
    """The admittance of its shunts."""
    factor: float = 1.0
    """By which `load` has been multiplied."""

    def scaled(self, factor: float) -> Self:
        return replace(self, load=factor * self.load, factor=factor * self.factor)


@dataclass(frozen=True)
class Branch:
    name: str
    ends: tuple[int, int]
    z: complex
    tap: float
    """An ideal transformer between the first end and the impedance."""
    s_rated: float
    i_rated: float
    switched_ends: tuple[int, ...]
    """The buses at which it has a switch."""
    live_ends: tuple[int, ...]
    """The buses to which it stays joined while it is open."""
    is_coupler: bool
    minutes: float
    is_protective: bool
    is_tagged: bool
    is_transformer: bool
    y: complex
    """Its shunt admittance, half at each end of the impedance."""
    barred_end: int | None = None
    """The bus that it may not feed, since that would be backfeed."""
    loading_max: float = 1.0

    @property
    def is_switchable(self) -> bool:
        return bool(self.switched_ends)

    @cached_property
    def s_max(self) -> float:
        return self.s_rated * self.loading_max

    @cached_property
    def i_max(self) -> float:
        return self.i_rated * self.loading_max

    def ratio(self, head: int) -> float:
        """By what it multiplies the voltage when it feeds the bus `head`."""
        return self.tap if head == self.ends[0] else 1 / self.tap

    def shunt(self, end: int, is_closed: bool) -> complex:
        """Its admittance to earth at one end. While it is open, all of it hangs on a live end."""
        if not self.y or not (is_closed or end in self.live_ends):
            return 0j
        beyond = 0 if is_closed else 1 / (self.z + 2 / self.y)
        return (self.y / 2 + beyond) / (self.tap**2 if end == self.ends[0] else 1)


@dataclass(frozen=True)
class Unit:
    name: str
    bus: int
    p: float
    q_min: float
    q_max: float
    is_pv: bool
    v_set: float
    is_grid_forming: bool
    is_waiting: bool = False
    """It was dark and has not reconnected. It can still be started to carry an island."""
    factor: float = 1.0
    """By which its powers have been multiplied."""

    def scaled(self, factor: float) -> Self:
        p, q_min, q_max = (factor * power for power in (self.p, self.q_min, self.q_max))
        return replace(self, p=p, q_min=q_min, q_max=q_max, factor=factor * self.factor)
