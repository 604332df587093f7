"""What the feeder importers share: a network restated in the few terms that a feeder has."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd

from gridahead.data_lake.importers.imported import Notes, assemble
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder import Feeder

HIGHEST_FEEDER_KV = 69.0
DEFAULT_VOLTAGE_PU = (0.9, 1.1)


def looks_like_feeder(base_kv: pd.Series, closed: list[tuple], sources: set) -> bool:
    """Run radially from its sources, and mostly at a distribution voltage."""
    graph = nx.MultiGraph(list({frozenset(ends): ends for ends in closed}.values()))
    graph.add_edges_from((("grid",), source) for source in sources)
    return bool(closed) and 0 < base_kv.median() <= HIGHEST_FEEDER_KV and nx.is_forest(graph)


def voltage_range(low: float, high: float, is_uneven: bool, notes: Notes) -> tuple[float, float]:
    """A feeder's one range of voltage, from the widest among the source's buses."""
    if not 0 < low < high < 2:
        low, high = DEFAULT_VOLTAGE_PU
        notes.assume(f"The source gives no range of voltage, so it is {low} to {high} pu")
    elif is_uneven:
        notes.assume(f"A feeder has one range of voltage: the widest here, {low:g} to {high:g} pu")
    return low, high


def generator(unit: str, bus: str, p_kw: float, q_kvar: float, v_set_pu: float | None) -> dict:
    """One that gives `q_kvar`, or that holds `v_set_pu` with up to that much either way."""
    factor = p_kw / np.hypot(p_kw, min(q_kvar, 1000 * p_kw)) if p_kw else 1.0
    control = "pq" if v_set_pu is None else "pv"
    row = {"unit": unit, "bus": bus, "p_kw": p_kw, "v_set_pu": v_set_pu}
    return row | {"control": control, "power_factor": factor}


@dataclass(frozen=True, eq=False)
class Radial:
    buses: pd.DataFrame
    """By name: base_kv, p_kw, q_kvar, and v_set_pu, which only a source has."""
    branches: pd.DataFrame
    """A feeder's columns, and `tap`, the off-nominal ratio at from_bus."""
    generators: list[dict]
    voltage_pu: tuple[float, float]

    def feeder(self, name: str, notes: Notes) -> Dataset:
        buses, branches = _fold_taps(self.buses, _join_parallel(self.branches, notes), notes)
        held = buses.v_set_pu.dropna()
        low, high = min([self.voltage_pu[0], *held]), max([self.voltage_pu[1], *held])
        if (low, high) != self.voltage_pu:
            notes.assume(f"Voltage limits are widened to {low:g} to {high:g} pu for the sources")
        usual = held.iloc[0] if held.nunique() == 1 else min(max(1.0, low), high)
        notes.assume("The source has no priorities, so every load has the lowest, 3")
        return assemble(
            Feeder,
            {"name": name, "v_min_pu": low, "v_max_pu": high, "source_v_pu": usual},
            buses=buses.assign(
                bus=buses.index,
                is_source=buses.v_set_pu.notna(),
                v_set_pu=buses.v_set_pu.mask(buses.v_set_pu == usual),
            ),
            branches=branches,
            generators=self.generators,
        )


def _join_parallel(branches: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Closed branches side by side are a loop to a radial model, so they become one."""
    branches = branches.reset_index(drop=True)
    closed = branches[branches.is_closed]
    ends = np.sort(closed[["from_bus", "to_bus"]].to_numpy(), axis=1)
    pairs = pd.Series(list(map(tuple, ends)), index=closed.index, dtype=object)
    joined = []
    for _, group in closed[pairs.duplicated(keep=False)].groupby(pairs):
        ohms = (group.r_ohm + 1j * group.x_ohm).to_numpy()
        shares = (ohms == 0) * 1.0 if (ohms == 0).any() else 1 / ohms
        shares = shares / shares.sum()
        whole = (ohms * shares)[np.argmax(abs(shares))]
        first = group.index[0]
        branches.loc[first, ["r_ohm", "x_ohm"]] = whole.real, whole.imag
        for rating in {"rating_kva", "rating_a"}.intersection(group):
            branches.loc[first, rating] = (group[rating].replace(0, np.nan) / abs(shares)).min()
        branches.loc[first, "is_switchable"] = group.is_switchable.all()
        branches = branches.drop(group.index[1:])
        joined.append(" + ".join(group.branch))
    notes.assume("Parallel closed branches that become one, under the first name", joined)
    return branches


def _fold_taps(
    buses: pd.DataFrame, branches: pd.DataFrame, notes: Notes
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A tap at a source is exactly a source of another voltage. Elsewhere it cannot be stated."""
    buses, branches = buses.copy(), branches.copy()
    folded = []
    for source in buses.index[buses.v_set_pu.notna()]:
        own = branches[(branches.from_bus == source) | (branches.to_bus == source)]
        is_tapped_end = own.from_bus == source
        gain = (1 / own.tap).where(is_tapped_end, own.tap)
        if len(own) and np.allclose(gain, gain.iloc[0]) and not np.isclose(gain.iloc[0], 1):
            buses.loc[source, "v_set_pu"] *= gain.iloc[0]
            branches.loc[own.index[~is_tapped_end], ["r_ohm", "x_ohm"]] *= gain.iloc[0] ** 2
            branches.loc[own.index, "tap"] = 1.0
            folded.append(source)
    notes.assume("Sources whose voltage includes their transformer's tap", folded)
    notes.leave_out(
        "Off-nominal taps, so voltages beyond them differ from the source's",
        branches.branch[~np.isclose(branches.tap, 1)],
    )
    return buses, branches
