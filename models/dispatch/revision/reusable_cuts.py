"""Cuts for a later run. Each is filed under its network, and comes back only for that very one."""

from collections import Counter
from dataclasses import dataclass
from hashlib import sha256
from typing import Self

import numpy as np
import pandas as pd

from gridahead.models.commitment.cut_pool import BendersCut, SavedCuts
from gridahead.models.dispatch.opf.linearisation import Linearisation
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.networks.grid import Grid, Topology
from gridahead.models.networks.limits import Limit
from gridahead.models.networks.outages import Outages
from gridahead.schemas.case.case import Case

CUTS_A_PERIOD = 12
"""The newest, which lie nearest to the optimum. More would slow every LP down."""
UNKNOWN_UNITS = np.array([np.nan])


@dataclass(frozen=True, eq=False)
class ReusableCuts:
    """The fields' names are those of the tables in the lake."""

    planes: pd.DataFrame
    """Benders cuts: `time`, `network`, `weights`, `level`."""
    limits: pd.DataFrame
    """`time`, `network`, `outage`, `branch`: a place in the network's own lists."""
    monitored: pd.DataFrame
    """`network`, `branch`."""

    exact_planes: pd.DataFrame
    """Linearisations, which never enter a bound: those columns, `price` and `is_short`."""

    @classmethod
    def of(cls, state: RefinementState) -> Self:
        """Without the cuts that are proven only for one period's load and costs."""
        case, grid = state.relaxed.formulation.case, state.relaxed.formulation.grid
        saved = state.relaxed.cuts.with_limits_of(SavedCuts(tuple(state.dispatcher.limits.stated)))
        networks, count, benders = _networks(case, grid), Counter[int](), []
        for number, t in sorted(saved.places, reverse=True):
            if (cut := saved.benders_cuts[number]).period is None and count[t] < CUTS_A_PERIOD:
                count[t] += 1
                benders.append((case.times[t], networks[t], cut.weights, cut.level))
        limits = [(case.times[t], networks[t], outage, k) for t, outage, k, _ in saved.limits]
        monitored = [(own, branch) for own in dict.fromkeys(networks) for branch in saved.monitored]
        exact = [
            (case.times[t], networks[t], cut.weights, cut.level, price, is_short)
            for t, cut, price, is_short, _ in state.linearisations
        ]
        exact = pd.DataFrame(
            exact, columns=["time", "network", "weights", "level", "price", "is_short"]
        )
        return cls(
            pd.DataFrame(benders[::-1], columns=["time", "network", "weights", "level"]),
            pd.DataFrame(limits, columns=["time", "network", "outage", "branch"]),
            pd.DataFrame(monitored, columns=["network", "branch"]),
            exact.groupby("time").tail(CUTS_A_PERIOD),
        )

    def holding_in(self, case: Case, grid: Grid) -> SavedCuts:
        """A Benders cut holds in any period of its network, and is stated at once in its own."""
        networks = _networks(case, grid)
        numbers = {networks[t]: grid.topologies.index(at) for t, at in enumerate(grid.topology_at)}
        periods = _periods(case, networks)
        benders, places = dict[tuple[str, float], tuple[int, BendersCut]](), []
        for row in self.planes[self.planes.network.isin(numbers)].itertuples():
            cut = BendersCut(numbers[row.network], row.weights, row.level)
            number, _ = benders.setdefault((row.network, row.level), (len(benders), cut))
            if (t := periods.get((row.time, row.network))) is not None:
                places.append((number, t))
        limits = (
            Limit(periods[row.time, row.network], row.outage, row.branch)
            for row in self.limits.itertuples()
            if (row.time, row.network) in periods
        )
        monitored = self.monitored.branch[self.monitored.network.isin(numbers)].drop_duplicates()
        known = tuple(cut for _, cut in benders.values())
        return SavedCuts(
            tuple(limits),
            tuple(monitored),
            known,
            tuple(dict.fromkeys(places)),
            len({t for _, t in places}) == grid.periods,
        )

    def linearisations_in(self, case: Case, grid: Grid) -> list[Linearisation]:
        """Each for its own period."""
        periods, found = _periods(case, _networks(case, grid)), []
        for row in self.exact_planes.itertuples():
            if (t := periods.get((row.time, row.network))) is not None:
                cut = BendersCut(
                    grid.topologies.index(grid.topology_at[t]), row.weights, row.level, t
                )
                found.append(Linearisation(t, cut, row.price, row.is_short, UNKNOWN_UNITS))
        return found


def _periods(case: Case, networks: list[str]) -> dict[tuple[pd.Timestamp, str], int]:
    return {place: t for t, place in enumerate(zip(case.times, networks, strict=True))}


def _networks(case: Case, grid: Grid) -> list[str]:
    """By period, a digest of all that a cut may rest on. That is neither load nor units."""
    grid = grid.horizon
    outages, settings = Outages(case, grid), case.settings
    controls = [(c.kind, c.place, c.settings[[0, -1]].tolist()) for c in grid.controls]
    names = list(grid.buses), list(grid.branches), list(outages.names), controls
    numbers = (
        *(grid.base_mva, grid.v_min, grid.v_max, grid.shunt, grid.from_bus, grid.to_bus),
        *(grid.impedance, *grid.admittances, grid.angle_min, grid.angle_max),
        *(grid.limits_current, grid.meters.weights),
    )

    def digest(topology: Topology) -> str:
        guarded = [(o.number, list(o.lost)) for o in outages.of[topology].guarded]
        own = topology.is_closed, topology.is_live, topology.rating, topology.emergency_rating
        text = ascii((settings.network, settings.security, names, guarded)).encode()
        arrays = (np.asarray(each).tobytes() for each in (*numbers, *own))
        return sha256(b"|".join([text, *arrays])).hexdigest() + " ahead" * topology.is_advisory

    digests = {topology: digest(topology) for topology in grid.topologies}
    return [digests[topology] for topology in grid.topology_at]
