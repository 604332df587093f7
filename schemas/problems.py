"""What is wrong with an input, and where."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

Severity = Literal["error", "warning"]

MOST_PER_CHECK = 20
"""A mistake that repeats down a whole column is listed this often, then counted."""
RENAME = "Rename it or, if it is something else, begin its name with _"
"""Ends the error about a file, sheet or column whose name is nearly a known one."""


@dataclass(frozen=True)
class Problem:
    """One finding about an input. Rows count as an editor shows them: a header is row 1."""

    file: str
    message: str
    row: int | None = None
    column: str | None = None
    severity: Severity = "error"
    is_doubtful: bool = field(default=False, compare=False, repr=False)
    """A warning so grave that a daily schedule waits for a person's approval."""

    def __str__(self) -> str:
        place = [self.file]
        if self.row is not None:
            place.append(f"row {self.row}")
        if self.column is not None:
            place.append(f"column {self.column}")
        return f"{', '.join(place)}: {self.message}"


class Disagreement(Problem):
    """Files leave a convention open, or contradict each other or its setting."""


class InputError(Exception):
    """The input cannot be used. `problems` holds everything that is wrong with it."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class NoScheduleError(Exception):
    """No schedule was found. The message says why."""


def errors(problems: Iterable[Problem]) -> list[Problem]:
    return [problem for problem in problems if problem.severity == "error"]


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A clause that offers the nearest known names, or nothing if none is near."""
    spelling = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), spelling, n=3)
    if not nearest:
        return ""
    return f"; did you mean {' or '.join(repr(spelling[match]) for match in nearest)}?"
