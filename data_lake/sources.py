"""Find a case or a feeder, and fetch its files untouched."""

import os
from pathlib import Path

from upath import UPath

from gridahead.data_lake.lake import lake_root, segment
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.problems import InputError, Problem, did_you_mean

SUFFIXES = (".csv", ".parquet", ".xlsx", ".toml")


def shipped(kind: type[Dataset]) -> dict[str, Path]:
    """The cases or feeders that come with GridAhead, by name."""
    found = sorted(Path(__file__).parent.glob(f"*/*/{kind.SETTINGS_FILE}"))
    return {settings.parent.name: settings.parent for settings in found}


def locate(
    source: str | os.PathLike[str], kind: type[Dataset], lake: str | os.PathLike[str] | None = None
) -> UPath:
    """A path, else a system in the lake's landing/, else a shipped name."""
    name, path = str(source), UPath(source)
    if path.is_file() or (path / kind.SETTINGS_FILE).exists():
        return path
    landed = lake_root(lake) / "landing" / segment(name)
    if (landed / kind.SETTINGS_FILE).exists():
        return landed
    if name in (known := shipped(kind)):
        return UPath(known[name])
    if path.is_dir():
        raise InputError([Problem(name, f"this folder has no {kind.SETTINGS_FILE}")])
    hint = did_you_mean(name, known) or f"; the shipped ones are {', '.join(known)}"
    raise InputError([Problem(name, f"no such folder or shipped name{hint}")])


def fetch(folder: UPath) -> dict[str, bytes]:
    """The files that may hold settings or tables. Hidden files and Excel's locks do not."""
    return {
        path.name: path.read_bytes()
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in SUFFIXES and not path.name.startswith((".", "~$"))
    }
