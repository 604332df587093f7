"""The last step: publish a schedule that has passed its audit."""

from gridahead.data_lake.store import amendments
from gridahead.data_lake.store.lake import Run, parquet
from gridahead.data_lake.store.results import REPORT, SUMMARY
from gridahead.schemas.results.schedule import RESULTS
from gridahead.tasks.day_ahead.approval import require_approval
from gridahead.tasks.day_ahead.fallback import Renderer
from gridahead.tasks.day_ahead.inputs import case_of, options_of
from gridahead.tasks.day_ahead.summary import schedule_of
from gridahead.tasks.day_ahead.verify import passed_summary


def publish(run: Run, render: Renderer) -> None:
    if (artifact := run.artifact("published")).exists():
        return
    require_approval(run)
    summary, schedule = passed_summary(run), schedule_of(run)
    files = parquet({table.name: schedule[table] for table in RESULTS})
    files[REPORT] = render(case_of(run), schedule, summary).encode()
    raw = run.artifact("raw")
    files |= {name: raw.read(name) for name in amendments.FILES if name in raw.digests}
    files[SUMMARY] = run.artifact("audit").read(SUMMARY)
    artifact.write(files, {"is_trial": not options_of(run).carry})
