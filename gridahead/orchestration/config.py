"""Find and read operations.toml."""

import os
import tomllib
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from gridahead.data_lake.reading import limits
from gridahead.data_lake.store.lake import digest, home, write_atomically
from gridahead.schemas.operations import Operations
from gridahead.schemas.problems import InputError, Problem

VARIABLE = "GRIDAHEAD_OPERATIONS"
FOREGROUND = "_GRIDAHEAD_FOREGROUND"
DAG_IDS = ("day_ahead", "restoration", "maintenance")
REVISION = "revision"
"""A further DAG, which exists only while a system asks for it."""
SCHEDULING = ("day_ahead", REVISION)
SOLVES_POOL = "day_ahead"
TEMPLATE = Path(__file__).with_name("operations.toml")


def operations_file() -> Path:
    return Path(os.environ.get(VARIABLE) or home() / "operations.toml").expanduser().absolute()


def is_foreground() -> bool:
    """`gridahead dag` may share its lake with a running Airflow, whose alerts it must leave be."""
    return FOREGROUND in os.environ


def load_operations() -> Operations:
    """The file, or while that has a mistake, its last good version. Else raises InputError."""
    try:
        return checked_operations()
    except InputError:
        with suppress(OSError, ValueError):
            return _parsed(_last_good().read_bytes())
        raise


def checked_operations() -> Operations:
    """Without a file nothing is scheduled, and runs are started by hand. Raises InputError."""
    file = operations_file()
    if not (file.exists() or os.environ.get(VARIABLE) or has_good_version()):
        return Operations(format_version=1)
    try:
        operations = _parsed(content := file.read_bytes())
    except ValidationError as error:
        # What was found is not shown: a webhook's address is a secret.
        raise InputError(
            Problem(str(file), f"{_key(found['loc'])}: {found['msg']}") for found in error.errors()
        ) from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError([Problem(str(file), f"cannot be read: {error}")]) from None
    _keep(content)
    return operations


def expected_dags() -> tuple[str, ...]:
    with suppress(InputError):
        if load_operations().revising:
            return (*DAG_IDS, REVISION)
    return DAG_IDS


def extension_of(system: str, lake: str) -> str | None:
    """From the file itself, so that nothing that is sent to Airflow can name code to run."""
    named = (each.extend for each in load_operations().systems if each.name == system)
    if (extend := next(named, None)) is None:
        return None
    file, _, function = extend.rpartition(":")
    path = (operations_file().parent / Path(file).expanduser()).resolve()
    if path.is_relative_to(Path(lake).resolve()) and not is_foreground():
        message = f"extend of {system!r} lies in the lake, where other systems write; move it out"
        raise InputError([Problem(str(operations_file()), message)])
    return f"{path}:{function}"


def has_good_version() -> bool:
    return _last_good().exists()


def _parsed(content: bytes) -> Operations:
    limits.enforce_toml(text := content.decode("utf-8-sig"), str(operations_file()))
    return Operations.model_validate(tomllib.loads(text))


def _last_good() -> Path:
    """Not in the lake, since other systems can read that."""
    return home() / "last-good" / f"{digest(os.fsencode(operations_file()))[:16]}.toml"


def _keep(content: bytes) -> None:
    copy = _last_good()
    with suppress(OSError):  # a full disk must not stop a good file from being used
        if not is_foreground() and not (copy.exists() and copy.read_bytes() == content):
            copy.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_atomically(copy, content)


def _key(place: tuple[int | str, ...]) -> str:
    return "".join(f" no. {p + 1}" if isinstance(p, int) else f", {p}" for p in place)[2:]
