"""The row of tasks that takes one system's day from its feeds to a published schedule.

The DAGs `day_ahead` and `revision` share it. They differ in how they come by their run requests.
"""

# Airflow's stubs type a task's result as a placeholder.
# mypy: disable-error-code="arg-type, call-overload, operator"

from datetime import timedelta
from typing import Any

from airflow.sdk import TriggerRule, task, task_group

from gridahead.orchestration.config import SOLVES_POOL
from gridahead.orchestration.steps import day_ahead as steps
from gridahead.orchestration.steps.approval import Approve
from gridahead.orchestration.steps.failures import on_failure
from gridahead.schemas.operations import Operations


def task_defaults(operations: Operations) -> dict[str, Any]:
    pause = timedelta(seconds=operations.retry_seconds)
    return {"retries": operations.retries, "retry_delay": pause, "pool": SOLVES_POOL}


def schedule_each(run_requests: Any, operations: Operations) -> None:
    """Call this within a DAG. `run_requests` is the result of its task `plan`."""
    alerting = {"on_failure_callback": on_failure}
    unpooled = {"pool": "default_pool"}  # word for the operators does not wait behind solves
    # A long wait meets more passing faults than a short task does.
    wait = task.sensor(mode="reschedule", poke_interval=20, retries=5 * operations.retries)(
        steps.wait
    )
    fall_back = task(trigger_rule=TriggerRule.ONE_FAILED, **alerting, **unpooled)(steps.fall_back)

    @task_group(prefix_group_id=False)
    def each_system(request: steps.Json) -> None:
        run = task(steps.ingest)(wait(request))
        run = task(steps.check)(run)
        run = task(task_id="stage_1_dc")(steps.solve)(run, "dc")
        run = task(task_id="stage_2_cone")(steps.solve)(run, "cone")
        run = task(task_id="stage_3_exact")(steps.solve)(run, "exact")
        run = task(steps.audit)(run)
        run = Approve(task_id="approve", address=run, run_request=request, **unpooled).output
        task(steps.publish)(run, request) >> fall_back(request)

    each_system.expand(request=run_requests)
