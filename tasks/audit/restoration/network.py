"""What the audit asks of a feeder in one setting, whether it is balanced or has three phases."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from gridahead.schemas.feeder.feeder import BUSES, GENERATORS, STEP_UP, Feeder, voltage_limits
from gridahead.schemas.feeder.profile import Period
from gridahead.schemas.results.plan import Plan
from gridahead.tasks.audit.restoration.findings import TOLERANCES, Findings
from gridahead.tasks.audit.restoration.site import Site

Limit = tuple[str, str, str]
"""A rule, an asset, and which of its limits."""
Names = frozenset[str]


@dataclass(frozen=True)
class Setting:
    """How a feeder is switched, and what its loads and generators are doing."""

    closed: Names
    period: Period
    shed: Names = frozenset()
    forming: Names = frozenset()
    is_faulted: bool = True
    """If so, the faulted branches are dead, and the sources in their sections are locked out."""
    cold: Names = frozenset()
    waiting: Names = frozenset()
    """The buses whose generators have not reconnected."""


@dataclass
class Measured:
    laws: Findings = field(default_factory=dict)
    beyond: dict[Limit, float] = field(default_factory=dict)
    """By how much each broken limit is passed."""
    flows: dict[str, tuple[complex, float]] = field(default_factory=dict)
    """By branch: the power that enters at from_bus, and its loading."""
    losses_kw: float = 0.0

    @property
    def is_power_flow(self) -> bool:
        return self.laws.get("ohm_pu", (0,))[0] <= TOLERANCES["ohm_pu"]

    def limit(self, rule: str, asset: str, **amounts: float) -> None:
        self.beyond |= {(rule, asset, k): size for k, size in amounts.items() if size > 0}

    def limit_supply(self, source: Any, s: complex) -> None:
        kw = {"least_kw": source.supply_min_kw - s.real, "kw": s.real - source.supply_max_kw}
        self.limit("source_kva", source.bus, **kw, kvar=s.imag - source.supply_max_kvar)
        self.limit("source_kva", source.bus, least_kvar=source.supply_min_kvar - s.imag)


class Network(ABC):
    LEEWAY: ClassVar[Mapping[str, float]] = {}
    """By rule, how much worse than before the fault a solver's rounding may make a broken limit."""

    def __init__(self, feeder: Feeder, site: Site) -> None:
        self.settings, self.site, self.branches = feeder.settings, site, site.gear.rows
        self.buses = {row.bus: row for row in feeder[BUSES].itertuples()}
        self.units = {row.unit: row for row in feeder[GENERATORS].itertuples()}
        self.normal = frozenset(site.normal.closed)
        self._limits = voltage_limits(feeder)
        self._place = {bus: at for at, bus in enumerate(self.buses)}

    @abstractmethod
    def loop(self, setting: Setting) -> str | None:
        """A branch that closes one, or that joins two things which hold a voltage."""

    @abstractmethod
    def measure(self, setting: Setting) -> Measured:
        """A power flow of the audit's own. The setting has no loop."""

    @abstractmethod
    def measure_reported(self, setting: Setting, plan: Plan) -> Measured:
        """Likewise for the last state, whose power flow the plan's tables claim to hold."""

    def dead(self, setting: Setting) -> set[str]:
        return self.site.dead if setting.is_faulted else set()

    def reached(self, setting: Setting) -> set[str]:
        """The buses that closed branches join to a source, even through a loop."""
        roots = self.site.gear.sources - self.dead(setting)
        roots |= {self.units[unit].bus for unit in setting.forming}
        return self.site.gear.reach(roots, setting.closed)

    def lit(self, setting: Setting) -> set[str]:
        """The buses that have all the supply that they need."""
        return self.reached(setting)

    def served(self, setting: Setting) -> dict[str, float]:
        """The nominal kW that has supply, by bus."""
        return {bus: max(self.buses[bus].p_kw, 0) for bus in self.lit(setting) - setting.shed}

    def load_factor(self, bus: str, setting: Setting) -> float:
        row = self.buses[bus]
        if row.p_kw < 0:
            return self.output_factor(bus, setting) * (bus not in setting.waiting)
        cold = row.cold_load_factor if row.p_kw > 0 and bus in setting.cold else 1
        return cold * float(setting.period.load[self._place[bus]]) * (bus not in setting.shed)

    def output_factor(self, bus: str, setting: Setting) -> float:
        return float(setting.period.generation[self._place[bus]])

    def limit_voltage(self, found: Measured, bus: str, place: str, v_pu: float) -> None:
        low, high = self._limits[bus]
        found.limit("voltage_pu", place, low=low - v_pu, high=v_pu - high)

    def is_backfeed(self, tail: str, head: str) -> bool:
        steps_up = self.buses[head].base_kv > STEP_UP * self.buses[tail].base_kv
        return steps_up and not self.settings.allow_backfeed
