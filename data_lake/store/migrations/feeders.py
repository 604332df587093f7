"""Feeders that were imported at version 1, which left out what a safe plan needs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from gridahead.opendss.engine import running_feeder
from gridahead.opendss.tables import tables_of
from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, SUPPLY_LIMITS, Feeder
from gridahead.schemas.problems import Problem
from gridahead.schemas.results.plan import OF_THE_PLAN


def import_problems(feeder: Feeder, imports: Mapping[str, int]) -> Iterator[Problem]:
    """`imports` has each IMPORT.md with the version of its folder.

    The first release merged a branch's switches, and parallel branches under one of their names.
    The second wrote the same version, and is known by the columns that only its importers fill.
    """
    notes = next((file for file, version in imports.items() if version == 1), None)
    settings, branches = feeder.settings, feeder[BRANCHES]
    if notes is None or settings.format_version > 1 or settings.is_three_phase or branches.empty:
        return
    if branches[["switch_at", "open_at", "is_coupler"]].notna().any(axis=None):
        return
    # Limits of supply may have been added by hand, so they clear only a source without switches.
    has_limits = feeder[BUSES][list(SUPPLY_LIMITS)].notna().any(axis=None)
    if has_limits and branches.is_switchable.fillna(True).all():
        return
    ends = branches.from_bus + "-" + branches.to_bus
    if (branches.branch.str.partition("/")[0] == ends).all():  # MATPOWER, which has no switches
        message = (
            "A step is for every circuit between its two buses: this feeder's import may have "
            "merged parallel ones, and left out taps. Import it again, or if its source has "
            "neither, set format_version = 2."
        )
        yield Problem(OF_THE_PLAN, message, severity="warning")  # so that the crews are told
    else:
        message = (
            "this import does not say at which end each switch is, so a plan may feed a fault; "
            "import it again, or add the column switch_at. If every switch parts both ends of its "
            "branch, set format_version = 2"
        )
        yield Problem(notes, message)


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
