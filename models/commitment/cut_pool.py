"""The network's rows that are known so far, and which of them one MILP holds."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gridahead.models.networks.cuts import Cut
from gridahead.models.networks.grid import Grid
from gridahead.models.networks.limits import FlowLimits, Limit
from gridahead.models.problem.formulation import Formulation

CUTS_PER_PERIOD = 3


@dataclass(frozen=True, eq=False)
class BendersCut:
    """A Benders feasibility cut, `weights · extremes ≥ level` in MW, for all of one topology."""

    topology: int
    weights: np.ndarray
    level: float
    period: int | None = None
    """If it holds in this period alone."""

    @classmethod
    def of(
        cls, grid: Grid, t: int, weights: np.ndarray, level: float, *, is_local: bool
    ) -> "BendersCut":
        """From weights on injections and readings.

        A reactive weight goes on whichever end of the bus's range of Mvar suits the cut best.
        """
        real, reactive, metered = np.split(weights, [len(grid.buses), 2 * len(grid.buses)])
        return cls(
            grid.topologies.index(grid.topology_at[t]),
            np.hstack([real, np.minimum(reactive, 0), np.maximum(reactive, 0), metered]),
            level,
            t if is_local else None,
        )


@dataclass(frozen=True)
class SavedCuts:
    """A pool's content, for another MILP to start from."""

    limits: tuple[Limit, ...] = ()
    monitored: tuple[int, ...] = ()
    """The branches whose ratings have mattered."""
    benders_cuts: tuple[BendersCut, ...] = ()
    places: tuple[tuple[int, int], ...] = ()
    """Which Benders cut was stated in which period."""
    is_from_last_run: bool = False
    """If so, every period has cuts from near its optimum."""

    def with_limits_of(self, other: "SavedCuts") -> "SavedCuts":
        limits = tuple(dict.fromkeys(self.limits + other.limits))
        return replace(
            self, limits=limits, monitored=tuple(sorted({*self.monitored, *other.monitored}))
        )

    def for_any_load(self) -> "SavedCuts":
        """Without the cuts of single periods, which do not hold once load may be shed."""
        kept = [n for n, cut in enumerate(self.benders_cuts) if cut.period is None]
        number = {old: new for new, old in enumerate(kept)}
        places = tuple((number[n], t) for n, t in self.places if n in number)
        return replace(self, benders_cuts=tuple(self.benders_cuts[n] for n in kept), places=places)


class CutPool:
    """Each `state_` method returns the rows that are new to the MILP, and takes them as added."""

    def __init__(self, formulation: Formulation, saved: SavedCuts) -> None:
        self._grid = grid = formulation.grid
        network, is_ac = formulation.network, formulation.network == "ac"
        self.limits = FlowLimits(formulation.case, grid, network, intact=network == "dc")
        self.benders_cuts = list(saved.benders_cuts) if is_ac else []
        self.is_rated = np.isin(np.arange(len(grid.branches)), saved.monitored) & is_ac
        """The branches whose ratings the cone programs impose."""
        self._places: dict[tuple[int, int], None] = {}
        self._table: list[np.ndarray] | None = None
        """The Benders cuts' fields as arrays, made when they are needed."""

    def impose_ratings(self, is_full: np.ndarray) -> None:
        self.is_rated |= is_full

    def state_benders_cuts(self, places: Iterable[tuple[int, int]]) -> list[Cut]:
        new = [place for place in places if place not in self._places]
        self._places.update(dict.fromkeys(new))
        return [Cut(t, self.benders_cuts[n].weights, self.benders_cuts[n].level) for n, t in new]

    def state_new_benders_cuts(self, benders_cuts: list[tuple[int, BendersCut]]) -> list[Cut]:
        """Each in its period. It is kept for any other period that breaks it."""
        places = [
            (len(self.benders_cuts) + n, period) for n, (period, _) in enumerate(benders_cuts)
        ]
        self.benders_cuts.extend(cut for _, cut in benders_cuts)
        return self.state_benders_cuts(places)

    def state_violated_limits(self, extremes: np.ndarray) -> list[Cut]:
        return self.limits.state(self.limits.broken(extremes))

    def state_violated_benders_cuts(self, extremes: np.ndarray, tolerance: float) -> list[Cut]:
        if not self.benders_cuts:
            return []
        worst = (
            self.broken_in(t, own, tolerance)
            for t, own in enumerate(extremes.T[: self._grid.periods])
        )
        return self.state_benders_cuts((n, t) for t, numbers in enumerate(worst) for n in numbers)

    def broken_in(self, t: int, extremes: np.ndarray, tolerance: float) -> list[int]:
        """The numbers of the few cuts that these extremes of a period break most."""
        numbers, weights, levels = self.holding_in(t)
        excess = levels - weights @ extremes
        worst = np.argsort(-excess, kind="stable")[:CUTS_PER_PERIOD]
        return numbers[worst[excess[worst] > tolerance]].tolist()

    def holding_in(self, t: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The numbers, weights and levels of the Benders cuts that hold in a period."""
        if (table := self._table) is None or len(table[1]) < len(self.benders_cuts):
            fields = ("weights", "level", "topology", "period")
            table = [
                np.array([getattr(p, f) for p in self.benders_cuts], dtype=float) for f in fields
            ]
            self._table = table
        weights, levels, topology, only = table
        holds = topology == self._grid.topologies.index(self._grid.topology_at[t])
        numbers = np.flatnonzero(holds & (np.isnan(only) | (only == t)))
        return numbers, weights[numbers], levels[numbers]

    @property
    def monitored(self) -> set[int]:
        limited = (limit.branch for limit in self.limits.stated)
        return {*np.flatnonzero(self.is_rated).tolist(), *limited}

    @property
    def saved(self) -> SavedCuts:
        limits, monitored = tuple(self.limits.stated), tuple(sorted(self.monitored))
        return SavedCuts(limits, monitored, tuple(self.benders_cuts), tuple(self._places))
