"""Revise a schedule in force when the feeds that its system watches have changed.

Each run works out from the lake what is due, for the systems that have `revise_on` in
operations.toml. Trigger one to try a failed revision again on the same input. To revise from a
time of your choice, use the form of `day_ahead`.
"""

from airflow.sdk import DAG, Asset, AssetWatcher, task

from gridahead.orchestration.config import REVISION, load_operations
from gridahead.orchestration.feed_watch import FeedTrigger
from gridahead.orchestration.steps import revision as revision_steps
from gridahead.orchestration.steps import wiring
from gridahead.orchestration.steps.failures import on_failure


def revision() -> DAG | None:
    """There is no such DAG, and nothing is watched, unless a system asks for it."""
    if not (operations := load_operations()).revising:
        return None
    watcher = AssetWatcher(name="landing", trigger=FeedTrigger())
    # A running day takes the pool's next free slot, before any day that is still ahead.
    urgent = {"priority_weight": 100, "weight_rule": "absolute"}
    with DAG(
        REVISION,
        description="Revises schedules in force when their feeds change",
        doc_md=__doc__,
        tags={"gridahead"},
        schedule=[Asset(name="gridahead_feeds", watchers=[watcher])],
        is_paused_upon_creation=False,
        default_args=wiring.task_defaults(operations) | urgent,
    ) as dag:
        # Runs overlap, so that one system's approval holds up no other. They plan in turn, and
        # each passes over the days that another is revising.
        plan = task(max_active_tis_per_dag=1, on_failure_callback=on_failure, pool="default_pool")
        wiring.schedule_each(plan(revision_steps.plan)(), operations)
    return dag


revision()
