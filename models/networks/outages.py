"""The outages that a case asks to survive, and the network that each of them leaves."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridahead.models.networks.factors import Factors
from gridahead.models.networks.grid import Grid, Topology, islands
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.security import listed_outages, occupied_buses


class Outage(NamedTuple):
    number: int
    """Its place among the names."""
    lost: np.ndarray
    """Those of its branches that were closed, and any among the buses that it cuts off."""
    cut_off: np.ndarray
    """The buses that it parts from the rest."""
    left: float = 0.0
    """A share of the lost admittance that stays, to study an outage that has no power flow."""

    def applied_to(self, grid: Grid, topology: Topology) -> Topology:
        is_dead = np.isin(np.arange(len(grid.buses)), self.cut_off)
        is_closed = topology.is_closed.copy()
        is_closed[self.lost] = False
        return replace(
            topology,
            is_closed=is_closed,
            is_live=topology.is_live & ~is_dead,
            references=np.append(topology.references, self.cut_off),
        )


class Sorted(NamedTuple):
    guarded: list[Outage]
    splitting: list[Outage]
    """No dispatch before such an outage balances both parts after it."""


@dataclass(frozen=True, eq=False)
class Outages:
    case: Case
    grid: Grid

    @cached_property
    def _listed(self) -> dict[str, list[str]]:
        return {} if self.case.settings.security == "none" else listed_outages(self.case)

    @cached_property
    def names(self) -> pd.Index:
        return pd.Index(list(self._listed), dtype=object)

    @cached_property
    def of(self) -> dict[Topology, Sorted]:
        return {topology: self._sorted(topology) for topology in self.grid.topologies}

    def guarded_in(self, period: int) -> list[Outage]:
        return self.of[self.grid.topology_at[period]].guarded

    def _sorted(self, topology: Topology) -> Sorted:
        """The legs of a three-winding transformer cut off its star point, which is no split."""
        grid, found = self.grid, Sorted([], [])
        places = {name: k for k, name in enumerate(grid.branches) if topology.is_closed[k]}
        for number, names in enumerate(self._listed.values()):
            lost = np.array([places[name] for name in names if name in places], dtype=int)
            if len(lost) > 1:
                part = self._parts(topology, lost)
                cut_off = np.flatnonzero(~np.isin(part, part[topology.references]))
                if not self._is_occupied[cut_off].any():
                    lost = np.union1d(lost, np.flatnonzero(np.isin(grid.from_bus, cut_off)))
                    found.guarded.append(Outage(number, lost, cut_off))
                    continue
            if len(lost) > 1 or (len(lost) and Factors.of(grid, topology).is_bridge[lost[0]]):
                found.splitting.append(Outage(number, lost, self._smaller_parts(topology, lost)))
            elif len(lost):
                found.guarded.append(Outage(number, lost, lost[:0]))
        return found

    @cached_property
    def _is_occupied(self) -> np.ndarray:
        return self.grid.buses.isin(occupied_buses(self.case))

    def _parts(self, topology: Topology, lost: np.ndarray) -> np.ndarray:
        grid, closed = self.grid, np.setdiff1d(np.flatnonzero(topology.is_closed), lost)
        return islands(len(grid.buses), grid.from_bus[closed], grid.to_bus[closed])

    def _smaller_parts(self, topology: Topology, lost: np.ndarray) -> np.ndarray:
        part = self._parts(topology, lost)
        ends = np.append(self.grid.from_bus[lost], self.grid.to_bus[lost])
        ends = ends[np.argsort(-np.bincount(part)[part[ends]], kind="stable")]
        largest = ends[np.unique(topology.island[ends], return_index=True)[1]]
        return np.flatnonzero(np.isin(part, part[ends]) & ~np.isin(part, part[largest]))
