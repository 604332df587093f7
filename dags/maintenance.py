"""Once a day: apply `[retention]` of operations.toml, and see that the watchdog runs.

Without that setting nothing is removed. `gridahead prune --dry-run` shows what would be.
"""

from datetime import date, datetime, timedelta

from airflow.sdk import CronTriggerTimetable, dag, task

from gridahead.orchestration.config import load_operations
from gridahead.orchestration.steps import maintenance as steps
from gridahead.orchestration.steps.failures import on_failure

OPERATIONS = load_operations()
# Just after the deadline, so that a missed one is reported even if the watchdog is gone.
START = datetime.combine(date.min, OPERATIONS.run_at) + OPERATIONS.deadline + timedelta(minutes=2)


@dag(
    description="Prunes the lake, and checks on the watchdog",
    doc_md=__doc__,
    tags=["gridahead"],
    schedule=CronTriggerTimetable(f"{START:%M %H} * * *", timezone=OPERATIONS.timezone),
    catchup=False,
    max_active_runs=1,
    is_paused_upon_creation=False,
    default_args={
        "retries": OPERATIONS.retries,
        "retry_delay": timedelta(seconds=OPERATIONS.retry_seconds),
        "on_failure_callback": on_failure,
    },
)
def maintenance() -> None:
    task(steps.check_watchdog)()
    task(steps.prune)()


maintenance()
