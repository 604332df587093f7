"""A feeder: a distribution network that is run radially, as it stands before any fault."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder.profile import LOAD_PROFILE
from gridahead.schemas.feeder.settings import FeederSettings
from gridahead.schemas.table import Column, Findings, Rule, Table

PRIORITIES = (1, 2, 3)
SUPPLY_LIMITS = ("supply_min_kw", "supply_max_kw", "supply_min_kvar", "supply_max_kvar")
ENDS = ("both", "from", "to")
PROTECTIVE = ("breaker", "recloser", "fuse")
"""The devices that break fault current."""
PARALLEL = " + "
"""In a branch's name, it joins those of the parallel branches that it stands for."""
STEP_UP = 1.2
"""A branch whose ends differ in base_kv by more than this ratio joins two voltage levels."""
SAME_KV = 1.02
"""Two buses that only a switch parts may differ in base_kv by this ratio."""


def _no_source(feeder: Feeder) -> Findings:
    buses = feeder[BUSES]
    if not buses.is_source.any() and not feeder[GENERATORS].is_grid_forming.any():
        for index in buses.index[:1]:
            yield index, "no bus is a source; expected is_source to be true at the substation"


def _unknown_priority(feeder: Feeder) -> Findings:
    priority = feeder[BUSES].priority
    for index, found in priority[~priority.isin(PRIORITIES)].items():
        yield index, f"found {found:g}; expected 1 (the highest), 2 or 3"


def _held_within_limits(table: str) -> Rule:
    def find(feeder: Feeder) -> Findings:
        limits, rows = voltage_limits(feeder), feeder[table]
        holds = rows.is_source if table == "buses" else rows.is_grid_forming
        held = rows.v_set_pu[holds].fillna(feeder.settings.source_v_pu)
        for index, found in held.items():
            low, high = limits.get(rows.bus[index], (found, found))
            if not low <= found <= high:
                expected = f"expected a voltage within the limits, {low} to {high}"
                yield index, f"found {found:g}; {expected}"

    return Rule("v_set_pu", find)


def _part_of_a_customer(feeder: Feeder) -> Findings:
    customers = feeder[BUSES].customers.dropna()
    for index, found in customers[customers % 1 > 0].items():
        yield index, f"found {found:g}; expected a whole number"


def _no_voltage_range(feeder: Feeder) -> Findings:
    limits = voltage_limits(feeder)
    for index, bus in feeder[BUSES].bus.dropna().items():
        low, high = limits[bus]
        if low > high:
            yield index, f"the limits are {low:g} to {high:g}; expected the lower one first"


def _supply_limit(name: str, meaning: str, **bound: Any) -> Column:
    return Column(name, "number", f"{meaning} that a source may give; absent: no limit", **bound)


def _of_sources_only(column: str) -> Rule:
    def find(feeder: Feeder) -> Findings:
        buses = feeder[BUSES]
        for index in buses.index[buses[column].notna() & ~buses.is_source]:
            yield index, "this bus is not a source; expected an empty cell"

    return Rule(column, find)


def _open_without_a_switch(feeder: Feeder) -> Findings:
    for row in feeder[BRANCHES].itertuples():
        if row.is_switchable and {row.switch_at, row.open_at} == {"from", "to"}:
            yield row.Index, f"found {row.open_at!r}, but its only switch is at {row.switch_at!r}"


def _joins_two_levels(feeder: Feeder) -> Findings:
    kv = dict(zip(feeder[BUSES].bus, feeder[BUSES].base_kv, strict=True))
    branches = feeder[BRANCHES]
    is_bare = branches.is_coupler | ((branches.r_ohm == 0) & (branches.x_ohm == 0))
    for row in branches[is_bare].itertuples():
        ends = kv.get(row.from_bus, 0), kv.get(row.to_bus, 0)
        if ends[0] and ends[1] and max(ends) > SAME_KV * min(ends):
            message = (
                f"branch {row.branch!r} is only a switch, but joins {ends[0]:g} kV to "
                f"{ends[1]:g} kV; expected one base_kv at both ends, or a transformer's ohms"
            )
            yield row.Index, message


def _two_set_points(feeder: Feeder) -> Findings:
    units = feeder[GENERATORS]
    units = units[units.control.eq("pv").fillna(False) | units.is_grid_forming]
    for bus, held in units.v_set_pu.fillna(feeder.settings.source_v_pu).groupby(units.bus):
        for index, found in held[held != held.iloc[0]].items():
            message = (
                f"found {found:g}, but another generator holds bus {bus!r} at {held.iloc[0]:g}; "
                "expected one set point a bus"
            )
            yield index, message


def _loop(feeder: Feeder) -> Findings:
    branches = feeder[BRANCHES].dropna(subset=["from_bus", "to_bus"])
    for row in branches[branches.from_bus == branches.to_bus].itertuples():
        yield row.Index, f"branch {row.branch!r} starts and ends at bus {row.to_bus!r}"


def _meshed(feeder: Feeder) -> Findings:
    """Each closed branch that completes a loop, or a path from one source to another."""
    import networkx as nx  # slow to import, and only the checks need it

    buses, branches = feeder[BUSES], feeder[BRANCHES].dropna(subset=["from_bus", "to_bus"])
    grid = object()
    closed = nx.Graph((grid, bus) for bus in buses.bus[buses.is_source].dropna())
    joined = nx.utils.UnionFind()
    joined.union(*closed)
    for row in branches[branches.is_closed.fillna(False)].itertuples():
        if joined[row.from_bus] != joined[row.to_bus]:
            joined.union(row.from_bus, row.to_bus)
            closed.add_edge(row.from_bus, row.to_bus, name=row.branch)
        elif row.from_bus != row.to_bus:
            path = nx.shortest_path(closed, row.from_bus, row.to_bus)
            edges = (closed.edges[pair] for pair in nx.utils.pairwise(path))
            others = ", ".join(repr(edge["name"]) for edge in edges if edge)
            what = "joins two sources" if grid in path else "forms a loop"
            message = (
                f"the feeder is meshed before any fault: closed branch {row.branch!r} {what}"
                f"{f' with {others}' if others else ''}; expected one of them to be open"
            )
            yield row.Index, message


def _end(name: str, meaning: str) -> Column:
    return Column(name, "text", meaning, required=True, refers_to=("buses.bus",))


BUSES = Table(
    "buses",
    "The feeder's nodes and their loads.",
    (
        Column("bus", "text", "Its name", required=True),
        Column("base_kv", "number", "Nominal voltage, line to line", required=True, above=0),
        Column("p_kw", "number", "Load; negative where the bus gives power", required=True),
        Column("q_kvar", "number", "Reactive load", required=True),
        Column("priority", "number", "1 (the highest), 2 or 3", default=3.0),
        Column("is_source", "flag", "A substation that holds its voltage", default=False),
        Column("is_sheddable", "flag", "Its load can be off while it is energised", default=False),
        Column("v_set_pu", "number", "A source's own voltage; absent: source_v_pu", above=0),
        Column("customers", "number", "How many it supplies; absent: 0", at_least=0),
        Column(
            "cold_load_factor",
            "number",
            "After any time without supply, its load comes back at this multiple",
            default=1.0,
            at_least=1,
        ),
        Column("v_min_pu", "number", "Its own lowest voltage; absent: the feeder's", above=0),
        Column("v_max_pu", "number", "Its own highest voltage; absent: the feeder's", above=0),
        _supply_limit("supply_min_kw", "The least real power", at_most=0),
        _supply_limit("supply_max_kw", "The most real power", at_least=0),
        _supply_limit("supply_min_kvar", "The least reactive power", at_most=0),
        _supply_limit("supply_max_kvar", "The most reactive power", at_least=0),
        Column("shunt_g_us", "number", "Conductance to earth, in µS a phase", default=0.0),
        Column("shunt_b_us", "number", "Susceptance; a capacitor's is positive", default=0.0),
        Column("map_x", "number", "Where the report draws it, eastwards; or its longitude"),
        Column("map_y", "number", "Likewise northwards; or its latitude"),
    ),
    key=("bus",),
    rules=(
        Rule("customers", _part_of_a_customer),
        Rule("v_min_pu", _no_voltage_range),
        *map(_of_sources_only, SUPPLY_LIMITS),
        Rule("is_source", _no_source),
        Rule("priority", _unknown_priority),
        _held_within_limits("buses"),
    ),
    required=True,
)

BRANCHES = Table(
    "branches",
    "Lines, transformers and switches.",
    (
        Column("branch", "text", "Its name", required=True),
        _end("from_bus", "One end; ohms and amperes are referred to its base_kv"),
        _end("to_bus", "The other end"),
        Column("r_ohm", "number", "Series resistance", required=True),
        Column("x_ohm", "number", "Series reactance", required=True),
        Column("is_closed", "flag", "Its normal state", required=True),
        Column("rating_kva", "number", "Limit at both ends; 0: none", default=0.0, at_least=0),
        Column("rating_a", "number", "Limit of its current; 0: none", default=0.0, at_least=0),
        Column("is_switchable", "flag", "It has a switch", default=True),
        Column("switch_at", "text", "The ends that have a switch", default="both", choices=ENDS),
        Column(
            "open_at",
            "text",
            "The ends at which it is open when it is open. At the other it stays live",
            default="both",
            choices=ENDS,
        ),
        Column(
            "is_coupler",
            "flag",
            "It is only a switch between two buses, so a fault on it is on both of them",
            default=False,
        ),
        Column("operate_minutes", "number", "How long a step on it takes", default=1.0, at_least=0),
        Column(
            "tap_ratio",
            "number",
            "Off-nominal ratio, at from_bus: the voltage there is divided by it",
            default=1.0,
            at_least=0.5,
            at_most=2,
        ),
        Column(
            "device",
            "text",
            "What its switch is; absent: `switch`. The others trip, and can always be operated",
            choices=(*PROTECTIVE, "switch"),
        ),
        Column("is_tagged", "flag", "Its switch must not be operated", default=False),
        Column("b_us", "number", "Its charging, in µS a phase: half at each end", default=0.0),
        Column("g_us", "number", "Likewise its conductance, such as iron losses", default=0.0),
    ),
    key=("branch",),
    rules=(
        Rule("to_bus", _loop),
        Rule("is_closed", _meshed),
        Rule("is_coupler", _joins_two_levels),
        Rule("open_at", _open_without_a_switch),
    ),
    required=True,
)

GENERATORS = Table(
    "generators",
    "Distributed generators. One on a dark bus gives nothing.",
    (
        Column("unit", "text", "Its name", required=True),
        _end("bus", "Where it connects"),
        Column("p_kw", "number", "Output; in an island, its rating", required=True, at_least=0),
        Column("control", "text", "What it holds", required=True, choices=("pq", "pv")),
        Column(
            "power_factor",
            "number",
            "Sets its reactive output under `pq`, and its reactive limits otherwise",
            required=True,
            above=0,
            at_most=1,
        ),
        Column("v_set_pu", "number", "The voltage that it holds; absent: source_v_pu", above=0),
        Column("is_grid_forming", "flag", "It can carry an island", default=False),
        Column("q_max_kvar", "number", "In place of p_kw · tan φ", at_least=0),
        Column("q_min_kvar", "number", "Its lower reactive limit; absent: −q_max_kvar", at_most=0),
    ),
    key=("unit",),
    rules=(_held_within_limits("generators"), Rule("v_set_pu", _two_set_points)),
)


def _for_three_phases(table: Table, *unused: str) -> Table:
    """Where a circuit has the electrical data, and loops are judged by phase."""

    def left_alone(column: Column) -> Rule:
        def find(feeder: Feeder) -> Findings:
            cells = feeder[table][column.name].dropna()
            for index in (
                cells.index if column.default is None else cells.index[cells != column.default]
            ):
                yield index, "a three-phase feeder does not use this; expected an empty cell"

        return Rule(column.name, find)

    columns = tuple(replace(c, required=False) if c.name in unused else c for c in table.columns)
    rules = (
        rule for rule in table.rules if rule.column not in (*unused, "is_closed", "is_coupler")
    )
    own = (left_alone(column) for column in columns if column.name in unused)
    return replace(table, columns=columns, rules=(*rules, *own))


THREE_PHASE_TABLES = (
    _for_three_phases(BUSES, "v_set_pu", "is_sheddable", "shunt_g_us", "shunt_b_us"),
    _for_three_phases(BRANCHES, "r_ohm", "x_ohm", "tap_ratio", "g_us", "b_us"),
    _for_three_phases(GENERATORS, *GENERATORS.names[3:]),
    LOAD_PROFILE,
)


@dataclass(frozen=True, eq=False)
class Feeder(Dataset[FeederSettings]):
    SETTINGS_FILE = "feeder.toml"
    SETTINGS = FeederSettings
    TABLES = (BUSES, BRANCHES, GENERATORS, LOAD_PROFILE)

    circuit: str = ""
    """The OpenDSS script of a three-phase feeder."""

    @classmethod
    def tables_under(cls, settings: FeederSettings) -> tuple[Table, ...]:
        return THREE_PHASE_TABLES if settings.is_three_phase else cls.TABLES

    def with_defaults(self) -> Self:
        filled = super().with_defaults()
        branches = filled[BRANCHES]
        has_switch = branches.is_switchable | branches.device.isin(PROTECTIVE)
        frames = {**filled.frames, BRANCHES.name: branches.assign(is_switchable=has_switch)}
        return replace(filled, frames=frames)


def voltage_limits(feeder: Feeder) -> dict[str, tuple[float, float]]:
    """Each bus's lowest and highest voltage: its own, or else the feeder's."""
    buses, settings = feeder[BUSES], feeder.settings
    low, high = buses.v_min_pu.fillna(settings.v_min_pu), buses.v_max_pu.fillna(settings.v_max_pu)
    return dict(zip(buses.bus, zip(low.tolist(), high.tolist(), strict=True), strict=True))


def priority_weights(feeder: Feeder) -> dict[int, float]:
    """Each priority's weight: its smallest load counts as much as the largest of the next below.

    A priority without load is skipped, and the lowest that has any weighs 1.
    """
    p_kw = feeder[BUSES].p_kw.to_numpy()
    priorities = feeder[BUSES].priority.fillna(PRIORITIES[-1]).to_numpy()
    weights, weight, largest_below = {}, 1.0, None
    for priority in reversed(PRIORITIES):
        loads = p_kw[(priorities == priority) & (p_kw > 0)]
        if len(loads):
            if largest_below is not None:
                weight *= largest_below / loads.min()
            largest_below = loads.max()
        weights[priority] = float(weight)
    return weights
