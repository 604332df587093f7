"""The folder that a user names for a schedule, a restoration plan or an import."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile

from gridahead.data_lake.store import amendments, results
from gridahead.data_lake.store.lake import MANIFEST, Place, write_atomically
from gridahead.data_lake.store.results import FILES
from gridahead.schemas.case.case import Case
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.problems import InputError, Problem
from gridahead.schemas.results.schedule import ADVICE

IMPORTS = "_import"
UNFINISHED_IMPORT = f"{IMPORTS}/pending"
"""While this folder exists, the files around it may be partly old and partly new."""
IN_USE = {
    Case.SETTINGS_FILE: "a case",
    Feeder.SETTINGS_FILE: "a feeder",
    MANIFEST: "an artifact of the lake",
}


def writable(out: Place | None) -> Path | None:
    """Make the results' folder now, rather than fail after the solve."""
    if out is None:
        return None
    folder = Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        message = f"cannot be a folder of results: {error.strerror}"
        raise InputError([Problem(str(out), message)]) from None
    refuse_in_use(folder)
    return folder


def refuse_in_use(folder: Path) -> None:
    for name, what in IN_USE.items():
        if (folder / name).exists():
            message = f"this folder holds {what}, whose files the results would replace"
            raise InputError([Problem(str(folder), message)])


def write_results(folder: Path, files: Mapping[str, bytes]) -> None:
    """Replace a folder's results. The summary goes first and comes last: it marks a whole set."""
    for name in reversed(FILES):
        (folder / name).unlink(missing_ok=True)
    for name in (amendments.IN_FORCE, amendments.FOLDER, results.UNVERIFIED, ADVICE):
        with suppress(OSError):  # it is absent, or holds the user's own files
            (folder / name).rmdir()
    for name in FILES:
        if name in files:
            write_atomically(folder / name, files[name])


def write_files(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    with writing(folder):
        for name, content in files.items():
            write_atomically(folder / name, content)
    return [folder / name for name in files]


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError([Problem(str(folder), f"cannot be written: {error.strerror}")]) from None
