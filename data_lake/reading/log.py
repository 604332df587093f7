"""The problems met in one file."""

from dataclasses import dataclass, field
from typing import NoReturn

import pandas as pd

from gridahead.schemas.problems import MOST_PER_CHECK, InputError, Problem, errors


class Unreadable(InputError):
    """The rest of this file cannot be read. Its log says why."""


@dataclass(frozen=True)
class Log:
    file: str
    problems: list[Problem] = field(default_factory=list)

    @property
    def has_errors(self) -> bool:
        return bool(errors(self.problems))

    def error(self, message: str, row: int | None = None, column: str | None = None) -> None:
        self.problems.append(Problem(self.file, message, row and int(row), column))

    def warn(self, message: str, row: int | None = None, column: str | None = None) -> None:
        self.problems.append(Problem(self.file, message, row and int(row), column, "warning"))

    def give_up(self, message: str, row: int | None = None, column: str | None = None) -> NoReturn:
        self.error(message, row, column)
        raise Unreadable(self.problems)

    def faults(self, column: str, messages: pd.Series) -> None:
        """Errors by row. A mistake that repeats is listed a few times, then counted."""
        for row, message in messages.iloc[:MOST_PER_CHECK].items():
            self.error(message, row, column)
        if (more := len(messages) - MOST_PER_CHECK) > 0:
            self.error(f"and {more} more cells like that in row {messages.index[0]}", None, column)

    def refuse(self, cells: pd.Series, column: str, expected: str) -> None:
        if len(cells):
            self.faults(column, cells.map(lambda cell: f"found {quoted(cell)}; {expected}"))


def quoted(cell: object) -> str:
    """A cell as a message shows it."""
    text = str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
