"""A balanced feeder beside its source: totals, counts, and the voltages of a power flow."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import networkx as nx
import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.comparison import MOST_NAMED, Comparison, counted
from gridahead.data_lake.importers.common.radial import Radial
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, GENERATORS

SAME_PU = 1e-3
"""Voltages are often stored with three decimals."""
MOST_SWEEPS, SETTLED_PU = 100, 1e-9
_GRID = ("grid",)
"""A node behind all sources."""


@dataclass(frozen=True)
class Stated:
    """What the source has in service, by the feeder's names."""

    load_kva: Mapping[str, complex]
    """Of every bus."""
    generation_kw: Mapping[str, float]
    supply_max_kw: Mapping[str, float]
    closed: Collection[str]
    rated: Collection[str]
    restated_load: Mapping[str, Collection[str]] = field(default_factory=dict)
    """The buses at which other things become load, by the reason."""


@dataclass(frozen=True)
class Solved:
    what: str
    v_pu: pd.Series
    q_kvar: Mapping[str, float]
    """Of the generators that hold their voltage."""


def compare_totals(stated: Stated, network: Radial, feeder: Dataset) -> Comparison:
    found, feeder = Comparison(), feeder.with_defaults()
    buses, branches, units = feeder[BUSES].set_index("bus"), feeder[BRANCHES], feeder[GENERATORS]
    found.add("Buses", counted(stated.load_kva), counted(buses.index))
    moved = {
        "Generators' intake or fixed kvar": [*network.in_load.values()],
        **stated.restated_load,
    }
    loads = stated.load_kva.items()
    found.add("Load in kW", {b: kva.real for b, kva in loads}, buses.p_kw.to_dict(), moved)
    found.add("Load in kvar", {b: kva.imag for b, kva in loads}, buses.q_kvar.to_dict(), moved)
    generation = dict(zip(units.unit, units.p_kw, strict=True))
    intake = {"Intake, which is load": network.in_load}
    found.add("Generation in kW", stated.generation_kw, generation, intake)
    found.add("Generators in service", counted(stated.generation_kw), counted(generation), intake)
    idle = {"Raised to 0": [bus for bus, kw in stated.supply_max_kw.items() if kw < 0]}
    limits = buses.supply_max_kw.dropna().to_dict()
    found.add("Limits of sources in kW", stated.supply_max_kw, limits, idle)
    joined = {"Side by side, and joined": network.joined}
    closed = branches.branch[branches.is_closed]
    found.add("Branches in service", counted(stated.closed), counted(closed), joined)
    rated = branches.branch[(branches.rating_a > 0) | (branches.rating_kva > 0)]
    found.add("Rated branches", counted(stated.rated), counted(rated), joined)
    return found


def compare_voltages(solved: Solved, network: Radial, feeder: Dataset, found: Comparison) -> str:
    """Says how they fit. Returns a sentence if they do not, for the caller to judge."""
    kvar = {unit: q - network.fixed_kvar[unit] for unit, q in solved.q_kvar.items()}
    ours = _voltages(feeder.with_defaults(), kvar)
    if ours is None:
        found.state.append("The feeder has a loop, so no voltages are compared")
        return ""
    # A dark bus has no voltage on either side. A source's own may have taken in a tap.
    theirs = solved.v_pu[network.buses.index[network.buses.v_set_pu.isna()]].fillna(0)
    gaps = (ours.reindex(theirs.index, fill_value=0) - theirs).abs().fillna(np.inf)
    if gaps.empty:
        return ""
    worst = ", ".join(f"bus {bus} ({gap:.6f} pu)" for bus, gap in gaps.nlargest(MOST_NAMED).items())
    found.state.append(f"The feeder's voltages differ most from {solved.what} at {worst}")
    return f"Voltages are not those of {solved.what}: {worst}" * bool(gaps.max() > SAME_PU)


def _voltages(feeder: Dataset, regulating_kvar: Mapping[str, float]) -> pd.Series | None:
    """A backward and forward sweep over the tables, on a base of 1 MVA. None if they are meshed."""
    buses, branches = feeder[BUSES].set_index("bus"), feeder[BRANCHES]
    kv = buses.base_kv.to_dict()
    drawn = ((buses.p_kw + 1j * buses.q_kvar) / 1000).to_dict()
    shunt = (1e-6 * (buses.shunt_g_us + 1j * buses.shunt_b_us) * buses.base_kv**2).to_dict()
    for unit in feeder[GENERATORS].itertuples():
        kvar = regulating_kvar.get(unit.unit, unit.p_kw * np.tan(np.arccos(unit.power_factor)))
        drawn[unit.bus] -= complex(unit.p_kw, kvar) / 1000
    held = buses.v_set_pu[buses.is_source].fillna(feeder.settings.source_v_pu)
    graph = nx.MultiGraph([(_GRID, source) for source in held.index])
    for row in branches.itertuples():
        half = 1e-6 * complex(row.g_us, row.b_us) * np.square(kv[row.from_bus]) / 2
        gap = row.open_at if row.switch_at == "both" else row.switch_at
        at_from, at_to = (1, 1) if row.is_closed else (2 * (gap == "to"), 2 * (gap == "from"))
        shunt[row.from_bus] += at_from * half / np.square(row.tap_ratio)
        shunt[row.to_bus] += at_to * half
        if row.is_closed:
            graph.add_edge(row.from_bus, row.to_bus, row=row)
    if held.empty or not nx.is_forest(graph.subgraph(nx.node_connected_component(graph, _GRID))):
        return None
    links = []
    for near, far in (edge for edge in nx.bfs_edges(graph, _GRID) if edge[0] != _GRID):
        row = graph[near][far][0]["row"]
        z, tap = complex(row.r_ohm, row.x_ohm) / np.square(kv[row.from_bus]), row.tap_ratio
        gain, z = (1 / tap, z) if near == row.from_bus else (tap, z * tap * tap)
        links.append((near, far, gain, z))
    volts = {bus: np.complex128(held.get(bus, 1)) for bus in nx.descendants(graph, _GRID)}
    with np.errstate(all="ignore"):
        for _ in range(MOST_SWEEPS):
            current = {bus: np.conj(drawn[bus] / v) + shunt[bus] * v for bus, v in volts.items()}
            for near, far, gain, _z in reversed(links):
                current[near] += gain * current[far]
            before = dict(volts)
            for near, far, gain, z in links:
                volts[far] = gain * volts[near] - z * current[far]
            if max(abs(v - before[bus]) for bus, v in volts.items()) < SETTLED_PU:
                break
    return pd.Series(volts).abs()
