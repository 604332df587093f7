"""A horizon in local time: names for its periods, and a chart's axis."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gridahead.report.page import Json, label
from gridahead.report.words import some

MOST_TICKS = 14
TICK_MINUTES = (15, 30, 60, 120, 180, 360, 720, 1440)


@dataclass(frozen=True, eq=False)
class Clock:
    times: pd.DatetimeIndex
    period: pd.Timedelta
    zone: str

    @cached_property
    def edges(self) -> list[str]:
        """A distinct name for each period's start, and one for the last period's end."""
        local = self._local
        if local[0].date() == local[-2].date():
            names = list(local.strftime("%H:%M"))
            if local[-1].date() != local[0].date():
                names[-1] = "24:00" if names[-1] == "00:00" else f"{local[-1]:%d %b %H:%M}"
        else:
            is_long = local[-1] - local[0] > pd.Timedelta(days=360)
            names = list(local.strftime("%d %b %Y %H:%M" if is_long else "%d %b %H:%M"))
        uses = Counter(names)
        return [n if uses[n] == 1 else f"{n} {t:%Z}" for n, t in zip(names, local, strict=True)]

    @property
    def starts(self) -> list[str]:
        return self.edges[:-1]

    def name(self, time: pd.Timestamp) -> str:
        return self.edges[self._period_of[time]]

    def spans(self, times: Iterable[pd.Timestamp], most: int = 3) -> str:
        """Periods as stretches of time, such as `07:00–09:00, 17:00–18:00`."""
        periods = {self._period_of[time] for time in times}
        firsts = sorted(t for t in periods if t - 1 not in periods)
        ends = sorted(t + 1 for t in periods if t + 1 not in periods)
        pairs = zip(firsts, ends, strict=True)
        return some([f"{self.edges[first]}–{self.edges[end]}" for first, end in pairs], most)

    def axis(self, *, of_edges: bool = False) -> Json:
        """An axis of the periods; or of their edges, for what is known at an instant."""
        names = self.edges if of_edges else self.starts
        ticks = self._ticks(len(names))
        texts = [names[t] for t in ticks]
        if self._local[0].date() != self._local[-2].date():
            at = self._local[ticks]
            is_same_day = pd.Index(at.date).duplicated()
            texts = list(
                np.where(is_same_day, at.strftime("%H:%M"), at.strftime("%H:%M<br>%a %d %b"))
            )
        what = "Local time" if of_edges else "Start of period, local time"
        return {
            "type": "category",
            "categoryarray": names,
            "range": [-0.5, len(names) - 0.5],
            "tickvals": [names[t] for t in ticks],
            "ticktext": texts,
            "tickangle": 0,
            "ticks": "outside",
            "showgrid": False,
            "title": {"text": f"{what} ({label(self.zone)})"},
        }

    def _ticks(self, length: int) -> np.ndarray:
        """Round local times if the periods start on any, else evenly spaced periods."""
        minutes = (60 * self._local.hour + self._local.minute)[:length]
        for step in TICK_MINUTES:
            ticks = np.flatnonzero(minutes % step == 0)
            if min(length, 4) <= len(ticks) <= MOST_TICKS:
                return ticks
        return np.arange(0, length, -(-length // MOST_TICKS))

    @cached_property
    def _local(self) -> pd.DatetimeIndex:
        return self.times.append(self.times[-1:] + self.period).tz_convert(self.zone)

    @cached_property
    def _period_of(self) -> dict[pd.Timestamp, int]:
        return {time: t for t, time in enumerate(self.times)}
