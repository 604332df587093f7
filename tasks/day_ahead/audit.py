"""The audit step: judge stage 3's schedule, and record the verdict with its summary."""

from gridahead.data_lake.store.lake import Run
from gridahead.data_lake.store.results import SUMMARY, stored_summary
from gridahead.schemas.problems import NoScheduleError
from gridahead.schemas.results.summary import Summary
from gridahead.tasks.audit.day_ahead import audit
from gridahead.tasks.day_ahead.artifacts.inputs import case_of
from gridahead.tasks.day_ahead.artifacts.stage_results import schedule_of
from gridahead.tasks.day_ahead.results.summary import summary_of


def audit_run(run: Run) -> None:
    """Record the verdict. Raises NoScheduleError if it is against the schedule."""
    if not run.artifact("audit").exists():
        case = case_of(run)
        schedule = schedule_of(run, case)
        summary = summary_of(run, case, schedule)
        verdict = audit(case, schedule, summary)
        audited = summary.model_copy(update={"audit": verdict})
        run.artifact("audit").write({SUMMARY: audited.model_dump_json(indent=2).encode()})
    passed_summary(run)


def passed_summary(run: Run) -> Summary:
    summary = stored_summary(run.artifact("audit"), Summary)
    assert summary.audit
    if not summary.audit.passed:
        raise NoScheduleError(
            "\n".join(["the audit refused the schedule:", *summary.audit.violations])
        )
    return summary
