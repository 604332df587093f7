"""Feeders that were imported at version 1, which left out what a safe plan needs."""

from collections.abc import Iterator
from dataclasses import replace

from gridahead.opendss.engine import running_feeder
from gridahead.opendss.tables import tables_of
from gridahead.schemas.feeder.feeder import BRANCHES, Feeder
from gridahead.schemas.problems import Problem, Severity

_LOSSES: dict[str, tuple[str, Severity, str]] = {
    "A branch's switches act as one": (
        "switch_at",
        "error",
        "this import does not say at which end each switch is, so a plan may feed a fault",
    ),
    "Parallel closed branches that become one": (
        "switch_at",
        "error",
        "this import merged parallel branches, so a step would name only the first of them",
    ),
    "Off-nominal taps, so voltages beyond them differ": (
        "tap_ratio",
        "warning",
        "this import left out taps, so the voltages beyond them are wrong",
    ),
}
"""By the first release's note of a loss: the column that mends it, and what follows without."""


def import_problems(feeder: Feeder, file: str, notes: bytes) -> Iterator[Problem]:
    """`notes` is an IMPORT.md. The feeder's version is not asked, since it can be raised by hand.

    Nothing else tells an import that lost something from one that did not: both releases wrote
    the same version, and may have written the very same tables.
    """
    # Without its zero bytes, a note is found in a file that was saved again as UTF-16 too.
    for note, (column, severity, effect) in _LOSSES.items():
        if note.encode() in notes.replace(b"\0", b"") and feeder[BRANCHES][column].isna().all():
            message = f"{effect}; import it again, or add the column {column}"
            yield Problem(file, message, severity=severity)


def with_equipment(feeder: Feeder) -> Feeder:
    """In three phases, the devices, couplers and ratings that only its circuit has.

    What its tables state still decides. Raises InputError if the circuit cannot be loaded.
    """
    if feeder.settings.format_version > 1 or not feeder.circuit or feeder[BRANCHES].empty:
        return feeder
    with running_feeder(feeder) as engine:
        stated = BRANCHES.typed(tables_of(engine.circuit)["branches"]).set_index("branch")
    rows = feeder[BRANCHES].copy()
    stated = stated.reindex(rows.branch).set_axis(rows.index)
    for rating in ("rating_a", "rating_kva"):
        rows[rating] = rows[rating].mask(rows[rating].fillna(0.0) == 0, stated[rating])
    rows["is_coupler"] = rows.is_coupler.fillna(False) | stated.is_coupler.fillna(False)
    rows["device"] = rows.device.fillna(stated.device)
    rows["switch_at"] = rows.switch_at.where(rows.is_switchable.fillna(True), stated.switch_at)
    settings = feeder.settings.model_copy(update={"format_version": 2})
    return replace(feeder, settings=settings, frames={**feeder.frames, BRANCHES.name: rows})
