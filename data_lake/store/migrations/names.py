"""Files and columns that a stored run left unread, and that today's reader would refuse.

Some are named like tables and columns that came later. Others got only a warning for a name that
nearly matches. To be audited or recomputed, the run's input must mean what it meant then.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from upath import UPath

from gridahead.data_lake.store.lake import Run
from gridahead.schemas.case.case import Case
from gridahead.schemas.manifests import StoredCase
from gridahead.schemas.problems import RENAME, Disagreement, Problem, errors


@dataclass(frozen=True)
class OldReading:
    tables: Collection[str]
    problems: Iterable[Problem]

    def overrides(self) -> dict[str, str]:
        """The code page that was inferred then, by other rules. Only its warning records it."""
        found = (re.match(r"this is not Unicode; read as (\w+)", p.message) for p in self.problems)
        return {"reading.code_page": page[1]} if (page := next(filter(None, found), None)) else {}


def old_reading(raw: UPath) -> OldReading | None:
    """None unless this is the `raw` folder of a run of version 1 that read it without error."""
    if (folder := raw.resolve()).parts[-4:-3] != ("raw",):
        return None
    run = Run(str(folder.parents[3]), *folder.parts[-3:])
    for artifact in map(run.artifact, ("curated", "parsed")):
        is_old = artifact.exists() and artifact.format_version == 1
        if is_old and not errors((stored := artifact.facts_as(StoredCase)).problems):
            return OldReading(set(stored.sources), stored.problems)
    return None


def as_read_then(
    tables: Collection[str], case: Case, problems: list[Problem]
) -> tuple[Case, list[Problem]]:
    """Without other tables than those, and with a warning for each name that is passed over."""
    files = {name: file for name, file in case.files.items() if name in tables}
    frames = {name: frame for name, frame in case.frames.items() if name in tables}
    unread = [file for file in case.files.values() if file not in files.values()]
    problems = [problem for problem in problems if problem.file not in unread]
    # In spite of these, each cell has the value that it had then.
    problems = [problem for problem in problems if not isinstance(problem, Disagreement)]
    misnamed = [problem for problem in problems if problem.message.endswith(RENAME)]
    warnings = [
        replace(problem, message="the stored run did not read this", severity="warning")
        for problem in (*misnamed, *(Problem(file, "") for file in unread))
    ]
    others = [problem for problem in problems if problem not in misnamed]
    return replace(case, frames=frames, files=files), others + warnings
