"""Tomorrow's schedule for each system: from the feeds to an audited AC dispatch.

Tasks pass a run's address in the lake, never its tables. The **Results** tab of a run opens its
report and its data quality. A doubtful day waits in `approve` for a person. Leave a field of the
form empty to use operations.toml. With **From**, the run revises the day's schedule in force.
"""

from typing import get_args

from airflow.sdk import CronTriggerTimetable, Param, dag, task

from gridahead.orchestration.config import load_operations
from gridahead.orchestration.steps import day_ahead as steps
from gridahead.orchestration.steps import wiring
from gridahead.orchestration.steps.failures import on_failure
from gridahead.schemas.choices import Network, Security

OPERATIONS = load_operations()
DAILY = CronTriggerTimetable(f"{OPERATIONS.run_at:%M %H} * * *", timezone=OPERATIONS.timezone)

TEXT, NUMBER = ["null", "string"], ["null", "number"]
FORM = {
    "system": Param(None, "Empty: all daily systems.", title="System", type=TEXT),
    "day": Param(
        None,
        "Empty: the next day, or with From, today.",
        title="Operating day",
        type=TEXT,
        format="date",
    ),
    "from_time": Param(
        None,
        "HH:MM, local, or a date and time. Revises the schedule in force from then on.",
        title="From",
        type=TEXT,
    ),
    "network": Param(None, title="Network", type=TEXT, enum=[None, *get_args(Network)]),
    "security": Param(None, title="Security", type=TEXT, enum=[None, *get_args(Security)]),
    "gap": Param(None, "0.01 is 1%.", title="Gap", type=NUMBER, minimum=0, exclusiveMaximum=1),
    "time_limit": Param(None, "Seconds.", title="Time limit", type=NUMBER, exclusiveMinimum=0),
}


@dag(
    description="Audited day-ahead AC unit commitment",
    doc_md=__doc__,
    tags=["gridahead"],
    schedule=DAILY if OPERATIONS.daily else None,
    # The watchdog keeps the deadline. With a DeadlineAlert, Airflow 3.3 cannot clear a failed run.
    catchup=False,
    params=FORM,
    default_args=wiring.task_defaults(OPERATIONS),
)
def day_ahead() -> None:
    plan = task(on_failure_callback=on_failure)(steps.plan)
    wiring.schedule_each(plan(), OPERATIONS)


day_ahead()
