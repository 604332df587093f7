"""What a recent start or a coming stop leaves of a unit's range of output.

The ramps imply these limits where a unit is fully on or off. Stated, they also bind units that are
partly on, which is most of what makes the LP's bound tight.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridahead.models.algebra.linear import Linear, Numbers, total

Loss = tuple[np.ndarray, Linear]
"""The MW that are out of reach if a start or stop takes place."""


@dataclass(frozen=True, eq=False)
class Commitment:
    is_on: Linear
    start: Linear
    stop: Linear
    min_up: int


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Limits in MW. All but `rise` and `at_start` are by period, and infinite where waived."""

    state: Commitment
    at_start: float
    rise: float
    at_stop: np.ndarray
    """On the output of the period before a stop in this one."""
    fall: np.ndarray

    @cached_property
    def _paths(self) -> tuple[np.ndarray, np.ndarray]:
        """The most output so many periods after a start, and before a stop: a row for each."""
        lags = min(self.state.min_up, len(self.fall))
        after_start = np.append(self.at_start, np.full(lags - 1, self.rise)).cumsum()
        before_stop = np.full((lags, len(self.fall)), np.inf)
        before_stop[0, :-1] = self.at_stop[1:]
        for lag in range(1, lags):
            before_stop[lag, :-1] = before_stop[lag - 1, 1:] + self.fall[1:]
        return after_start[:, None], before_stop

    def ceilings(self, low: Numbers, high: np.ndarray, *, with_reserve: bool) -> list[Linear]:
        """Limits on the part of the output that lies between `low` and `high`.

        Reserve need not ramp down, so with it only the last period before a stop is limited.
        """
        state, room = self.state, high - low
        after_start, before_stop = self._paths
        by_start = np.clip(high - after_start, 0.0, room)
        by_stop = np.clip(high - before_stop[: 1 if with_reserve else None], 0.0, room)
        recent = np.flatnonzero(by_start.any(axis=1)).tolist()
        soon = np.flatnonzero(by_stop.any(axis=1).cumprod()).tolist()
        starts = [(by_start[n], state.start.lag(n)) for n in recent]
        stops = [(by_stop[n], state.stop.lag(-1 - n)) for n in soon]

        def less(*terms: Loss) -> Linear:
            return total((-lost * event for lost, event in terms), room * state.is_on)

        # Up to `min_up` of these events exclude each other, so they can share one limit.
        spare = state.min_up - len(starts) - len(stops)
        if spare >= 0:
            return [less(*starts, *stops)]
        if state.min_up > 1:
            return [less(*starts[:spare], *stops), less(*starts, *stops[:spare])]
        # A single period can lie between a start and a stop, and then loses the greater only.
        [(by_start, start)], [(by_stop, stop)] = starts, stops
        return [
            less((by_start, start), (np.maximum(by_stop - by_start, 0), stop)),
            less((by_stop, stop), (np.maximum(by_start - by_stop, 0), start)),
        ]
