"""A verified switching plan for each feeder that has a new fault, a repair, or switching.

Report a fault with `gridahead fault`, with a JSON file in the lake's `inbox/`, or by triggering
this DAG with a feeder and its branches. Every run takes all that waits in the inbox.
"""

# Airflow's stubs type a task's result as a placeholder.
# mypy: disable-error-code="arg-type"

from datetime import timedelta
from typing import get_args

from airflow.sdk import Asset, AssetWatcher, Param, dag, task, task_group

from gridahead.orchestration.inbox_watch import InboxTrigger
from gridahead.orchestration.steps import restoration as steps
from gridahead.orchestration.steps.failures import on_failure
from gridahead.orchestration.triggers.wake import FAULTS
from gridahead.schemas.choices import Action

EVENTS = Asset(name=FAULTS, watchers=[AssetWatcher(name="inbox", trigger=InboxTrigger())])
FORM = {
    "feeder": Param(None, "Empty: only read the inbox.", title="Feeder", type=["null", "string"]),
    "branches": Param(None, "One a line.", title="Branches", type=["null", "array", "string"]),
    "action": Param("fault", title="Action", enum=list(get_args(Action))),
    "step": Param(
        None, "With done: the last that is. Empty: all.", title="Step", type=["null", "integer"]
    ),
    "time_limit": Param(
        10, "Seconds of search.", title="Time limit", type="number", exclusiveMinimum=0
    ),
}


@dag(
    description="Verified feeder restoration plans, triggered by faults",
    doc_md=__doc__,
    tags=["gridahead"],
    schedule=[EVENTS],
    max_active_runs=1,  # the fault log has one writer, and each plan starts where the last ended
    is_paused_upon_creation=False,
    params=FORM,
    default_args={
        "queue": "restoration",
        "priority_weight": 1000,
        "weight_rule": "absolute",
        "retries": 2,
        "retry_delay": timedelta(seconds=2),
        "execution_timeout": timedelta(minutes=10),
        "on_failure_callback": on_failure,
    },
)
def restoration() -> None:
    @task_group(prefix_group_id=False)
    def each_feeder(run: steps.Json) -> None:
        checked = task(steps.check)(run)
        solved = task(steps.solve)(checked)
        verified = task(steps.verify)(solved)
        task(steps.publish)(verified)

    # An event that was sent to the API is nowhere else, so ingest outlasts a lake that is away.
    ingest = task(
        inlets=[EVENTS],
        retries=100_000,
        retry_exponential_backoff=1.5,
        max_retry_delay=timedelta(seconds=15),
    )(steps.ingest)
    each_feeder.expand(run=ingest())


restoration()
