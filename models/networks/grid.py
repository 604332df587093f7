"""The network as arrays. This is the one place where its data are converted to per unit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridahead.models.networks.controls import Controls, locked_mvar
from gridahead.models.networks.meters import Meters
from gridahead.models.networks.supply import most_supply
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.feeds import LOAD_FORECAST
from gridahead.schemas.case.network import BRANCHES, BUSES, WIDEST_VOLTAGE_PU


@dataclass(frozen=True, eq=False)
class Topology:
    """The network as the outages leave it, and the periods in which it is so."""

    periods: np.ndarray
    is_closed: np.ndarray
    rating: np.ndarray
    emergency_rating: np.ndarray
    island: np.ndarray
    references: np.ndarray
    """Each island's reference bus."""
    is_live: np.ndarray
    is_advisory: bool = False
    """Its periods lie in the look-ahead, which is on the lossless DC network."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Over the operating day. Per unit and radians, but for loads. An absent limit is infinite."""

    base_mva: float
    buses: pd.Index
    v_min: np.ndarray
    v_max: np.ndarray
    emergency_voltages: np.ndarray
    """The least and the greatest after an outage, as two rows."""
    shunt: np.ndarray
    load_mw: np.ndarray
    """A row a bus, and a column a period."""
    load_mvar: np.ndarray
    branches: pd.Index
    from_bus: np.ndarray
    to_bus: np.ndarray
    impedance: np.ndarray
    charging: np.ndarray
    limits_current: np.ndarray
    """Whether its ratings are of current, and not of apparent power. On DC they are the same."""
    tap: np.ndarray
    """As it is given. The DC network keeps it so, wherever a control stands."""
    shift: np.ndarray
    """0 where a control sets it."""
    angle_min: np.ndarray
    angle_max: np.ndarray
    topologies: list[Topology]
    meters: Meters
    controls: Controls
    _horizon: "Grid | None" = None

    @classmethod
    def of(cls, case: Case) -> Self:
        horizon, day = cls._over_horizon(case), case.day_periods
        if day == len(case.times):
            return horizon
        return replace(
            horizon,
            load_mw=horizon.load_mw[:, :day],
            load_mvar=horizon.load_mvar[:, :day],
            topologies=[each for each in horizon.topologies if not each.is_advisory],
            _horizon=horizon,
        )

    @property
    def horizon(self) -> "Grid":
        """With the look-ahead, whose topologies come last."""
        return self._horizon or self

    @property
    def periods(self) -> int:
        return self.load_mw.shape[1]

    @classmethod
    def _over_horizon(cls, case: Case) -> Self:
        buses, branches, base = case[BUSES], case[BRANCHES], case.settings.base_mva
        names = pd.Index(buses.bus)
        ends = names.get_indexer(branches.from_bus), names.get_indexer(branches.to_bus)
        topologies = _topologies(case, names, ends)
        load_mvar = case.by_period(LOAD_FORECAST, "bus", "q_mvar", names)
        for topology in topologies:
            load_mvar[np.ix_(~topology.is_live, topology.periods)] = 0.0
        (lowest, highest), controls = WIDEST_VOLTAGE_PU, Controls.of(case, names)
        v_min, v_max = buses.v_min_pu.replace(0.0, lowest), buses.v_max_pu.replace(np.inf, highest)
        emergency = buses.emergency_v_min_pu.fillna(v_min), buses.emergency_v_max_pu.fillna(v_max)
        is_shifter = controls.is_at("shift", len(branches))
        return cls(
            base_mva=base,
            buses=names,
            v_min=v_min.to_numpy(),
            v_max=v_max.to_numpy(),
            emergency_voltages=np.array(emergency),
            shunt=(buses.shunt_mw + 1j * (buses.shunt_mvar + locked_mvar(case, names))).to_numpy()
            / base,
            load_mw=case.by_period(LOAD_FORECAST, "bus", "p_mw", names),
            load_mvar=load_mvar,
            branches=pd.Index(branches.branch),
            from_bus=ends[0],
            to_bus=ends[1],
            impedance=(branches.r_pu + 1j * branches.x_pu).to_numpy(),
            charging=branches.b_pu.to_numpy(),
            limits_current=branches.limits_current.to_numpy(dtype=bool),
            tap=branches.tap_ratio.replace(0.0, 1.0).to_numpy(),
            shift=np.where(is_shifter, 0.0, np.radians(branches.shift_deg.to_numpy())),
            angle_min=np.radians(branches.angle_min_deg.to_numpy()),
            angle_max=np.radians(branches.angle_max_deg.to_numpy()),
            topologies=topologies,
            meters=Meters.of(case, pd.Index(branches.branch)),
            controls=controls,
        )

    @property
    def readings(self) -> int:
        """So many quantities beside the injections join the network to the MILP."""
        return len(self.meters) + len(self.controls)

    def by_period(self, field: str) -> np.ndarray:
        """A field of the topologies, with a column for each period."""
        return np.stack([getattr(topology, field) for topology in self.topology_at], axis=-1)

    @cached_property
    def factors(self) -> dict[Topology, Any]:
        """Where `Factors.of` keeps them, for as long as the grid lives."""
        return {}

    @cached_property
    def topology_at(self) -> list[Topology]:
        at = {t: topology for topology in self.topologies for t in topology.periods}
        return [at[t] for t in sorted(at)]

    @cached_property
    def ends(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Matrices that pick each branch's from-bus and to-bus."""
        pick = sparse.eye_array(len(self.buses), format="csr")
        return pick[self.from_bus], pick[self.to_bus]

    @cached_property
    def admittances(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """`y_ff, y_ft, y_tf, y_tt` of the π model, in which `I_from = y_ff·V_from + y_ft·V_to`.

        Where a control sets the ratio or the shift, `V_from` is the voltage behind it.
        """
        tap = np.where(self.controls.is_at("tap", len(self.branches)), 1.0, self.tap)
        series, ratio = 1 / self.impedance, tap * np.exp(1j * self.shift)
        own = series + 0.5j * self.charging
        return own / tap**2, -series / ratio.conj(), -series / ratio, own

    @cached_property
    def tap_range(self) -> np.ndarray:
        """The least and the greatest ratio that a control puts before each branch, as two rows."""
        taps = self.controls.placed("tap", len(self.branches))
        return np.where(taps.sum(axis=1) > 0, self.controls.range @ taps.T, 1.0)

    @cached_property
    def shift_range(self) -> np.ndarray:
        """The same of the shift."""
        return self.controls.range @ self.controls.placed("shift", len(self.branches)).T

    @cached_property
    def susceptance(self) -> np.ndarray:
        """Of the DC model. Only an AC case may lack a reactance; its resistance then stands in."""
        x = self.impedance.imag
        return 1 / (np.where(x == 0, self.impedance.real, x) * self.tap)

    @cached_property
    def mva_per_rating(self) -> np.ndarray:
        """By branch, the most at any voltage, and at least 1."""
        highest = np.maximum(self.v_max[self.from_bus], self.v_max[self.to_bus])
        return np.where(self.limits_current, np.maximum(highest, 1.0), 1.0)

    @cached_property
    def most_metered_mw(self) -> np.ndarray:
        """No AC flow gives a meter a larger reading, either way. A column a period."""
        own, mutual, *_ = self.admittances
        v_from, v_to = self.v_max[self.from_bus] / self.tap_range[0], self.v_max[self.to_bus]
        physical = np.abs(own.real) * v_from**2 + np.abs(mutual) * v_from * v_to
        most = np.minimum(
            self.by_period("rating") * self.mva_per_rating[:, None], physical[:, None]
        )
        return self.base_mva * np.abs(self.meters.weights) @ most

    @cached_property
    def conductance(self) -> np.ndarray:
        return (1 / self.impedance).real


def islands(buses: int, from_bus: np.ndarray, to_bus: np.ndarray) -> np.ndarray:
    """A label for each bus, the same for those that these branches join."""
    graph = sparse.coo_array((np.ones(len(from_bus)), (from_bus, to_bus)), shape=(buses, buses))
    return connected_components(graph, directed=False)[1]


def _topologies(case: Case, names: pd.Index, ends: tuple[np.ndarray, np.ndarray]) -> list[Topology]:
    branches, base, network = case[BRANCHES], case.settings.base_mva, case.settings.network
    rating = branches.rating_mva.replace(0.0, np.inf).to_numpy()
    emergency = branches.emergency_rating_mva.fillna(branches.rating_mva).replace(0.0, np.inf)
    has_source, supply, _ = most_supply(case, names)
    is_driven = ((branches.b_pu != 0) & (network == "ac")) | (branches.shift_deg != 0)
    is_losing = (is_driven & (branches.r_pu > 0) & (network != "dc")).to_numpy()
    is_drawing = (case[BUSES].shunt_mw > 0).to_numpy()
    preferred = np.argsort(~case[BUSES].is_reference.to_numpy(dtype=bool), kind="stable")
    left = np.array([case.available_mw(name, np.inf) for name in branches.branch])
    left = left.reshape(len(branches), len(case.times))

    alike: dict[bytes, tuple[np.ndarray, np.ndarray, list[int]]] = {}
    for t, available in enumerate(left.T):
        if t == 0 or (available != left[:, t - 1]).any():
            island = islands(len(names), ends[0][available > 0], ends[1][available > 0])
        # With nothing to give, an island cannot even feed its own shunts and lines.
        drawing = np.append(island[is_drawing], island[ends[0][is_losing & (available > 0)]])
        is_starved = np.isin(island, drawing) & ~np.isin(island, island[supply[:, t] > 0])
        is_live = np.isin(island, island[has_source[:, t]]) & ~is_starved
        key = available.tobytes() + is_live.tobytes() + case.is_advisory[t].tobytes()
        alike.setdefault(key, (island, is_live, []))[2].append(t)
    topologies = []
    for island, is_live, periods in alike.values():
        available = left[:, periods[0]]
        is_closed = available > 0
        is_closed &= is_live[ends[0]]
        # Nothing flows in a dead island, so each of its buses is an island of its own.
        island = np.where(is_live, island, -1 - np.arange(len(names)))
        island = np.unique(island, return_inverse=True)[1]
        topologies.append(
            Topology(
                periods=np.array(periods),
                is_closed=is_closed,
                rating=np.where(is_closed, np.minimum(rating, available), np.inf) / base,
                emergency_rating=np.where(is_closed, np.minimum(emergency, available), np.inf)
                / base,
                island=island,
                references=preferred[np.unique(island[preferred], return_index=True)[1]],
                is_live=is_live,
                is_advisory=bool(case.is_advisory[periods[0]]),
            )
        )
    return topologies
