"""`gridahead.import_system`: another tool's system as a case or a feeder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Literal

from gridahead.data_lake.exporters.writer import dataset_files
from gridahead.data_lake.reading.import_notes import NOTES
from gridahead.data_lake.store.lake import (
    Place,
)
from gridahead.data_lake.store.out_folder import write_files
from gridahead.schemas.problems import InputError, Problem


@dataclass(frozen=True)
class ImportResult:
    folder: Path
    kind: str
    """`case` or `feeder`."""
    source_format: str
    rows: Mapping[str, int]
    """Of each table written."""
    assumed: tuple[str, ...]
    left_out: tuple[str, ...]


def import_system(
    source: Any,
    out: Place,
    *,
    kind: Literal["case", "feeder"] | None = None,
    name: str | None = None,
    day: date | str | None = None,
    load_shape: str | Sequence[float] | None = None,
    reserve_products: bool = False,
) -> ImportResult:
    """Write another tool's system as a case or a feeder, into a folder that is new or empty.

    `source` is a MATPOWER file, PGLib-UC's, Egret's or pandapower's JSON, RTS-GMLC's folder,
    `pandapower:NAME`, or a pandapower network. Raises InputError if it cannot be used.
    `reserve_products` takes all of RTS-GMLC's, in place of its spinning reserve alone.
    """
    from gridahead.data_lake.importers import load_shapes, recognise

    folder = Path(out)
    if kind not in (None, "case", "feeder"):
        raise InputError([Problem("kind", f"found {kind!r}; expected 'case' or 'feeder'")])
    if name is not None and not name.strip():
        raise InputError([Problem("--name", f"found {name!r}; expected a name")])
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError([Problem(str(out), "this is in use; expected a new or empty folder")])
    shape = None if load_shape is None else load_shapes.load_shape(load_shape)
    choices = recognise.Choices(kind, name, _day(day), shape, reserve_products)
    imported = recognise.import_source(source, choices)
    dataset, notes = imported.dataset, imported.notes
    result = ImportResult(
        folder,
        type(dataset).__name__.lower(),
        imported.source_format,
        {table: len(frame) for table, frame in dataset.frames.items()},
        tuple(notes.assumed),
        tuple(notes.left_out),
    )
    files = dataset_files(dataset) | {NOTES: _notes_page(result, notes.credit).encode()}
    settings = files.pop(dataset.SETTINGS_FILE)  # last, so that half an import is no case
    write_files(folder, files | {dataset.SETTINGS_FILE: settings})
    return result


def _day(day: date | str | None) -> date | None:
    try:
        return date.fromisoformat(day) if isinstance(day, str) else day
    except ValueError:
        raise InputError([Problem("--day", f"found {day!r}; expected YYYY-MM-DD")]) from None


def _notes_page(result: ImportResult, credit: Sequence[str]) -> str:
    page = [f"# Imported from {result.source_format}\n"]
    for title, notes in (("Assumed", result.assumed), ("Left out", result.left_out)):
        page += [f"## {title}\n", "".join(f"- {note}\n" for note in notes) or "Nothing.\n"]
    for text in credit:
        page += ["## The source's own notice\n", "".join(f"    {x}\n" for x in text.splitlines())]
    return "\n".join(page)
