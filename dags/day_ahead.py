"""Tomorrow's schedule for each system: from the feeds to an audited AC dispatch.

Tasks pass a run's address in the lake, never its tables. The **Results** tab of a run opens its
report and its data quality. A doubtful day waits in `approve` for a person. Leave a field of the
form empty to use operations.toml.
"""

# Airflow's stubs type a task's result as a placeholder.
# mypy: disable-error-code="arg-type, call-overload, operator"

from datetime import timedelta
from typing import get_args

from airflow.sdk import CronTriggerTimetable, Param, TriggerRule, dag, task, task_group

from gridahead.orchestration import steps
from gridahead.orchestration.approval import Approve
from gridahead.orchestration.config import SOLVES_POOL, load_operations
from gridahead.orchestration.failures import on_failure
from gridahead.schemas.choices import Network, Security

OPERATIONS = load_operations()
PAUSE = timedelta(seconds=OPERATIONS.retry_seconds)
DAILY = CronTriggerTimetable(f"{OPERATIONS.run_at:%M %H} * * *", timezone=OPERATIONS.timezone)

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
    # The watchdog keeps the deadline. With a DeadlineAlert, Airflow 3.3 cannot clear a failed run.
    catchup=False,
    params=FORM,
    default_args={"retries": OPERATIONS.retries, "retry_delay": PAUSE, "pool": SOLVES_POOL},
)
def day_ahead() -> None:
    alerting = {"on_failure_callback": on_failure}
    unpooled = {"pool": "default_pool"}  # word for the operators does not wait behind solves
    plan = task(**alerting)(steps.plan)
    # A long wait meets more passing faults than a short task does.
    wait = task.sensor(mode="reschedule", poke_interval=20, retries=5 * OPERATIONS.retries)(
        steps.wait
    )
    fall_back = task(trigger_rule=TriggerRule.ONE_FAILED, **alerting, **unpooled)(steps.fall_back)

    @task_group(prefix_group_id=False)
    def each_system(order: steps.Json) -> None:
        run = task(steps.ingest)(wait(order))
        run = task(steps.check)(run)
        run = task(task_id="stage_1_dc")(steps.solve)(run, "dc")
        run = task(task_id="stage_2_cone")(steps.solve)(run, "cone")
        run = task(task_id="stage_3_exact")(steps.solve)(run, "exact")
        run = task(steps.audit)(run)
        run = Approve(task_id="approve", address=run, order=order, **unpooled).output
        task(steps.publish)(run) >> fall_back(order)

    each_system.expand(order=plan())


day_ahead()
