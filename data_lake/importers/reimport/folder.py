"""Write an import: a first one, or a later one over it."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from gridahead.data_lake.importers.common.imported import Renewal
from gridahead.data_lake.importers.reimport.record import (
    Entry,
    Record,
    backup_folder,
    commit,
    unreported,
)
from gridahead.data_lake.importers.reimport.refresh import Refresh, refresh
from gridahead.data_lake.reading.catalogue import NOTES
from gridahead.data_lake.store.out_folder import IMPORTS, UNFINISHED_IMPORT, write_files, writing
from gridahead.schemas.case.case import Case
from gridahead.schemas.problems import InputError, Problem


def write_import(
    folder: Path,
    files: Mapping[str, bytes],
    renewal: Renewal,
    earlier: Record | None,
    record: Record,
    page: Callable[[Sequence[str]], str],
) -> list[str]:
    """Says what the merge did. `page` makes IMPORT.md of that, and `record` lacks its files."""
    if earlier is not None and earlier.entry(Case.SETTINGS_FILE).text:
        if not any(path.name.lower() == Case.SETTINGS_FILE for path in folder.iterdir()):
            raise InputError(
                [Problem(str(folder), f"this folder has lost its {Case.SETTINGS_FILE}")]
            )
        result = refresh(folder, earlier, files, renewal.unstated)
    else:
        _refuse_other_files(folder, files)
        result = Refresh(entries={file: Entry(text=text.decode()) for file, text in files.items()})
        result.changes.written |= files
    changes = result.changes
    for file in (*result.changes.written, *renewal.files, NOTES):
        was = (earlier or record).entry(file).text.encode()
        if (folder / file).is_file() and (folder / file).read_bytes() != was:
            changes.replaced[file] = file
    if changes.replaced:
        where = backup_folder(folder).relative_to(folder)
        result.notes.append(f"{where} has your files as they were: {', '.join(changes.replaced)}")
    result.notes = list(dict.fromkeys([*unreported(folder), *result.notes]))
    for file, content in {**renewal.files, NOTES: page(result.notes).encode()}.items():
        changes.written[file], result.entries[file] = content, Entry(text=content.decode())
    if Case.SETTINGS_FILE in changes.written:  # last, so that half an import is no case
        changes.written[Case.SETTINGS_FILE] = changes.written.pop(Case.SETTINGS_FILE)
    record.names = dict(renewal.names)
    record.files = {file: entry for file, entry in result.entries.items() if entry != Entry()}
    commit(folder, changes, record, result.notes)
    return result.notes


def write_once(folder: Path, files: Mapping[str, bytes]) -> None:
    """An import that cannot be renewed. If it is cut short, it can be repeated."""
    _refuse_other_files(folder, files)
    with writing(folder):
        (folder / UNFINISHED_IMPORT).mkdir(parents=True, exist_ok=True)
        write_files(folder, files)
        shutil.rmtree(folder / IMPORTS)


def _refuse_other_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Of a first import that was cut short, only what would be written again may be left."""
    for path in folder.glob("[!._]*"):
        if not path.is_file() or path.read_bytes() != files.get(path.name):
            message = "an import was cut short here, and this is not as the new one would write it"
            raise InputError([Problem(str(path), f"{message}; move it away, or use a new folder")])
