"""Load shapes whose values are in files, which the engine cannot open.

A snapshot takes one thing from a shape. If it has `useactual` when a load or a generator is given
it, its peak becomes their kW and kvar. So one point, that peak, stands in for the file.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from gridahead.opendss.circuit import UNREAD_KW
from gridahead.opendss.syntax import Parameter, in_full, named, parameters
from gridahead.opendss.vocabulary import LOADSHAPE_PROPERTIES

_TYPES = {"file": "text", "csvfile": "text", "pqcsvfile": "text"}
_TYPES |= {"sngfile": "<f4", "dblfile": "<f8"}
_SERIES: dict[str, Literal["p", "q"]] = {"mult": "p", "pmult": "p", "qmult": "q"}


class Column(NamedTuple):
    file: str
    type: str
    """`text`, or NumPy's name for the numbers of a binary file."""
    number: int = 0
    width: int = 1
    """How many columns a binary file has."""
    has_header: bool = False


@dataclass
class _Shape:
    points: int = 0
    """0 if that is not known."""
    has_hours: bool = False
    has_file: bool = False
    is_plain: bool = True
    """Its values are those of its files: neither normalised, nor left on the disk."""
    series: dict[str, np.ndarray | str | None] = field(default_factory=dict)
    """`p`, and perhaps `q`: as read, as written in the script, or None if they are not known."""


class LoadShapes:
    def __init__(self, read: Callable[[Column], np.ndarray | None]) -> None:
        """`read` gives None for values that it cannot or will not read."""
        self._read = read
        self._shapes: dict[str, _Shape] = {}
        self._has_actual = self._has_file = False

    @property
    def may_give_kw(self) -> bool:
        """Whether any of their files can matter."""
        return self._has_actual and self._has_file

    def start(self, name: str, is_pattern: bool = False) -> None:
        """A `batchedit` has a pattern for a name, which may stand for shapes that have files."""
        self._shapes[name] = _Shape(has_file=is_pattern and self._has_file, is_plain=not is_pattern)

    def restated(self, name: str, given: list[Parameter]) -> list[tuple[str, str]]:
        """Each property as the engine is to get it, and what of it is skipped."""
        return [self._take(name, each) for each in named(given, LOADSHAPE_PROPERTIES)]

    def _take(self, name: str, given: Parameter) -> tuple[str, str]:
        shape = self._shapes.setdefault(name, _Shape())
        key, value = given.name, given.value.strip().lower()
        columns = _columns(key, given.value, shape.has_hours)
        if key == "useactual":
            self._has_actual |= _is_yes(value)
        elif key == "like":
            other = self._shapes.get(f"loadshape.{value}", _Shape())
            self._shapes[name] = replace(other, series=dict(other.series))
        elif key in ("interval", "sinterval", "minterval", "hour"):
            shape.has_hours = key == "hour" or not value.strip("0.")
        elif key == "npts":
            shape.points = _whole(value)
        elif key == "memorymapping":
            shape.is_plain &= not _is_yes(value)
            return "", "`memorymapping`"
        elif key == "action":
            if not value.startswith("n"):
                return "", "`action`"
            shape.is_plain = False
        elif key in _SERIES and columns is None:
            shape.series[_SERIES[key]] = value
        if columns is not None:
            shape.has_file = self._has_file = True
            shape.series |= {own: self._read(column) for own, column in columns.items()}
        if columns is None and not (shape.has_file and key in ("npts", "hour", *_SERIES)):
            return given.text, ""
        if peak := _peak(shape):
            return f"npts=1 {peak}", "a shape's values, but for its peak"
        return f"npts=1 mult=[{UNREAD_KW}]", "a shape's file"


def _columns(key: str, value: str, has_hours: bool) -> dict[str, Column] | None:
    """Where a property finds `p` and `q`. None if it names no file."""
    if key in _TYPES:
        own = ("p", "q") if key == "pqcsvfile" else ("p",)
        first = int(has_hours)
        return {n: Column(value, _TYPES[key], first + at, 1 + first) for at, n in enumerate(own)}
    first_part, *others = parameters(value) if "=" in value else [Parameter("", "", "")]
    if not (kind := in_full(first_part.name, ("file", "sngfile", "dblfile"))):
        return None
    options = {in_full(each.name, ("column", "header")): each.value for each in others}
    number = _whole(options.get("column", "1")) - 1 if kind == "file" else 0
    column = Column(first_part.value, _TYPES[kind], number, 1, _is_yes(options.get("header", "")))
    return {_SERIES[key]: column} if key in _SERIES else {}


def _peak(shape: _Shape) -> str:
    """The first of the largest real powers, and the reactive power of that moment."""
    for own, values in shape.series.items():
        if isinstance(values, str):
            shape.series[own] = None
            with suppress(ValueError):
                shape.series[own] = np.array(values.replace(",", " ").split(), float)
    p, q = shape.series.get("p"), shape.series.get("q")
    if not (shape.is_plain and isinstance(p, np.ndarray) and len(p := p[: shape.points])):
        return ""
    at = int(np.abs(p).argmax())
    peaks = {"mult": p[at]}
    if "q" in shape.series:
        peaks["qmult"] = q[at] if isinstance(q, np.ndarray) and at < len(q) else np.nan
    is_known = np.isfinite(list(peaks.values())).all()
    return " ".join(f"{key}=[{float(v)!r}]" for key, v in peaks.items()) if is_known else ""


def _whole(text: str) -> int:
    try:
        return max(round(float(text)), 0)
    except (ValueError, OverflowError):
        return 0


def _is_yes(text: str) -> bool:
    return text.lower().startswith(("y", "t"))
