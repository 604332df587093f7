"""Write an import that can be renewed: a first one, or a later one over it."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from gridahead.data_lake.importers.common.imported import Renewal
from gridahead.data_lake.importers.reimport.record import Entry, Record, backup_folder, commit
from gridahead.data_lake.importers.reimport.refresh import Refresh, refresh
from gridahead.data_lake.reading.catalogue import NOTES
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
    for file, content in {**renewal.files, NOTES: page(result.notes).encode()}.items():
        changes.written[file], result.entries[file] = content, Entry(text=content.decode())
    if Case.SETTINGS_FILE in changes.written:  # last, so that half an import is no case
        changes.written[Case.SETTINGS_FILE] = changes.written.pop(Case.SETTINGS_FILE)
    record.names = dict(renewal.names)
    record.files = {file: entry for file, entry in result.entries.items() if entry != Entry()}
    commit(folder, changes, earlier, record)
    return result.notes
