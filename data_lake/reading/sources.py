"""Find a case or a feeder, and fetch its files untouched."""

from pathlib import Path
from unicodedata import normalize

from upath import UPath

from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.catalogue import (
    BASE,
    NOTES,
    READABLE,
    TABLE_NAMES,
    UNREADABLE,
    WORKBOOKS,
    suffix_of,
    title_of,
)
from gridahead.data_lake.reading.log import Log, Unreadable
from gridahead.data_lake.reading.settings import from_toml, respelt, text_of
from gridahead.data_lake.reading.spelling import squash
from gridahead.data_lake.store.lake import Place, lake_root, listed, segment
from gridahead.data_lake.store.out_folder import UNFINISHED_IMPORT
from gridahead.data_lake.store.outages import is_file, is_outage, unless_outage
from gridahead.schemas.case.case import Case
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.feeder.settings import CIRCUIT
from gridahead.schemas.problems import InputError, Problem, did_you_mean

_KINDS: dict[str, type[Dataset]] = {kind.SETTINGS_FILE: kind for kind in (Case, Feeder)}
_TABLES = set(map(squash, TABLE_NAMES))
MOST_BASES = 8


def shipped(kind: type[Dataset]) -> dict[str, Path]:
    """The cases or feeders that come with GridAhead, by name."""
    found = sorted(Path(__file__).parents[1].glob(f"*/*/{kind.SETTINGS_FILE}"))
    return {settings.parent.name: settings.parent for settings in found}


def locate(source: Place, kind: type[Dataset], lake: Place | None = None) -> UPath:
    """A folder or a workbook, else a system in the lake's landing/, else a shipped name."""
    name = str(source)
    try:
        path = UPath(source)
    except (ValueError, ImportError) as error:
        raise InputError([Problem(name, f"this kind of address cannot be read: {error}")]) from None
    with unless_outage(OSError, ValueError):  # no path may have it, and yet a system
        if _holds(path, kind):
            return path
        if is_file(path) and path.name.lower() == kind.SETTINGS_FILE:
            return path.parent
        if is_file(path):
            message = f"expected a folder with {kind.SETTINGS_FILE}, or an .xlsx workbook"
            raise InputError([Problem(name, f"{message}; `gridahead import` reads other formats")])
    if found := named(name, kind, lake):
        return found
    with unless_outage(OSError, ValueError):
        if path.is_dir():
            other = next((k for k in _KINDS.values() if _holds(path, k)), None)
            hint = f"; it holds a {other.__name__.lower()}" if other else ""
            raise InputError([Problem(name, f"this folder has no {kind.SETTINGS_FILE}{hint}")])
    raise InputError([Problem(name, f"no such folder or shipped name{nearest(name, kind)}")])


def named(name: str, kind: type[Dataset], lake: Place | None) -> UPath | None:
    """A system in the lake's landing/, else a shipped one. The name is never taken as a path."""
    for landed in _spelt(lake_root(lake) / "landing", name, "", ".xlsx"):
        if _holds(landed, kind):
            return landed
    return UPath(known[name]) if name in (known := shipped(kind)) else None


def _spelt(folder: UPath, name: str, *suffixes: str) -> list[UPath]:
    """Where a name may be in a folder: as it is written, or as the lake would spell it."""
    places = [folder / f"{segment(name)}{suffix}" for suffix in suffixes]
    if segment(name) == name:
        return places
    # Some file systems store an accent apart from its letter.
    wanted = {normalize("NFC", name + suffix) for suffix in suffixes}
    return [path for path in listed(folder) if normalize("NFC", path.name) in wanted] + places


def nearest(name: str, kind: type[Dataset]) -> str:
    """A clause that offers the shipped names."""
    known = shipped(kind)
    listed = f"; the shipped {kind.__name__.lower()}s are {', '.join(known)}"
    return did_you_mean(name, known) or listed


def fetch(place: UPath, *, is_importing: bool = False) -> dict[str, bytes]:
    """A workbook, or a folder's settings and tables. Those of its base are under `base/`.

    A data file that is named like no table comes with its name alone and no content: the reader
    must mention it, but it may be large.
    """
    files: dict[str, bytes] = {}
    is_landed = place.parent.name == "landing"
    for depth in range(MOST_BASES + 1):
        is_mixed = _is_unfinished(place)
        own = _own_files(place)
        if (is_mixed or _is_unfinished(place)) and not (is_importing and depth == 0):
            message = "an import into this folder has not finished; wait for it, or repeat it"
            raise InputError([Problem(str(place), message)])
        files |= {f"{BASE}/" * depth + name: content for name, content in own.items()}
        if (base := _base_of(place, own, is_landed)) is None:
            return files
        place = base
    raise InputError([Problem(place.name, "the bases go round in a circle, or are too many")])


def _holds(place: UPath, kind: type[Dataset]) -> bool:
    if place.is_dir():
        names = [path.name.lower() for path in place.iterdir()]
        return kind.SETTINGS_FILE in names or _is_unfinished(place)
    return suffix_of(place.name) in WORKBOOKS and is_file(place)


def _is_unfinished(place: UPath) -> bool:
    return (place / UNFINISHED_IMPORT).is_dir()


def _own_files(place: UPath) -> dict[str, bytes]:
    if is_file(place):
        return {place.name: _content(place)}
    # Hidden files, Excel's locks and names that begin with _ are never data.
    paths = [p for p in sorted(place.iterdir()) if not p.name.startswith((".", "~$", "_"))]
    has_buses = any(squash(title_of(path.name)) == "buses" for path in paths)
    is_feeder = any(path.name.lower() == Feeder.SETTINGS_FILE for path in paths)
    files = {}
    for path in paths:
        suffix, is_table = suffix_of(path.name), squash(title_of(path.name)) in _TABLES
        if (
            path.name.lower() in _KINDS
            or (is_feeder and path.name.lower() in (NOTES.lower(), CIRCUIT))
            or (is_table and suffix in READABLE)
            or (suffix in WORKBOOKS and not has_buses)
        ):
            files[path.name] = _content(path)
        elif suffix in (*READABLE, *UNREADABLE) or (is_table and is_file(path)):
            files[path.name] = b""
    return files


def _content(path: UPath) -> bytes:
    try:
        limits.FILE_BYTES.enforce(path.stat().st_size, path.name)
        if not is_file(path):  # a folder, or a pipe that would never end
            raise InputError([Problem(path.name, "expected a file")])
        return path.read_bytes()
    except OSError as error:
        is_being_replaced = isinstance(error, FileNotFoundError) and not path.is_symlink()
        if is_outage(error) or is_being_replaced:
            raise
        raise InputError([Problem(path.name, f"cannot be read: {error.strerror}")]) from None


def _base_of(folder: UPath, files: dict[str, bytes], is_landed: bool) -> UPath | None:
    """The base that a scenario names. What was dropped in the lake cannot point out of it."""
    file = next((name for name in files if name.lower() in _KINDS), None)
    if file is None:
        return None
    kind, log = _KINDS[file.lower()], Log(file)
    try:
        base = respelt(from_toml(text_of(files[file], log), log), kind.SETTINGS, log).get("base")
    except Unreadable:
        return None  # the reader will say why
    if not isinstance(base, str):
        return None
    name = base.rstrip("/").removeprefix("../")
    places = [folder / BASE]  # as in the lake's raw copy, which is whole in itself
    with unless_outage(OSError, ValueError):
        places += _spelt(folder.parent, name, "") if is_landed else [folder / base]
        places += [] if is_landed else [folder.absolute().parent / name]
        for place in places:
            if _holds(place, kind) and place.resolve() != folder.resolve():
                return place
    if name in (known := shipped(kind)):
        return UPath(known[name])
    expected = "a system in landing/" if is_landed else "a path from this folder"
    message = f"found base = {base!r}; expected {expected} or a shipped name"
    raise InputError([Problem(file, message + did_you_mean(name, known))])
