"""A run that cannot be published: record why, and set aside the best schedule that it has."""

from datetime import UTC, datetime
from typing import Protocol

from gridahead.data_lake.store.approvals import HELD, approval_of, record
from gridahead.data_lake.store.lake import Place, Run, parquet
from gridahead.data_lake.store.results import REPORT, SUMMARY, UNVERIFIED
from gridahead.schemas.case.case import Case
from gridahead.schemas.manifests import Failure
from gridahead.schemas.results.schedule import DISPATCH, ROUNDS, Schedule
from gridahead.schemas.results.summary import Summary
from gridahead.tasks.day_ahead.artifacts.inputs import case_of
from gridahead.tasks.day_ahead.artifacts.stage_results import finished_stages
from gridahead.tasks.day_ahead.results.summary import failure

STEPS = {
    "curated": "the check",
    "dc": "stage 1",
    "cone": "stage 2",
    "exact": "stage 3",
    "audit": "the audit",
    "published": "publishing",
}
"""Each layer of the lake, and the step that writes it."""


class Renderer(Protocol):
    def __call__(
        self, case: Case, schedule: Schedule, summary: Summary, *, unverified: bool = False
    ) -> str: ...


def unfinished(run: Run) -> Failure:
    """The failure of a run that was ended from outside, and so could not say why."""
    if (approval := approval_of(run)) and approval.state != "approved":
        return Failure(message="its request for approval was stopped")
    step = next((s for layer, s in STEPS.items() if not run.artifact(layer).exists()), "the run")
    return Failure(message=f"{step} was stopped before it finished")


def record_false_start(lake: Place | None, system: str, day: str, why: Failure) -> Run:
    """List a run that failed before it had any input to keep."""
    run = Run.new(lake, system, day)
    run.artifact("failed").write({}, why)
    return run


def record_failure(run: Run, why: Failure, render: Renderer) -> None:
    if (approval := approval_of(run)) and approval.state == "waiting":  # its task has been stopped
        record(run, approval.model_copy(update={"until": datetime.now(UTC)}))
    if (artifact := run.artifact("failed")).exists():
        return
    files = {}
    if run.artifact("curated").exists():
        case, stage, message = case_of(run), _best_stage(run), why.message
        if stage:
            message += (
                f"\nThe schedule of {STEPS[stage]} is set aside in {UNVERIFIED}. "
                "It is NOT AC-verified, and has not been audited."
            )
        summary = failure(run, case, message)
        files[SUMMARY] = summary.model_dump_json(indent=2).encode()
        if stage:
            files |= _unverified(run, stage, case, summary, render)
    artifact.write(files, why)


def _best_stage(run: Run) -> str | None:
    if run.artifact(HELD).exists():  # what a person has refused is no schedule to fall back on
        return None
    done = finished_stages(run)
    return next((s for s in ("cone", "dc") if s in done and done[s].objective is not None), None)


def _unverified(
    run: Run, stage: str, case: Case, summary: Summary, render: Renderer
) -> dict[str, bytes]:
    tables = {table.name: run.artifact(stage).table(table.name) for table in (DISPATCH, ROUNDS)}
    tables = dict(Schedule(tables).split_at(case.day_end).frames)
    page = render(case, Schedule(tables), summary, unverified=True)
    files = parquet({DISPATCH.name: tables[DISPATCH.name]}) | {REPORT: page.encode()}
    return {UNVERIFIED + name: content for name, content in files.items()}
