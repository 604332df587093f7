"""Tomorrow's schedule for each system: from the feeds to an audited AC dispatch.

Tasks pass a run's address in the lake, never its tables. The **Results** tab of a run opens its
report and its data quality. Leave a field of the form empty to use operations.toml.
"""

# Airflow's stubs lack the deadline classes, and type a task's result as a placeholder.
# mypy: disable-error-code="arg-type, attr-defined, call-overload, operator"

from datetime import timedelta
from typing import get_args

from airflow.sdk import (
    CronTriggerTimetable,
    DeadlineAlert,
    DeadlineReference,
    Param,
    SyncCallback,
    TriggerRule,
    dag,
    task,
    task_group,
)

from gridahead.orchestration import alerts, steps
from gridahead.orchestration.config import SOLVES_POOL, load_operations
from gridahead.schemas.choices import Network, Security

OPERATIONS = load_operations()
PAUSE = timedelta(seconds=OPERATIONS.retry_seconds)
DAILY = CronTriggerTimetable(f"{OPERATIONS.run_at:%M %H} * * *", timezone=OPERATIONS.timezone)
DEADLINE = DeadlineAlert(
    DeadlineReference.DAGRUN_QUEUED_AT,
    timedelta(minutes=OPERATIONS.deadline_minutes),
    SyncCallback(alerts.on_missed_deadline),
)

TEXT, NUMBER = ["null", "string"], ["null", "number"]
FORM = {
    "system": Param(None, "Empty: all daily systems.", title="System", type=TEXT),
    "day": Param(None, "Empty: the next day.", title="Operating day", type=TEXT, format="date"),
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
    deadline=DEADLINE if OPERATIONS.daily else None,  # dag.test() fails on one in Airflow 3.3
    catchup=False,
    params=FORM,
    default_args={"retries": OPERATIONS.retries, "retry_delay": PAUSE, "pool": SOLVES_POOL},
)
def day_ahead() -> None:
    alerting = {"on_failure_callback": alerts.on_failure}
    plan = task(**alerting)(steps.plan)
    # A long wait meets more passing faults than a short task does.
    wait = task.sensor(mode="reschedule", poke_interval=20, retries=5 * OPERATIONS.retries)(
        steps.wait
    )
    fall_back = task(trigger_rule=TriggerRule.ONE_FAILED, **alerting)(steps.fall_back)

    @task_group(prefix_group_id=False)
    def each_system(order: steps.Json) -> None:
        run = task(steps.ingest)(wait(order))
        run = task(steps.check)(run)
        run = task(task_id="stage_1_dc")(steps.solve)(run, "dc")
        run = task(task_id="stage_2_cone")(steps.solve)(run, "cone")
        run = task(task_id="stage_3_exact")(steps.solve)(run, "exact")
        run = task(steps.audit)(run)
        task(steps.publish)(run) >> fall_back(order)

    each_system.expand(order=plan())


day_ahead()
