"""The last step: publish a schedule that has passed its audit."""

from gridahead.data_lake.store import amendments
from gridahead.data_lake.store.in_force import in_force
from gridahead.data_lake.store.lake import Run, parquet
from gridahead.data_lake.store.results import REPORT, SUMMARY
from gridahead.schemas.manifests import Publication
from gridahead.schemas.problems import NoScheduleError
from gridahead.schemas.results.schedule import RESULTS
from gridahead.tasks.day_ahead.approve import require_approval
from gridahead.tasks.day_ahead.artifacts.inputs import case_of, options_of
from gridahead.tasks.day_ahead.artifacts.stage_results import schedule_of
from gridahead.tasks.day_ahead.audit import passed_summary
from gridahead.tasks.day_ahead.results.fallback import Renderer


def publish(run: Run, render: Renderer) -> None:
    if (artifact := run.artifact("published")).exists():
        return
    require_approval(run)
    summary, case, is_trial = passed_summary(run), case_of(run), not options_of(run).carry
    schedule = schedule_of(run, case)
    files = parquet({table.name: schedule[table] for table in RESULTS} | schedule.stored)
    files[REPORT] = render(case, schedule, summary).encode()
    raw = run.artifact("raw")
    files |= {name: raw.read(name) for name in amendments.FILES if name in raw.digests}
    files[SUMMARY] = run.artifact("audit").read(SUMMARY)
    if summary.revised_run and not is_trial:
        _require_in_force(run, summary.revised_run)
    artifact.write(files, Publication(is_trial=is_trial))


def _require_in_force(run: Run, replaced: str) -> None:
    """A revision's past and its instructions hold only against the schedule that it began from."""
    if (now := in_force(run.lake, run.system, run.day)) and now.run not in (replaced, run.run):
        raise NoScheduleError(
            f"run {now.run} has come into force since this revision began; revise that one"
        )
