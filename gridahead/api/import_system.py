"""`gridahead.import_system`: another tool's system as a case or a feeder."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, Literal

from gridahead.data_lake.exporters.writer import dataset_files
from gridahead.data_lake.reading.catalogue import NOTES
from gridahead.data_lake.store.lake import Place
from gridahead.schemas.problems import InputError, Problem

CHECKED = "Checked against the source"
_IN_USE = (
    "this is in use; expected a new or empty folder. A case can be imported over an earlier one "
    "only if both are from PSS/E RAW, CGMES or UCTE, or both from MATPOWER or pandapower"
)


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
    merged: tuple[str, ...] = ()
    """What an import over an earlier one found new, gone and in conflict."""
    checked: tuple[str, ...] = ()
    """The source's totals and counts beside the import's, and the fit to its solved state."""


def import_system(
    source: Any,
    out: Place,
    *,
    kind: Literal["case", "feeder"] | None = None,
    name: str | None = None,
    day: date | str | None = None,
    load_shape: str | Sequence[float] | None = None,
    reserve_products: bool = False,
    contingencies: Place | None = None,
    unsolved: bool = False,
) -> ImportResult:
    """Write another tool's system as a case or a feeder, into a folder that is new or empty.

    `source` is PSS/E RAW, CGMES, UCTE, a MATPOWER file, PGLib-UC's, Egret's or pandapower's JSON,
    an OpenDSS master file, RTS-GMLC's folder, `pandapower:NAME`, or a pandapower network. Raises
    InputError if it cannot be used.
    `reserve_products` takes all of RTS-GMLC's, in place of its spinning reserve alone.
    `contingencies` is a RAW file's `.con` list, if that does not lie beside it.
    `unsolved` says that the source was edited after its last power flow, so that a mismatch at its
    stored voltages is put down to that, and only reported.

    A case from RAW, CGMES, UCTE, MATPOWER or pandapower may also go into the folder of an earlier
    one. That refreshes the network and keeps the user's work, and options not given stay as they
    were.
    """
    from gridahead.data_lake.importers import recognise
    from gridahead.data_lake.importers.common import load_shapes
    from gridahead.data_lake.importers.reimport.folder import write_import, write_once
    from gridahead.data_lake.importers.reimport.record import Record, last_record

    folder = Path(out)
    if kind not in (None, "case", "feeder"):
        raise InputError([Problem("kind", f"found {kind!r}; expected 'case' or 'feeder'")])
    if name is not None and not name.strip():
        raise InputError([Problem("--name", f"found {name!r}; expected a name")])
    in_use = InputError([Problem(str(out), _IN_USE)])
    earlier = last_record(folder)
    if earlier is None and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise in_use
    last = earlier or Record()
    if last.files and kind == "feeder":
        raise in_use
    shape = last.load_shape if load_shape is None else list(load_shapes.load_shape(load_shape))
    choices = recognise.Choices(
        kind or ("case" if last.files else None),
        name or last.name,
        _day(day) or last.day,
        shape,
        reserve_products,
        None if contingencies is None else Path(contingencies),
        last.names,
    )
    imported = recognise.import_source(source, choices)
    place = str(source) if isinstance(source, str | Path) else "the network"
    imported.comparison.enforce(place, unsolved)
    dataset, notes, renewal = imported.dataset, imported.notes, imported.renewal
    result = ImportResult(
        folder,
        type(dataset).__name__.lower(),
        imported.source_format,
        {table: len(frame) for table, frame in dataset.frames.items()},
        tuple(notes.assumed),
        tuple(notes.left_out),
        checked=tuple(imported.comparison.lines()),
    )

    def page(merged: Sequence[str] = ()) -> str:
        return _notes_page(replace(result, merged=tuple(merged)), notes.credit)

    if renewal is not None:
        record = Record(name=dataset.settings.name, day=choices.day, load_shape=shape)
        record.has_costs = not renewal.to_fill
        if last.files and last.has_costs != record.has_costs:
            raise in_use
        files = dataset_files(dataset, renewal.to_fill)
        merged = write_import(folder, files, renewal, earlier, record, page)
        return replace(result, merged=tuple(merged))
    if last.files:
        raise in_use
    files = dataset_files(dataset) | {NOTES: page().encode()}
    settings = files.pop(dataset.SETTINGS_FILE)  # last, so that half an import is no case
    write_once(folder, files | {dataset.SETTINGS_FILE: settings})
    return result


def _day(day: date | str | None) -> date | None:
    try:
        return date.fromisoformat(day) if isinstance(day, str) else day
    except ValueError:
        raise InputError([Problem("--day", f"found {day!r}; expected YYYY-MM-DD")]) from None


def _notes_page(result: ImportResult, credit: Sequence[str]) -> str:
    page = [f"# Imported from {result.source_format}\n"]
    merged = [("Merged with the earlier import", result.merged)] if result.merged else []
    checked = [(CHECKED, result.checked)] if result.checked else []
    sections = *checked, *merged, ("Assumed", result.assumed), ("Left out", result.left_out)
    for title, notes in sections:
        # Names come from the source, and must not become markup.
        lines = (re.sub(r"[<\[]", r"\\\g<0>", f"- {note}\n") for note in notes)
        page += [f"## {title}\n", "".join(lines) or "Nothing.\n"]
    for text in credit:
        page += ["## The source's own notice\n", "".join(f"    {x}\n" for x in text.splitlines())]
    return "\n".join(page)
