"""Past runs of both pipelines, as the lake records them."""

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
from gridahead.data_lake.store.results import (
    REPORT,
    UNVERIFIED_REPORT,
    is_plan,
    stored_summary,
)
from gridahead.schemas.manifests import Checked, Failure, Raw, RawFeeder, Refusal, StoredCase
from gridahead.schemas.problems import Problem
from gridahead.schemas.results.plan import PlanSummary
from gridahead.schemas.results.summary import Summary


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
        return "revision" if failed.exists() and failed.facts_as(Failure).is_revision else ""
    if (revision := notes_of(raw).revision) is None:
        return ""
    curated = run.artifact("curated")  # pruning keeps it, but bad input never gets so far
    stored = (curated if curated.exists() else run.artifact("parsed")).facts_as(StoredCase)
    return revision_from(revision.start, stored.settings.timezone)


def _entry(run: Run) -> Entry:
    raw, published, failed = (run.artifact(layer) for layer in ("raw", "published", "failed"))
    if (published.exists() and is_plan(published.digests)) or (
        raw.exists() and isinstance(raw.facts_as(Raw).root, RawFeeder)
    ):
        return _plan(run)
    approval = approval_of(run)
    if published.exists():  # also after a failure, if its tasks were run again
        return replace(_schedule(run, "published", approval), standing=standing(run))
    if approval and not (approval.state == "approved" and failed.exists()):
        status = "unfinished" if approval.state == "approved" else approval.state
        return replace(_schedule(run, "audit", approval), status=status, report=(HELD, REPORT))
    if failed.exists():
        report = ("failed", UNVERIFIED_REPORT) if UNVERIFIED_REPORT in failed.digests else None
        message = failed.facts_as(Failure).message
        return Entry(run, run.system, "day_ahead", "failed", message, report=report)
    return Entry(run, run.system, "day_ahead", "unfinished")


def _schedule(run: Run, layer: str, approval: Approval | None) -> Entry:
    summary = stored_summary(run.artifact(layer), Summary)
    return Entry(
        run,
        summary.system,
        "day_ahead",
        summary.status,
        "; ".join(filter(None, (str(approval or ""), summary.message))),
        summary.cost,
        summary.gap,
        sum(stage.seconds for stage in summary.stages),
        ("published", REPORT),
        approval=approval,
    )


def _plan(run: Run) -> Entry:
    if (published := run.artifact("published")).exists():
        summary = stored_summary(published, PlanSummary)
        status = "dark" if summary.served == "nothing" else "ok"
        about: dict[str, Any] = {"seconds": summary.seconds, "standing": "study"}
        if summary.events and is_in_force(summary.system, run.run, run.lake):
            about["standing"] = "in force"
        elif summary.events:
            status, about["standing"] = "superseded", ""
        note = (
            f"{summary.restored_kw:,.0f} of {summary.total_kw:,.0f} kW served; "
            f"faults: {', '.join(summary.faults) or 'none'}"
        )
        about["report"] = "published", REPORT
        return Entry(run, summary.system, "restoration", status, note, **about)
    if (refused := run.artifact("refused")).exists():
        return Entry(run, run.system, "restoration", "failed", refused.facts_as(Refusal).reason)
    return Entry(run, run.system, "restoration", "unfinished")


def problems(run: Run) -> list[Problem] | None:
    """What the data checks found, errors first. None if they have not run."""
    for layer in ("curated", "failed"):
        artifact = run.artifact(layer)
        found = artifact.facts_as(Checked).problems if artifact.exists() else None
        if found or (found is not None and layer == "curated"):
            return sorted(found, key=lambda problem: problem.severity)
    if (refused := run.artifact("refused")).exists():
        return [Problem(run.system, line) for line in refused.facts_as(Refusal).reason.splitlines()]
    return None
