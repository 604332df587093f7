"""Past runs of both pipelines, as the lake records them."""

import json
import re
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal
from zoneinfo import ZoneInfo

from gridahead.data_lake.store.amendments import notes_of
from gridahead.data_lake.store.approvals import HELD, Approval, approval_of
from gridahead.data_lake.store.fault_board import is_in_force
from gridahead.data_lake.store.in_force import standing
from gridahead.data_lake.store.lake import LakeError, Place, Run, runs_in
from gridahead.data_lake.store.results import REPORT, SUMMARY, UNVERIFIED_REPORT
from gridahead.schemas.problems import Problem
from gridahead.schemas.results.plan import SWITCHING, share_served


@dataclass(frozen=True)
class Entry:
    run: Run
    system: str
    pipeline: Literal["day_ahead", "restoration"]
    status: str
    """`ok`, `shortfall` or `failed`; `unfinished` while it runs; `damaged` if it is unreadable.

    A schedule that is held for approval is `waiting`, and then perhaps `rejected` or `unanswered`.
    A plan is `dark` if it serves nothing, and `superseded` once it must not be carried out.
    """
    note: str = ""
    cost: float | None = None
    gap: float | None = None
    seconds: float | None = None
    report: tuple[str, str] | None = None
    """The layer and the file."""
    standing: Literal["in force", "superseded", "trial", "study", ""] = ""
    """Of what has been published."""
    approval: Approval | None = None
    revision: str = ""
    """Such as `revision from 14:00 CET`, if it is one."""

    @property
    def path(self) -> str:
        return self.run.path

    @property
    def begun(self) -> str:
        return re.sub(r"(....)(..)(..)T(..)(..)(..)\..*", r"\1-\2-\3 \4:\5:\6", self.run.run)

    @property
    def remark(self) -> str:
        return "; ".join(filter(None, (self.standing, self.revision, self.note)))

    @property
    def figures(self) -> list[str]:
        styles = ((self.cost, "{:,.0f}"), (self.gap, "{:.2%}"), (self.seconds, "{:.1f} s"))
        return ["-" if value is None else style.format(value) for value, style in styles]


def all_runs(lake: Place | None, system: str | None = None) -> list[Run]:
    """Newest first."""
    runs = {run for layer in ("raw", "failed") for run in runs_in(lake, layer, system)}
    return sorted(runs, key=lambda run: run.run, reverse=True)


def entries(lake: Place | None, system: str | None, limit: int) -> list[Entry]:
    return [entry(run) for run in all_runs(lake, system)[:limit]]


def entry(run: Run) -> Entry:
    try:
        return replace(_entry(run), revision=_revision(run))
    except LakeError as error:  # one damaged run must not hide the others
        return Entry(run, run.system, "day_ahead", "damaged", str(error))


def revision_from(start: datetime, timezone: str) -> str:
    return f"revision from {start.astimezone(ZoneInfo(timezone)):%H:%M %Z}"


def _revision(run: Run) -> str:
    """One that was refused before its input was kept has no periods, and so no start."""
    raw, failed = run.artifact("raw"), run.artifact("failed")
    if not raw.exists():
        return "revision" if failed.exists() and failed.facts.get("is_revision") else ""
    if (revision := notes_of(raw).get("revision")) is None:
        return ""
    curated = run.artifact("curated")  # pruning keeps it, but bad input never gets so far
    settings = (curated if curated.exists() else run.artifact("parsed")).facts["settings"]
    return revision_from(datetime.fromisoformat(revision["start"]), settings["timezone"])


def _entry(run: Run) -> Entry:
    raw, published, failed = (run.artifact(layer) for layer in ("raw", "published", "failed"))
    is_plan = published.exists() and f"{SWITCHING.name}.parquet" in published.digests
    if is_plan or (raw.exists() and "situation" in raw.facts):
        return _plan(run)
    approval = approval_of(run)
    if published.exists():  # also after a failure, if its tasks were run again
        return replace(_schedule(run, "published", approval), standing=standing(run))
    if approval and not (approval.state == "approved" and failed.exists()):
        status = "unfinished" if approval.state == "approved" else approval.state
        return replace(_schedule(run, "audit", approval), status=status, report=(HELD, REPORT))
    if failed.exists():
        report = ("failed", UNVERIFIED_REPORT) if UNVERIFIED_REPORT in failed.digests else None
        return Entry(run, run.system, "day_ahead", "failed", failed.facts["message"], report=report)
    return Entry(run, run.system, "day_ahead", "unfinished")


def _schedule(run: Run, layer: str, approval: Approval | None) -> Entry:
    summary = json.loads(run.artifact(layer).read(SUMMARY))
    return Entry(
        run,
        summary["system"],
        "day_ahead",
        summary["status"],
        "; ".join(filter(None, (str(approval or ""), summary["message"]))),
        summary["day_cost"],
        summary["gap"],
        sum(stage["seconds"] for stage in summary["stages"]),
        ("published", REPORT),
        approval=approval,
    )


def _plan(run: Run) -> Entry:
    if (published := run.artifact("published")).exists():
        summary = json.loads(published.read(SUMMARY))
        is_dark = share_served(summary["restored_kw"], summary["total_kw"]) == "nothing"
        status = "dark" if is_dark else "ok"
        about: dict[str, Any] = {"seconds": summary["seconds"], "standing": "study"}
        if summary["events"] and is_in_force(summary["system"], run.run, run.lake):
            about["standing"] = "in force"
        elif summary["events"]:
            status, about["standing"] = "superseded", ""
        note = (
            f"{summary['restored_kw']:,.0f} of {summary['total_kw']:,.0f} kW served; "
            f"faults: {', '.join(summary['faults']) or 'none'}"
        )
        about["report"] = "published", REPORT
        return Entry(run, summary["system"], "restoration", status, note, **about)
    if (refused := run.artifact("refused")).exists():
        return Entry(run, run.system, "restoration", "failed", refused.facts["reason"])
    return Entry(run, run.system, "restoration", "unfinished")


def problems(run: Run) -> list[Problem] | None:
    """What the data checks found, errors first. None if they have not run."""
    for layer in ("curated", "failed"):
        artifact = run.artifact(layer)
        if artifact.exists() and (artifact.facts["problems"] or layer == "curated"):
            found = (Problem(**problem) for problem in artifact.facts["problems"])
            return sorted(found, key=lambda problem: problem.severity)
    if (refused := run.artifact("refused")).exists():
        return [Problem(run.system, line) for line in refused.facts["reason"].splitlines()]
    return None
