"""A feeder: a distribution network that is run radially, as it stands before any fault."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

from pydantic import Field, model_validator

from gridahead.schemas.dataset import Dataset, Settings
from gridahead.schemas.table import Column, Findings, Rule, Table

PRIORITIES = (1, 2, 3)


class FeederSettings(Settings):
    v_min_pu: float = Field(0.9, gt=0, description="Lowest voltage of an energised bus")
    v_max_pu: float = Field(1.1, gt=0, description="Highest voltage of an energised bus")
    source_v_pu: float = Field(1.0, gt=0, description="The voltage that sources hold")

    @model_validator(mode="after")
    def _source_is_within_limits(self) -> Self:
        if not self.v_min_pu <= self.source_v_pu <= self.v_max_pu:
            raise ValueError("expected v_min_pu ≤ source_v_pu ≤ v_max_pu")
        return self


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
        low, high = feeder.settings.v_min_pu, feeder.settings.v_max_pu
        rows = feeder[table]
        holds = rows.is_source if table == "buses" else rows.is_grid_forming
        held = rows.v_set_pu[holds].dropna()
        for index, found in held[~held.between(low, high)].items():
            yield index, f"found {found:g}; expected a voltage within the limits, {low} to {high}"

    return Rule("v_set_pu", find)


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
    ),
    key=("bus",),
    rules=(
        Rule("is_source", _no_source),
        Rule("priority", _unknown_priority),
        _held_within_limits("buses"),
    ),
    required=True,
)

BRANCHES = Table(
    "branches",
    "Lines, switches, and transformers at their nominal ratio.",
    (
        Column("branch", "text", "Its name", required=True),
        _end("from_bus", "One end; ohms and amperes are referred to its base_kv"),
        _end("to_bus", "The other end"),
        Column("r_ohm", "number", "Series resistance", required=True),
        Column("x_ohm", "number", "Series reactance", required=True),
        Column("is_closed", "flag", "Its state before the fault", required=True),
        Column("rating_kva", "number", "Limit at both ends; 0: none", default=0.0, at_least=0),
        Column("rating_a", "number", "Limit of its current; 0: none", default=0.0, at_least=0),
        Column("is_switchable", "flag", "It has a switch", default=True),
    ),
    key=("branch",),
    rules=(Rule("to_bus", _loop), Rule("is_closed", _meshed)),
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
    ),
    key=("unit",),
    rules=(_held_within_limits("generators"), Rule("v_set_pu", _two_set_points)),
)


@dataclass(frozen=True, eq=False)
class Feeder(Dataset[FeederSettings]):
    SETTINGS_FILE = "feeder.toml"
    SETTINGS = FeederSettings
    TABLES = (BUSES, BRANCHES, GENERATORS)


def priority_weights(feeder: Feeder) -> dict[int, float]:
    """Each priority's weight: its smallest load counts as much as the largest of the next below.

    A priority without load is skipped, and the lowest that has any weighs 1.
    """
    buses = feeder.with_defaults()[BUSES]
    weights, weight, largest_below = {}, 1.0, None
    for priority in reversed(PRIORITIES):
        loads = buses.p_kw[(buses.priority == priority) & (buses.p_kw > 0)]
        if not loads.empty:
            if largest_below is not None:
                weight *= largest_below / loads.min()
            largest_below = loads.max()
        weights[priority] = float(weight)
    return weights
