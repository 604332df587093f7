"""The last two steps: audit stage 3's schedule, and publish it only if it passed."""

from gridahead.data_lake import amendments
from gridahead.data_lake.lake import Run, parquet
from gridahead.data_lake.results import REPORT, SUMMARY
from gridahead.models.progress import NoScheduleError
from gridahead.schemas.results import RESULTS, Summary
from gridahead.tasks.audit import audit
from gridahead.tasks.fallback import Renderer
from gridahead.tasks.inputs import case_of, options_of
from gridahead.tasks.summary import schedule_of, summarise


def audit_run(run: Run) -> None:
    """Record the verdict. Raises NoScheduleError if it is against the schedule."""
    if not run.artifact("audit").exists():
        case, schedule = case_of(run), schedule_of(run)
        summary = summarise(run, case, schedule)
        verdict = audit(case, schedule, summary)
        audited = summary.model_copy(update={"audit": verdict})
        run.artifact("audit").write({SUMMARY: audited.model_dump_json(indent=2).encode()})
    _passed_summary(run)


def publish(run: Run, render: Renderer) -> None:
    if (artifact := run.artifact("published")).exists():
        return
    summary, schedule = _passed_summary(run), schedule_of(run)
    files = parquet({table.name: schedule[table] for table in RESULTS})
    files[REPORT] = render(case_of(run), schedule, summary).encode()
    raw = run.artifact("raw")
    files |= {name: raw.read(name) for name in amendments.FILES if name in raw.digests}
    files[SUMMARY] = run.artifact("audit").read(SUMMARY)
    artifact.write(files, {"is_trial": not options_of(run).carry})


def _passed_summary(run: Run) -> Summary:
    summary = Summary.model_validate_json(run.artifact("audit").read(SUMMARY))
    assert summary.audit
    if not summary.audit.passed:
        raise NoScheduleError(
            "\n".join(["the audit refused the schedule:", *summary.audit.violations])
        )
    return summary
