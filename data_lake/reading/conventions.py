"""What a cell may leave open, and a whole case settles: by a setting, or by what its files show.

Each convention has two ways, and every cell is read in both. A cell that has only one reading
shows its file's way. A cell that has two needs the case's.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import dropwhile
from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.reading.log import quoted
from gridahead.data_lake.store.migrations import conventions as earlier
from gridahead.schemas.problems import Disagreement, Problem
from gridahead.schemas.settings import Reading, Settings

WAYS: dict[str, dict[Any, str]] = {
    "decimal_mark": {".": "a decimal point", ",": "a decimal comma"},
    "date_order": {"day-first": "the day first", "month-first": "the month first"},
    "first_hour": {1: "hours counted from 1", 0: "hours counted from 0"},
    "short_day": {"elapsed": "hours counted as they pass", "clock": "an hour skipped"},
    "long_day": {"clock": "an hour repeated", "elapsed": "hours counted as they pass"},
    "times": {"start": "times as starts of periods", "end": "times as ends of periods"},
}
"""By setting; `times` has none, since a header states it. Later ones depend on earlier ones."""
_Key = tuple[str, str, Any]


@dataclass(frozen=True, eq=False)
class Conventions:
    """Those of the files in one folder or workbook. Evidence is kept as the cell that gave it."""

    settings: Settings
    is_old_run: bool = False
    """Its cells keep the values that the run was made with."""
    _shown: dict[_Key, Problem] = field(default_factory=dict)
    """By convention, file and way."""
    _open: dict[_Key, Problem] = field(default_factory=dict)
    """By convention, file, and the way that such a file usually has."""
    _taken: set[tuple[_Key, Any]] = field(default_factory=set)

    def settle(
        self,
        name: str,
        readings: Sequence[np.ndarray] | np.ndarray,
        cells: pd.Series,
        place: tuple[str, str],
        usual: Any = None,
    ) -> Any:
        """The way to read the cells of a file's column, as far as is known yet.

        `readings` has their values in each way, with NaN where that way cannot read them. `usual`
        is the way that their form suggests. No other file overrules it without a setting.
        """
        (file, column), (first, second) = place, WAYS[name]
        in_first, in_second = (~np.isnan(values) for values in readings)
        for found, way, is_such in (
            (self._shown, first, in_first & ~in_second),
            (self._shown, second, in_second & ~in_first),
            (self._open, usual, in_first & in_second & (readings[0] != readings[1])),
        ):
            if is_such.any():
                at = is_such.argmax()
                cell = Disagreement(file, quoted(cells.iloc[at]), int(cells.index[at]), column)
                found.setdefault((name, file, way), cell)
        way = self._way_for_now(name, file, usual)
        if (name, file, usual) in self._open:
            self._taken.add(((name, file, usual), way))
        return way

    def must_read_again(self) -> bool:
        """Whether cells were read in another way than later files have shown."""
        stale = {key[0] for key, way in self._taken if self._way_for_now(*key) != way}
        self._taken.clear()
        # Hours on a misread date show nothing.
        dependent = list(dropwhile(lambda name: name not in stale, WAYS))[1:]
        for found in (self._shown, self._open):
            for key in [key for key in found if key[0] in dependent]:
                del found[key]
        return bool(stale)

    def of_case(self, name: str) -> Any:
        """The way that is stated, or that all files show. None if there is neither."""
        shown = {way for (each, _, way) in self._shown if each == name}
        if (stated := self._stated(name)) is None and len(shown) == 1:
            return shown.pop()
        return stated

    def problems(self) -> Iterator[Problem]:
        for (name, _, way), cell in self._shown.items():
            if message := self._contradiction(name, way):
                is_allowed = self._stated(name) is None and earlier.may_differ(self.settings)
                found = f"found {cell.message}, written with {WAYS[name][way]}, but {message}"
                yield replace(cell, message=found, severity="warning" if is_allowed else "error")
        for (name, file, usual), cell in self._open.items():
            either = " or with ".join(WAYS[name].values())
            message = f"found {cell.message}, which may be read with {either}; {_remedy(name)}"
            if self._way(name, file, usual) is None:
                yield replace(cell, message=message)
            elif self._stays_as_it_was(name):
                yield replace(cell, message=f"{message}. Until then it is 1", severity="warning")
            elif change := self._change_of_meaning(name, file, usual):
                yield replace(cell, message=f"found {cell.message}, {change}", severity="warning")

    def _stated(self, name: str) -> Any:
        return getattr(self.settings.reading, name, None)

    def _ways_in(self, name: str, file: str) -> list[Any]:
        return [way for way in WAYS[name] if (name, file, way) in self._shown]

    def _way(self, name: str, file: str, usual: Any) -> Any:
        """A file's own way differs from the case's only where `problems` says so."""
        if len(own := self._ways_in(name, file)) == 1:
            return own[0]
        if not any(key[0] == name for key in self._shown) and self._stated(name) is None:
            first = next(iter(WAYS[name]))
            return first if usual == first or self._stays_as_it_was(name) else None
        way = self.of_case(name)
        return way if usual in (None, way) or self._stated(name) is not None else None

    def _stays_as_it_was(self, name: str) -> bool:
        cells = [cell.message for key, cell in self._open.items() if key[0] == name]
        is_unknown = self._stated(name) is None and all(key[0] != name for key in self._shown)
        return is_unknown and earlier.counts_from_one(self.settings, name, cells)

    def _way_for_now(self, name: str, file: str, usual: Any) -> Any:
        """Failing all else the first way, in which earlier releases read an open cell."""
        way = self._way(name, file, usual)
        is_kept = self.is_old_run and self._change_of_meaning(name, file, usual)
        return next(iter(WAYS[name])) if way is None or is_kept else way

    def _change_of_meaning(self, name: str, file: str, usual: Any) -> str | None:
        if self._ways_in(name, file):
            return None
        return earlier.change_of_meaning(self.settings, name, usual, self._way(name, file, usual))

    def _contradiction(self, name: str, way: Any) -> str | None:
        if (stated := self._stated(name)) is not None:
            says = f"[reading] states {name} = {json.dumps(stated)}"
            return None if way == stated else f"{says}; save the file so, or change the setting"
        first, cell = next((key[2], cell) for key, cell in self._shown.items() if key[0] == name)
        if way == first:
            return None
        rule = f"a case has one {name}, so save all its text files in one way, or this one as .xlsx"
        return (
            f"{cell.file} has {WAYS[name][first]} ({cell.message} in row {cell.row}, column "
            f"{cell.column}); {rule if name in Reading.model_fields else _remedy(name)}"
        )


def _remedy(name: str) -> str:
    if name not in Reading.model_fields:
        return "head each column that holds ends of periods hour_ending"
    return f"state under [reading]: {name} = {' or '.join(map(json.dumps, WAYS[name]))}"
