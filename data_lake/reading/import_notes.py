"""IMPORT.md, and what it shows of a feeder that an earlier release imported with losses."""

from collections.abc import Iterator, Mapping

from gridahead.schemas.feeder.feeder import BRANCHES, Feeder
from gridahead.schemas.problems import Problem

NOTES = "IMPORT.md"

_LOSSES = {
    "A branch's switches act as one": (
        "switch_at",
        "each branch's switches were merged, so every switch is taken to part both ends of its "
        "branch. Where it has only one, a plan may feed a fault",
    ),
    "Parallel closed branches that become one": (
        "switch_at",
        "parallel branches and their switches were merged, so a step names only the first of them",
    ),
    "Off-nominal taps, so voltages beyond them differ": (
        "tap_ratio",
        "taps were left out, so the voltages beyond them are wrong",
    ),
}
"""By the note that no import writes any longer: the column that mends it, and its effect."""


def is_notes(file: str) -> bool:
    return file.rpartition("/")[2].lower() == NOTES.lower()


def outdated_import(files: Mapping[str, bytes], feeder: Feeder) -> Iterator[Problem]:
    """`feeder` is as it was read, without defaults."""
    for file in filter(is_notes, files):
        encodings = ("utf-8", "utf-16-le")  # as an editor may have saved it again
        for note, (column, effect) in _LOSSES.items():
            is_noted = any(note.encode(encoding) in files[file] for encoding in encodings)
            if is_noted and feeder[BRANCHES][column].isna().all():
                message = f"{effect}; import again from the source, or add the column {column}"
                yield Problem(
                    file, message, severity="error" if column == "switch_at" else "warning"
                )
