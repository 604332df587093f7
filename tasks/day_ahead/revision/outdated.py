"""Whether a run's input still holds: its feeds, and the state that its day starts from."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property, lru_cache
from threading import Lock
from typing import Self

import pandas as pd
from cachetools import LRUCache, cached

from gridahead.data_lake.reading.arrivals import MEASURED, is_news
from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.data_lake.store import amendments
from gridahead.data_lake.store.amendments import Amendments, notes_of, own_files
from gridahead.data_lake.store.datasets import inputs_digest
from gridahead.data_lake.store.in_force import in_force
from gridahead.data_lake.store.lake import Place, Run, digest
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.controls import SHUNTS
from gridahead.schemas.case.network import BRANCHES
from gridahead.schemas.problems import InputError
from gridahead.tasks.day_ahead.initial_state.carry import carried
from gridahead.tasks.day_ahead.revision.feed_changes import are_alike, changed

UNREADABLE = "the case's files"
"""Stands for the tables' names where none can be read."""
CARRIED = (*MEASURED, BRANCHES.name, SHUNTS.name)
STATE_TOLERANCE = 1e-6
MOST_REMEMBERED = 256


@dataclass(frozen=True, eq=False)
class Landed:
    """A case's files as they are now. Without any if they cannot be fetched."""

    files: Mapping[str, bytes]

    @classmethod
    def at(cls, source: Place, lake: Place | None) -> Self:
        try:
            return cls(fetch(locate(source, Case, lake)))
        except InputError:
            return cls({})

    @cached_property
    def version(self) -> str:
        return _version({name: digest(content) for name, content in self.files.items()})

    def changed_since(self, run: Run, names: Iterable[str], times: pd.DatetimeIndex) -> list[str]:
        """Against the files as that run got them, so that a late feed's stand-in is no change."""
        if times.empty or self.version == _version(run.artifact("raw").digests):
            return []
        return self._compared(run, tuple(names), times)

    # A watcher asks again and again. `lru_cache` would keep the files too, which may be large.
    @cached(
        LRUCache(MOST_REMEMBERED),
        key=lambda self, run, names, times: (self.version, run, names, times[0], times[-1]),
        lock=Lock(),
    )
    def _compared(self, run: Run, names: Iterable[str], times: pd.DatetimeIndex) -> list[str]:
        try:
            new, _ = read(self.files, Case, {"day": date.fromisoformat(run.day)})
        except InputError:
            return [UNREADABLE]
        return changed(_given(run), new, names, times)


def changed_feeds(
    current: Run, landed: Landed, names: Iterable[str], times: pd.DatetimeIndex
) -> list[str]:
    """Each period is judged by the run that scheduled it, which a later revision may have kept."""
    found = []
    for run, start in _line(current):
        own = times if start is None else times[times >= start]
        found += landed.changed_since(run, names, own)
        if (times := times.difference(own)).empty:
            break
    return list(dict.fromkeys(found))


def has_start_moved(current: Run) -> bool:
    """Whether the day before, as it now stands, leaves another state than this day starts from."""
    yesterday = date.fromisoformat(current.day) - timedelta(days=1)
    before = in_force(current.lake, current.system, yesterday)
    if before is None or before.run == notes_of(current.artifact("raw")).previous_run:
        return False
    return _leaves_another_state(before, current)


@lru_cache(MOST_REMEMBERED)
def _leaves_another_state(before: Run, current: Run) -> bool:
    for run, start in _line(current):
        given = _given(run)
        if start is None or start == given.times[0]:
            was = Amendments.among(run.artifact("raw").files()).applied_to(given)
            now = carried(given, before.lake).applied_to(given)
            tables = [given.table(name) for name in CARRIED]
            return not all(
                are_alike(was[t][t.names], now[t][t.names], STATE_TOLERANCE) for t in tables
            )
    return True  # the run that began the day has been pruned


def _line(run: Run) -> Iterator[tuple[Run, pd.Timestamp | None]]:
    """A run, the one that it revised, and so on, each with the time from which it was revised."""
    while (raw := run.artifact("raw")).exists():
        if (revision := notes_of(raw).revision) is None:
            yield run, None
            return
        yield run, pd.Timestamp(revision.start).tz_convert("UTC")
        run = replace(run, run=revision.run)


def _given(run: Run) -> Case:
    files = own_files(run.artifact("raw").files())
    return read(files, Case, {"day": date.fromisoformat(run.day)})[0]


def _version(digests: Mapping[str, str]) -> str:
    added = (amendments.FOLDER, amendments.WARM_START)
    return inputs_digest(
        {n: d for n, d in digests.items() if is_news(n) and not n.startswith(added)}
    )
