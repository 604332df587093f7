"""Find and read operations.toml."""

import os
import tomllib
from pathlib import Path

from pydantic import ValidationError

from gridahead.data_lake.store.lake import home
from gridahead.schemas.operations import Operations
from gridahead.schemas.problems import InputError, Problem

VARIABLE = "GRIDAHEAD_OPERATIONS"
SOLVES_POOL = "day_ahead"
TEMPLATE = Path(__file__).with_name("operations.toml")


def operations_file() -> Path:
    return Path(os.environ.get(VARIABLE) or home() / "operations.toml").expanduser().absolute()


def load_operations() -> Operations:
    """Without a file nothing is scheduled, and runs are started by hand. Raises InputError."""
    file = operations_file()
    if not file.exists() and not os.environ.get(VARIABLE):
        return Operations(format_version=1)
    try:
        return Operations.model_validate(tomllib.loads(file.read_text(encoding="utf-8-sig")))
    except ValidationError as error:
        # What was found is not shown: a webhook's address is a secret.
        raise InputError(
            Problem(str(file), f"{_key(found['loc'])}: {found['msg']}") for found in error.errors()
        ) from None
    except (OSError, ValueError) as error:
        raise InputError([Problem(str(file), f"cannot be read: {error}")]) from None


def _key(place: tuple[int | str, ...]) -> str:
    return "".join(f" no. {p + 1}" if isinstance(p, int) else f", {p}" for p in place)[2:]
