"""What all commands share: exit codes, common options, and how bad input is shown."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Annotated

import typer

from gridahead.schemas.problems import InputError, errors


class Exit(IntEnum):
    OK = 0
    NO_RESULT = 1
    BAD_INPUT = 2
    SHORTFALL = 3


Lake = Annotated[
    str | None,
    typer.Option(
        help="The lake: a folder or a URL. By default ~/.gridahead/lake.", envvar="GRIDAHEAD_LAKE"
    ),
]


def say(text: str = "", *, err: bool = False) -> None:
    """Print a line. Names from users' files carry no markup or control codes to the terminal."""
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
    typer.echo(shown, err=err)


@contextmanager
def bad_input_exits() -> Iterator[None]:
    """List all problems of bad input, and end with its exit code. An outage is no bad input."""
    try:
        yield
    except InputError as error:
        for problem in error.problems:
            say(f"{problem.severity}: {problem}", err=True)
        count = len(errors(error.problems))
        say(f"Stopped by {count} error{'s' * (count != 1)} in the input.", err=True)
        raise typer.Exit(Exit.BAD_INPUT) from None
    except typer.Exit:
        raise
    except Exception as error:
        from gridahead.data_lake.store.outages import is_outage

        if not is_outage(error):
            raise
        say(f"The storage cannot be reached, so try again: {error}", err=True)
        raise typer.Exit(Exit.NO_RESULT) from None


@contextmanager
def quick_imports() -> Iterator[None]:
    """What imports make is never garbage. Searching it costs a second, and more at exit.

    Collections become seldom rather than stop, so that the block may also do the command's work.
    """
    known, usual = len(sys.modules), gc.get_threshold()
    gc.set_threshold(500_000)
    try:
        yield
    finally:
        if len(sys.modules) > known:
            gc.freeze()
        gc.set_threshold(*usual)
