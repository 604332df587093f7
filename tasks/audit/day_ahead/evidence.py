"""The inputs and the results as arrays, with one row an asset and one column a period."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from gridahead.schemas.case.case import Case
from gridahead.schemas.results.schedule import Schedule
from gridahead.schemas.table import Table


def column(records: pd.DataFrame, name: str) -> np.ndarray:
    """A figure of each record, shaped to hold in every period. Flags become 0 and 1."""
    return records[name].to_numpy(dtype=float, na_value=np.nan)[:, None]


def previous(values: np.ndarray, initial: np.ndarray) -> np.ndarray:
    """Each period's predecessor."""
    return np.hstack([initial, values[:, :-1]])


def positions(names: Sequence[str] | pd.Series, wanted: pd.Series) -> np.ndarray:
    """Where each wanted name stands among `names`; −1 if nowhere."""
    place = {name: n for n, name in enumerate(np.asarray(names, dtype=object))}
    return np.array([place.get(name, -1) for name in wanted.to_numpy(dtype=object)], dtype=int)


@dataclass(frozen=True, eq=False)
class Evidence:
    case: Case
    schedule: Schedule
    past: Schedule = field(default_factory=lambda: Schedule({}))
    """The rows before a revision, which `schedule` is then without."""
    runs_begin: Sequence[pd.Timestamp] = ()

    @classmethod
    def of(cls, case: Case, whole: Schedule) -> Self:
        if case.revision is None:
            return cls(case, whole)
        new, past = dict(whole.frames), {}
        for name, rows in whole.frames.items():
            if "time" in rows:
                is_past = rows.time < case.revision.start
                new[name], past[name] = rows[~is_past].reset_index(drop=True), rows[is_past]
        return cls(case, Schedule(new, whole.advice), Schedule(past))

    @property
    def periods(self) -> int:
        return len(self.case.times)

    @property
    def is_last(self) -> np.ndarray:
        return np.arange(self.periods) == self.periods - 1

    @property
    def run_began(self) -> np.ndarray:
        """By period, the first that was scheduled together with it."""
        is_first = self.case.times.isin(self.runs_begin)
        return np.maximum.accumulate(np.arange(self.periods) * is_first)

    def feed(self, table: str, key: str, names: Iterable[str], value: str) -> np.ndarray:
        """An input series; 0 where it has no row."""
        return self.spread(self.case[table], key, names, value, 0.0)

    def result(self, table: Table, names: Iterable[str], value: str) -> np.ndarray:
        """A published figure; where it is left out, its default or else NaN."""
        default = next(c.default for c in table.columns if c.name == value)
        blank = np.nan if default is None else float(default)
        return self.spread(self.schedule[table], table.key[1], names, value, blank)

    def spread(
        self, frame: pd.DataFrame, key: str, names: Iterable[str], value: str, blank: float | str
    ) -> np.ndarray:
        names = list(names)
        kind = object if isinstance(blank, str) else float
        spread = np.full((len(names), self.periods), blank, dtype=kind)
        if value in frame and not frame.empty:
            row, t = positions(names, frame[key]), self.case.times.get_indexer(frame.time)
            is_wanted = (row >= 0) & (t >= 0)
            values = frame[value].to_numpy(dtype=kind, na_value=blank)[is_wanted]
            spread[row[is_wanted], t[is_wanted]] = values
        return spread

    def status(self, table: str, units: pd.Series) -> pd.DataFrame:
        """Each unit's row of a status table; empty cells if it has none."""
        return self.case[table].set_index("unit").reindex(units)

    def left_by_outages(self, assets: pd.Series, periods_earlier: int = 0) -> np.ndarray:
        """The least `available_mw` of the outages that overlap each period; else infinite."""
        outages, begins = self.case["outages"], self.case.times - periods_earlier * self.case.period
        left = np.full((len(assets), self.periods), np.inf)
        rows = positions(assets, outages.asset)
        for n in np.flatnonzero(rows >= 0):
            row, outage = rows[n], outages.iloc[n]
            is_clear = (begins + self.case.period <= outage.start) | (begins >= outage.end)
            left[row] = np.minimum(left[row], np.where(is_clear, np.inf, outage.available_mw))
        return left
