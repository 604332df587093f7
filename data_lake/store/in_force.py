"""Which of a day's schedules is in force."""

import json
from contextlib import suppress
from datetime import date
from typing import Literal

from upath import UPath

from gridahead.data_lake.store.lake import (
    LakeError,
    Place,
    Run,
    lake_root,
    listed,
    runs_in,
    segment,
    write_atomically,
)
from gridahead.schemas.manifests import Publication

HISTORY_DAYS = 7
"""A day's feeds are compared with those of so many days before it."""


def is_trial(run: Run) -> bool:
    """Of a published run. A trial neither takes state nor passes it on, and nor does a plan."""
    return run.artifact("published").facts_as(Publication).is_trial


def in_force(lake: Place | None, system: str, day: date | str) -> Run | None:
    """The day's last published run that is no trial."""
    published = runs_in(lake, "published", system, str(day))
    return next((run for run in reversed(published) if not is_trial(run)), None)


def last_day_before(lake: Place | None, system: str, day: date) -> date | None:
    """The latest earlier day that has a schedule in force."""
    for folder in reversed(listed(lake_root(lake) / "published" / segment(system))):
        with suppress(ValueError, LakeError):
            if (earlier := date.fromisoformat(folder.name)) < day and in_force(
                lake, system, earlier
            ):
                return earlier
    return None


def has_begun(lake: Place | None, system: str, day: date) -> bool:
    """Whether that day has had a run, or an earlier one a schedule."""
    tried = any(runs_in(lake, layer, system, str(day)) for layer in ("raw", "failed"))
    return tried or last_day_before(lake, system, day) is not None


def standing(run: Run) -> Literal["in force", "superseded", "trial"]:
    """Of a published schedule."""
    if is_trial(run):
        return "trial"
    latest = in_force(run.lake, run.system, run.day)
    return "in force" if latest and latest.run == run.run else "superseded"


def note_name(lake: Place | None, listed_as: str, system: str) -> None:
    """Runs are filed under the name in their case.toml, which operations.toml may not share."""
    if filed_as(lake, listed_as) != system:
        content = json.dumps({"format_version": 1, "name": system})
        write_atomically(_name_file(lake, listed_as), content.encode())


def filed_as(lake: Place | None, listed_as: str) -> str:
    with suppress(FileNotFoundError):
        return json.loads(_name_file(lake, listed_as).read_bytes())["name"]
    return listed_as


def _name_file(lake: Place | None, listed_as: str) -> UPath:
    return lake_root(lake) / "names" / f"{segment(listed_as)}.json"
