"""A transmission grid as any of the formats states it, in per unit and ready for the tables."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf, nan

from scipy import sparse

from gridahead.data_lake.importers.common.grid.costs import FREE, Cost
from gridahead.data_lake.importers.common.imported import refusal
from gridahead.data_lake.reading import cells
from gridahead.data_lake.reading.grid import tidy
from gridahead.data_lake.reading.header import is_total
from gridahead.schemas.case.network import WIDEST_VOLTAGE_PU
from gridahead.schemas.problems import InputError

BUS, BRANCH, UNIT, SHUNT, LINK = "bus", "branch", "unit", "shunt", "link"
"""The kinds of thing that have names."""
NO_LIMIT_MW = 9999.0
"""PSS/E's default for a limit that is not given. `gridahead check` names it."""


@dataclass
class Bus:
    name: str
    base_kv: float
    zone: str | None = None
    v_min_pu: float = nan
    v_max_pu: float = nan
    emergency_v_min_pu: float = nan
    emergency_v_max_pu: float = nan
    is_reference: bool = False
    v_pu: float = nan
    angle_deg: float = nan
    shunt_mva: complex = 0j
    """The admittance to ground at 1 pu: MW drawn, and Mvar given."""
    load_mva: complex = 0j
    """Follows the load shape."""
    constant_mva: complex = 0j
    """Drawn in every period, as an exchange at a boundary is."""
    is_star: bool = False
    residual_mva: complex = 0j
    """What the source itself says that the bus lacks at its stored voltage: drawn, less given."""


@dataclass
class Branch:
    """MATPOWER's π model, with an admittance to ground at each bus. An open end has no bus."""

    name: str
    from_bus: str | None
    to_bus: str | None
    z_pu: complex
    b_pu: float = 0.0
    y_from_pu: complex = 0j
    y_to_pu: complex = 0j
    tap_ratio: float = 1.0
    shift_deg: float = 0.0
    rating_mva: float = 0.0
    emergency_rating_mva: float = nan
    limits_current: bool = False
    taps: Sequence[float] = ()
    """The ratios that the schedule may choose from; none if it is fixed."""
    shifts: Sequence[float] = ()
    angle_min_deg: float = nan
    angle_max_deg: float = nan

    def set_charging(self, y_from: complex, y_to: complex) -> None:
        """As much as can goes into `b_pu`, which is lost with the branch in an outage."""
        self.b_pu = (y_from + y_to).imag
        self.y_from_pu, self.y_to_pu = (y - 0.5j * self.b_pu for y in (y_from, y_to))


@dataclass
class Unit:
    name: str
    bus: str
    p_min_mw: float
    p_max_mw: float
    q_min_mvar: float = -inf
    q_max_mvar: float = inf
    output_mva: complex = 0j
    v_set_pu: float = nan
    regulated_bus: str | None = None
    cost: Cost = FREE
    reactive_cost: Cost = FREE
    ramp_mw_per_h: float = inf
    mvar_per_mw: float = 0.0
    """Of a load that keeps its power factor."""
    capability: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The `lower` and `upper` lines of its curve: Mvar at 0 MW, and Mvar for each MW."""


@dataclass
class Battery:
    unit: Unit
    energy_max_mwh: float
    energy_mwh: float
    energy_min_mwh: float = 0.0


@dataclass
class Bank:
    """Equal steps of a switched shunt."""

    name: str
    bus: str
    step_mvar: float
    steps_min: float
    steps_max: float
    steps: float
    is_continuous: bool = False


@dataclass
class Link:
    name: str
    from_bus: str
    to_bus: str
    sent_mw: float
    loss_share: float
    fixed_loss_mw: float = 0.0
    rating_mw: float | None = None
    """Without one, or a range, it is held at `sent_mw`."""
    range_mw: tuple[float, float] | None = None
    """Its least and greatest transfer, at whichever end sends."""
    cost: Cost = FREE
    """Of the flow into it at `from_bus`."""


@dataclass
class Outage:
    name: str
    description: str
    branches: list[str]
    """None if it cannot be guarded against."""


@dataclass
class Inventory:
    """What the source has in service, from its own records and not from their conversion.

    Each thing is under the name that the grid gave it, or else under the source's own.
    """

    load_mva: complex = 0j
    """Of all its loads."""
    output_mw: dict[str, float] = field(default_factory=dict)
    """Of each unit."""
    p_max_mw: dict[str, float] = field(default_factory=dict)
    """Of each unit that states one."""
    branches: set[str] = field(default_factory=set)
    rated: set[str] = field(default_factory=set)
    """The branches that have a rating."""
    shunts: set[str] = field(default_factory=set)
    """Those that are switched."""
    links: set[str] = field(default_factory=set)


@dataclass
class Grid:
    base_mva: float
    earlier_names: Mapping[str, str] = field(default_factory=dict)
    """What the last import called each thing, by its identifier in the source."""
    buses: dict[str, Bus] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    batteries: list[Battery] = field(default_factory=list)
    banks: list[Bank] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    sources: dict[tuple[str, str], str] = field(default_factory=dict)
    """What the source calls each kind and name that has been given out."""
    repeats: Counter[tuple[str, str]] = field(default_factory=Counter)
    """How often each kind and name was wanted again."""
    assumed: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    left_out: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """Each note, with the names that it is about."""
    outages: list[Outage] | None = None
    """None if the source is silent on them."""
    is_optimisation: bool = False
    """The source states an optimal power flow, with costs, and not an operating point."""
    place: str = "the source"
    fields: Mapping[str, str] = field(default_factory=dict)
    """What the source calls the fields that a refusal may name."""
    lasting_names: dict[str, str] = field(default_factory=dict)
    """What the next import is to take for its `earlier_names`."""
    inventory: Inventory = field(default_factory=Inventory)
    own_admittance_mva: tuple[Sequence[str], sparse.csr_array] | None = None
    """The buses and the admittance matrix, if the source's own program defines them."""
    restated: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """Notes on what the case holds in another form. Only these may differ from the inventory."""
    restated_load_mva: dict[str, complex] = field(default_factory=lambda: defaultdict(complex))
    """By a short reason, the part of the inventory's load that is in no bus's `load_mva`."""
    voltage_step_pu: float = 0.0
    angle_step_deg: float = 0.0
    """To which the source rounds its voltages. At 0, the buses' own numbers show that."""

    @property
    def all_units(self) -> list[Unit]:
        return [*self.units, *(battery.unit for battery in self.batteries)]

    def name(self, kind: str, wanted: str, source: str = "") -> str:
        """A name that nothing else of its kind has."""
        name = plain = as_name(wanted)
        while (kind, name) in self.sources:
            self.repeats[kind, plain] += 1
            name = f"{plain} ({self.repeats[kind, plain] + 1})"
        self.sources[kind, name] = source
        return name

    def refusal(self, element: str, about: str, what: str) -> InputError:
        return refusal(self.place, element, self.fields.get(about), what)

    def add_bus(self, bus: Bus, source: str = "") -> Bus:
        bus.name = self.name(BUS, bus.name, source)
        self.buses[bus.name] = bus
        return bus

    def add_star(self, transformer: str, winding: str, base_kv: float) -> str:
        """The point at which three windings meet. It is nowhere, so its voltage has no limit."""
        star = Bus(f"{transformer} star", base_kv, self.buses[winding].zone, *WIDEST_VOLTAGE_PU)
        star.is_star = True
        self.assumed["Three-winding transformers, as three branches and a star bus"] += [
            transformer
        ]
        return self.add_bus(star).name

    def add_converter(self, name: str, bus: str, least_mvar: float, most_mvar: float) -> Unit:
        """The reactive range at one end of a DC link."""
        self.units.append(unit := Unit(self.name(UNIT, name), bus, 0, 0, least_mvar, most_mvar))
        note = "Converters, which are units of 0 MW; an outage of a link should name them"
        self.restated[note] += [unit.name]
        return unit

    def add_compensator(
        self, name: str, bus: str, least_mvar: float, most_mvar: float, now_mvar: float
    ) -> None:
        """An SVC or a STATCOM: a susceptance that may take any value in its range."""
        least, most = max(least_mvar, -NO_LIMIT_MW), min(most_mvar, NO_LIMIT_MW)
        now = min(max(now_mvar, least), most)
        self.banks.append(Bank(name, bus, 1.0, least, most, now, is_continuous=True))


def as_name(text: str) -> str:
    """Text on one line, which the case's reader and a spreadsheet both take for a name."""
    text = " ".join("".join(c if c.isprintable() else " " for c in tidy(text) or "").split())
    if text.startswith(("=", "+", "-", "@", "#", "//", "```")) or is_total(text):
        return f"'{text}"
    return cells.name(text) or "unnamed"
