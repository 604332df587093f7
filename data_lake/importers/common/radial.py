"""What the feeder importers share: a network restated in the terms that a feeder has."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.imported import Notes, assemble
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder.feeder import PARALLEL, SUPPLY_LIMITS, Feeder
from gridahead.schemas.problems import InputError, Problem

HIGHEST_FEEDER_KV = 69.0
DEFAULT_VOLTAGE_PU = (0.9, 1.1)
UNLIMITED = 1000
"""A generator without a reactive limit may give this multiple of its real power."""


def looks_like_feeder(base_kv: pd.Series, closed: list[tuple], sources: set) -> bool:
    """Run radially from its sources, and mostly at a distribution voltage."""
    graph = nx.MultiGraph(list({frozenset(ends): ends for ends in closed}.values()))
    graph.add_edges_from((("grid",), source) for source in sources)
    return bool(closed) and 0 < base_kv.median() <= HIGHEST_FEEDER_KV and nx.is_forest(graph)


def refuse(file: str, unfit: Mapping[str, Iterable[Any]]) -> None:
    """Raises InputError if the source has any of these things, which a feeder cannot state."""
    named = {what: ", ".join(map(str, names)) for what, names in unfit.items()}
    problems = [
        Problem(file, f"a feeder has no {what}; replace or remove {names}")
        for what, names in named.items()
        if names
    ]
    if problems:
        raise InputError(problems)


@dataclass(frozen=True, eq=False)
class Radial:
    buses: pd.DataFrame
    """A feeder's columns, by name. Only a source has `v_set_pu`. A limit may be empty."""
    branches: pd.DataFrame
    """A feeder's columns, and perhaps `shift_deg`."""
    generators: list[dict] = field(default_factory=list)
    in_load: dict[str, str] = field(default_factory=dict)
    """The generators of which a part is load, and their buses."""
    fixed_kvar: dict[str, float] = field(default_factory=dict)
    """That part, of each one that holds its voltage."""
    joined: set[str] = field(default_factory=set)
    """The branches that become one, and what they are then called."""

    def add_fixed(self, unit: str, bus: str, p_kw: float, q_kvar: float) -> None:
        """A generator of constant output."""
        own = complex(p_kw, max(q_kvar, 0)) if p_kw > 0 else 0j
        if p_kw > 0 or p_kw == q_kvar == 0:
            self._add(unit, bus, own.real, -own.imag, own.imag, control="pq")
        self._into_load(unit, bus, complex(p_kw, q_kvar) - own)

    def add_regulating(
        self, unit: str, bus: str, p_kw: float, q_kvar: tuple[float, float], v_set_pu: float
    ) -> None:
        """A generator that holds its voltage, within a range of reactive power."""
        most = UNLIMITED * (abs(p_kw) or self.buses.p_kw.abs().mean())
        low, high = np.fmax(q_kvar[0], -most), np.fmin(q_kvar[1], most)
        always = self.fixed_kvar[unit] = min(max(0.0, low), high)
        limits = low - always, high - always
        self._add(unit, bus, max(p_kw, 0), *limits, control="pv", v_set_pu=v_set_pu)
        self._into_load(unit, bus, complex(min(p_kw, 0), always))

    def _add(self, unit: str, bus: str, p_kw: float, low: float, high: float, **more: Any) -> None:
        row = {"unit": unit, "bus": bus, "p_kw": p_kw, **more}
        row["power_factor"] = p_kw / np.hypot(p_kw, high) if p_kw else 1.0
        if low != -high or (high and not p_kw):
            row |= {"q_min_kvar": low, "q_max_kvar": high}
        self.generators.append(row)

    def _into_load(self, unit: str, bus: str, kva: complex) -> None:
        if kva:
            self.buses.loc[bus, ["p_kw", "q_kvar"]] -= kva.real, kva.imag
            self.in_load[unit] = bus

    def feeder(self, file: str, name: str, notes: Notes) -> Dataset:
        notes.assume("Generators whose intake or fixed kvar is in their bus's load", self.in_load)
        branches = _join_parallel(self.branches, self.buses.base_kv, self.joined, file, notes)
        regulated = {row["bus"] for row in self.generators if row["control"] == "pv"}
        buses, branches = _fold_taps(self.buses, branches, regulated, notes)
        self._note_overloaded(notes)
        buses, low, high = _voltage_limits(_supply_limits(buses, notes), notes)
        held = buses.v_set_pu.dropna()
        usual = min(max(held.iloc[0] if held.nunique() == 1 else 1.0, low), high)
        notes.assume("The source has no priorities, so every load has the lowest, 3")
        return assemble(
            Feeder,
            {"name": name, "v_min_pu": low, "v_max_pu": high, "source_v_pu": usual},
            buses=buses.assign(
                bus=buses.index,
                is_source=buses.v_set_pu.notna(),
                v_set_pu=buses.v_set_pu.mask(buses.v_set_pu == usual),
            ),
            branches=branches.assign(tap_ratio=branches.tap_ratio.mask(branches.tap_ratio == 1)),
            generators=self.generators,
        )

    def _note_overloaded(self, notes: Notes) -> None:
        net_kw, most = self.buses.p_kw.copy(), self.buses.supply_max_kw.dropna()
        for row in self.generators:
            net_kw[row["bus"]] -= row["p_kw"]
        graph = nx.from_pandas_edgelist(
            self.branches[self.branches.is_closed], "from_bus", "to_bus"
        )
        graph.add_nodes_from(most.index)
        fed = {bus: net_kw[[*nx.node_connected_component(graph, bus)]].sum() for bus in most.index}
        notes.assume(
            "Sources whose load is already over their limit, so that no plan adds to it. If the "
            "limit is only a placeholder, correct or empty supply_max_kw in buses.csv",
            (f"{b} ({kw:,.0f} kW of {most[b]:,.0f})" for b, kw in fed.items() if kw > most[b]),
        )


def _voltage_limits(buses: pd.DataFrame, notes: Notes) -> tuple[pd.DataFrame, float, float]:
    """The widest limits become the feeder's, and the buses keep those that differ."""
    is_source = buses.v_set_pu.notna()
    is_read = ~is_source & ~(buses.v_min_pu >= buses.v_max_pu)
    low = buses.v_min_pu.where(is_read & (buses.v_min_pu > 0))
    high = buses.v_max_pu.where(is_read & (buses.v_max_pu < 2))
    least, most = low.min(), high.max()
    if low[~is_source].hasnans or low.isna().all():
        least = np.fmin(least, DEFAULT_VOLTAGE_PU[0])
        notes.assume(f"Where the source gives no lowest voltage, it is {least:g} pu")
    if high[~is_source].hasnans or high.isna().all():
        most = np.fmax(most, DEFAULT_VOLTAGE_PU[1])
        notes.assume(f"Where the source gives no highest voltage, it is {most:g} pu")
    notes.leave_out("Voltage limits that leave no range", buses.index[~is_source & ~is_read])
    own = {
        "v_min_pu": low.mask(low == least).fillna(buses.v_set_pu[buses.v_set_pu < least]),
        "v_max_pu": high.mask(high == most).fillna(buses.v_set_pu[buses.v_set_pu > most]),
    }
    return buses.assign(**own), float(least), float(most)


def _supply_limits(buses: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    limits = buses[list(SUPPLY_LIMITS)].astype(float).replace([np.inf, -np.inf], np.nan)
    kept = limits.apply(lambda c: c.clip(upper=0) if "min" in str(c.name) else c.clip(lower=0))
    notes.assume(
        "Sources that must give or take some power may also idle, as a fault can force them to",
        buses.index[(kept - limits).abs().gt(0).any(axis="columns")],
    )
    return buses.assign(**{name: kept[name] for name in SUPPLY_LIMITS})


def _join_parallel(
    branches: pd.DataFrame, base_kv: pd.Series, names: set[str], file: str, notes: Notes
) -> pd.DataFrame:
    """Closed branches side by side are a loop to a radial model, so they become one.

    `names` gains theirs, before and after.
    """
    branches = branches.reset_index(drop=True)
    closed = branches[branches.is_closed]
    ends = np.sort(closed[["from_bus", "to_bus"]].to_numpy(), axis=1)
    pairs = pd.Series(list(map(tuple, ends)), index=closed.index, dtype=object)
    joined, unlike = [], []
    for _, group in closed[pairs.duplicated(keep=False)].groupby(pairs):
        whole = _as_one(group)
        branches.loc[group.index[0], list(whole)] = pd.Series(whole)
        branches = branches.drop(group.index[1:])
        joined.append(PARALLEL.join(group.branch))
        names.update(group.branch, joined[-1:])
        way = np.where(group.from_bus == group.from_bus.iloc[0], 1, -1)
        shift = np.radians(group.get("shift_deg", 0 * group.tap_ratio).fillna(0))
        ratio = (group.tap_ratio * np.exp(1j * shift)).to_numpy()
        is_plain = np.allclose(ratio, 1) and group.from_bus.map(base_kv).nunique() == 1
        if not is_plain and not (np.allclose(ratio, ratio[0]) and (way == 1).all()):
            unlike.append(joined[-1])
    refuse(file, {"parallel transformers that differ in their taps or their direction": unlike})
    notes.assume("Closed branches side by side that become one, and are switched together", joined)
    return branches


def _as_one(group: pd.DataFrame) -> dict[str, Any]:
    """It has a switch only where each of them has one. A step on it then names them all."""
    ohms = (group.r_ohm + 1j * group.x_ohm).to_numpy()
    shares = (ohms == 0) * 1.0 if (ohms == 0).any() else 1 / ohms
    shares = shares / shares.sum()
    z = (ohms * shares)[np.argmax(abs(shares))]
    whole: dict[str, Any] = {"r_ohm": z.real, "x_ohm": z.imag}
    for rating in {"rating_kva", "rating_a"}.intersection(group):
        whole[rating] = (group[rating].replace(0, np.nan) / abs(shares)).min()
    whole |= group.filter(["g_us", "b_us"]).sum().to_dict()
    if "is_coupler" in group and group.is_coupler.notna().any():
        whole["is_coupler"] = True
    if "device" in group and group.device.hasnans:
        whole["device"] = None
    bare = {
        bus
        for row in group.itertuples()
        for end, bus in (("from", row.from_bus), ("to", row.to_bus))
        if not row.is_switchable or row.switch_at not in (end, "both")
    }
    ends = [end for end in ("from", "to") if group[f"{end}_bus"].iloc[0] not in bare]
    whole |= {"is_switchable": bool(ends), "switch_at": ends[0] if len(ends) == 1 else "both"}
    return whole | ({"branch": PARALLEL.join(group.branch)} if ends else {})


def _fold_taps(
    buses: pd.DataFrame, branches: pd.DataFrame, regulated: set[str], notes: Notes
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A tap at a source is exactly a source of another voltage, and searches are quicker so."""
    buses, branches = buses.copy(), branches.copy()
    folded = []
    for source in buses.index[buses.v_set_pu.notna()].difference(list(regulated), sort=False):
        own = branches[(branches.from_bus == source) | (branches.to_bus == source)]
        is_tapped_end = own.from_bus == source
        gain = (1 / own.tap_ratio).where(is_tapped_end, own.tap_ratio)
        if len(own) and np.allclose(gain, gain.iloc[0]) and not np.isclose(gain.iloc[0], 1):
            buses.loc[source, "v_set_pu"] *= gain.iloc[0]
            branches.loc[own.index[~is_tapped_end], ["r_ohm", "x_ohm"]] *= gain.iloc[0] ** 2
            shunts = branches.columns.intersection(["g_us", "b_us"])
            branches.loc[own.index[~is_tapped_end], shunts] /= gain.iloc[0] ** 2
            buses.loc[source, ["shunt_g_us", "shunt_b_us"]] /= gain.iloc[0] ** 2
            if "rating_a" in branches:
                branches.loc[own.index[~is_tapped_end], "rating_a"] /= gain.iloc[0]
            branches.loc[own.index, "tap_ratio"] = 1.0
            folded.append(source)
    notes.assume("Sources whose voltage includes their transformer's tap", folded)
    return buses, branches
