"""Tap changers, phase shifters and switched shunts, as one list of controls.

A control's setting is a variable of the MILP, and the network must agree with it as it must with a
meter. Stages 1 and 2 let it be anywhere in its range, and stage 3 puts it on a step.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from gridahead.schemas.case.case import Case
from gridahead.schemas.case.controls import SHIFT, SHUNTS, TAP, TAP_STEPS, Changer, is_controlled
from gridahead.schemas.case.network import BRANCHES

Kind = Literal["tap", "shift", "shunt"]
SMOOTH_STEPS = 32
"""A control without steps has its movement counted as if its range had so many."""


class Control(NamedTuple):
    """A setting is a ratio, a shift in radians, or a susceptance in per unit."""

    kind: Kind
    name: str
    place: int
    """Its branch, or a shunt's bus."""
    settings: np.ndarray
    """Its steps, rising. Of a smooth one, the two ends of its range."""
    is_smooth: bool
    before: float

    @property
    def step(self) -> float:
        count = SMOOTH_STEPS if self.is_smooth else max(len(self.settings) - 1, 1)
        return float(np.ptp(self.settings) / count) or 1.0

    def nearest(self, values: np.ndarray) -> np.ndarray:
        if self.is_smooth:
            return np.clip(values, *self.settings)
        return self.settings[np.abs(np.subtract.outer(values, self.settings)).argmin(axis=-1)]


@dataclass(frozen=True, eq=False)
class Controls:
    each: tuple[Control, ...]

    @classmethod
    def of(cls, case: Case, buses: pd.Index) -> Self:
        """DC networks know neither voltage nor Mvar, so there only phase shifters move."""
        found = [*_changers(case, "shift", SHIFT, np.pi / 180)]
        if case.settings.network == "ac":
            found += [*_changers(case, "tap", TAP, 1.0), *_shunts(case, buses)]
        return cls(tuple(found))

    def __len__(self) -> int:
        return len(self.each)

    def __iter__(self) -> Iterator[Control]:
        return iter(self.each)

    @cached_property
    def range(self) -> np.ndarray:
        """The least and the greatest settings, as two rows."""
        return np.array([control.settings[[0, -1]] for control in self]).reshape(-1, 2).T

    @cached_property
    def before(self) -> np.ndarray:
        """The settings before the horizon, moved into their ranges."""
        return np.clip([control.before for control in self], *self.range)

    def placed(self, kind: Kind, places: int) -> sparse.csr_array:
        """A row a branch or bus, which adds up its controls of one kind."""
        own = [(c.place, number) for number, c in enumerate(self) if c.kind == kind]
        rows, columns = np.array(own, dtype=int).reshape(-1, 2).T
        return sparse.csr_array((np.ones(len(own)), (rows, columns)), shape=(places, len(self)))

    def is_at(self, kind: Kind, places: int) -> np.ndarray:
        return self.placed(kind, places).sum(axis=1) > 0


def _changers(case: Case, kind: Kind, changer: Changer, unit: float) -> Iterator[Control]:
    branches, listed = case[BRANCHES], case[TAP_STEPS]
    for place in np.flatnonzero(is_controlled(case, changer)).tolist():
        name, before, least, most, step = branches.iloc[place][
            ["branch", changer.before, *changer[1:]]
        ]
        is_listed, is_smooth = pd.isna(least), pd.notna(least) and pd.isna(step)
        if is_listed:
            settings = np.sort(listed[changer.value][listed.branch == name].dropna().to_numpy())
        elif is_smooth:
            settings = np.array([least, most])
        else:
            settings = least + step * np.arange(1 + np.floor((most - least) / step + 1e-6))
        before = before or float(kind == "tap")
        yield Control(kind, name, place, unit * settings, is_smooth, unit * before)


def locked_mvar(case: Case, buses: pd.Index) -> np.ndarray:
    """By bus, of the shunts that have only one step to be at."""
    if case[SHUNTS].empty:
        return np.zeros(len(buses))
    locked = case[SHUNTS][case[SHUNTS].steps_min == case[SHUNTS].steps_max]
    mvar = (locked.steps_min * locked.step_mvar).to_numpy()
    return np.bincount(buses.get_indexer(locked.bus), mvar, len(buses))


def _shunts(case: Case, buses: pd.Index) -> Iterator[Control]:
    for row in case[SHUNTS].itertuples():
        if (size := row.step_mvar / case.settings.base_mva) and row.steps_min < row.steps_max:
            ends = row.steps_min, row.steps_max
            steps = np.array(ends) if row.is_continuous else np.arange(ends[0], ends[1] + 1)
            place, before = buses.get_loc(row.bus), size * np.nan_to_num(row.steps)
            yield Control(
                "shunt", row.shunt, place, np.sort(size * steps), row.is_continuous, before
            )
