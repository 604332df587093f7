"""What one run hands on to the next: its commitment, and its network's cuts.

They only speed the search up. They are kept with the next run's input, so that `rerun` repeats it.
"""

from contextlib import suppress
from dataclasses import fields
from datetime import timedelta

import pandas as pd

from gridahead.data_lake.store.amendments import WARM_START
from gridahead.data_lake.store.in_force import in_force
from gridahead.data_lake.store.lake import LakeError, Place, Run, parquet
from gridahead.models.dispatch.revision.reusable_cuts import ReusableCuts
from gridahead.models.scheduling.instance import WarmStart
from gridahead.schemas.case.case import Case
from gridahead.schemas.results.schedule import ADVICE, DISPATCH

CUTS = tuple(field.name for field in fields(ReusableCuts))
COMMITMENT, STATES = "commitment", ["time", "unit", "is_on", "mode"]


def cuts_as_files(cuts: ReusableCuts) -> dict[str, bytes]:
    return parquet({WARM_START + name: rows for name, rows in vars(cuts).items()})


def handed_on(case: Case, lake: Place | None) -> dict[str, bytes]:
    """From the day's schedule in force, or else the day before's, moved to this day's times."""
    name, yesterday = case.settings.name, case.day - timedelta(days=1)
    shift = pd.Timedelta(0)
    if (last := in_force(lake, name, case.day)) is None:
        last, shift = (
            in_force(lake, name, yesterday),
            case.midnight(case.day) - case.midnight(yesterday),
        )
    if last is None:
        return {}
    tables, advised = {}, None
    with suppress(LakeError):  # it may be pruned
        published = last.artifact("published")
        tables[COMMITMENT] = published.table(DISPATCH.name)[STATES]
        if f"{ADVICE}{DISPATCH.name}.parquet" in published.digests:
            advised = published.table(ADVICE + DISPATCH.name)[STATES]
            tables[COMMITMENT] = pd.concat([tables[COMMITMENT], advised])
        if (cuts := last.artifact("exact").tables(WARM_START)).keys() >= set(CUTS):
            tables |= {each: cuts[each] for each in CUTS}
    moved = {
        n: t.assign(time=t.time + shift) if "time" in t and len(t) else t for n, t in tables.items()
    }
    if advised is not None:  # which is of its own times
        moved[COMMITMENT] = pd.concat([advised, moved[COMMITMENT]]).drop_duplicates(
            STATES[:2], ignore_index=True
        )
    return parquet({WARM_START + each: rows for each, rows in moved.items()})


def warm_start_of(run: Run) -> WarmStart:
    tables = run.artifact("raw").tables(WARM_START)
    return WarmStart(tables.pop(COMMITMENT, None), ReusableCuts(**tables) if tables else None)
