"""Whether Airflow's components live and our DAGs can run: by its API, or from its database."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import partial
from typing import Any

import httpx

from gridahead.orchestration.client import AirflowUnreachable, Client
from gridahead.orchestration.config import SCHEDULING, expected_dags
from gridahead.orchestration.monitoring.health import Check, Level
from gridahead.schemas.operations import Operations

COMPONENTS = {
    "metadatabase": "database",
    "scheduler": "scheduler",
    "triggerer": "triggerer",
    "dag_processor": "DAG processor",
}
Dags = Mapping[str, tuple[bool, bool]]
"""Whether each is paused, and whether its file fails to load."""


def by_api() -> Iterator[Check]:
    """Airflow's health route answers 200 whatever it finds, so its body is read."""
    try:
        if (client := Client.find()) is None:
            raise AirflowUnreachable("neither `gridahead up` nor GRIDAHEAD_AIRFLOW_URL gives one")
        report = client.health()
    except AirflowUnreachable as error:
        yield _component("API server", False, f": {error}")
        return
    yield _component("API server", True)
    yield from _components(report)
    try:
        found = client.call("GET", "/api/v2/dags?tags=gridahead&exclude_stale=false")["dags"]
    except AirflowUnreachable as error:
        yield Check("DAGs", "warn", f"not checked without a login: {error}")
        return
    yield from _dags(
        {d["dag_id"]: (d["is_paused"], d["has_import_errors"] or d["is_stale"]) for d in found}
    )


def by_database(*, asks_api_server: bool) -> Iterator[Check]:
    from airflow.api.common.airflow_health import get_airflow_health
    from airflow.models.dag import DagModel
    from airflow.utils.session import create_session
    from sqlalchemy import select

    yield _api_server() if asks_api_server else _component("API server", True)
    report = get_airflow_health()
    if report["metadatabase"]["status"] != "healthy":  # then nothing is known of the others
        yield _component("database", False)
        return
    yield from _components(report)
    with create_session() as session:
        found = session.scalars(select(DagModel).where(DagModel.dag_id.in_(expected_dags())))
        dags = {d.dag_id: (d.is_paused, d.has_import_errors or d.is_stale) for d in found}
    yield from _dags(dags)


def late_runs(operations: Operations, now: datetime) -> Iterator[Check]:
    """Of revisions, and of runs started or cleared by hand. The daily run has its schedules."""
    from airflow.models.dagrun import DagRun
    from airflow.utils.session import create_session
    from airflow.utils.state import TaskInstanceState
    from sqlalchemy import select

    from gridahead.orchestration import links

    query = select(DagRun).where(
        DagRun.dag_id.in_(SCHEDULING),
        DagRun.state.in_(("queued", "running")),
        DagRun.run_type != "backfill",  # its days queue behind each other, and are past anyway
        (DagRun.run_type != "scheduled") | (DagRun.clear_number > 0),
        DagRun.queued_at < now - operations.deadline,
        DagRun.run_after < now - operations.deadline,
    )
    with create_session() as session:
        for run in session.scalars(query):
            # A request for approval has its own alert at the deadline.
            if not run.get_task_instances([TaskInstanceState.AWAITING_INPUT], session=session):
                text = f"Run {run.run_id} has not ended by its deadline. It is {run.state}."
                subject, topic = f"{run.dag_id} missed its deadline", ("run", run.run_id)
                yield Check("run", "FAIL", text, "run-overdue", subject, topic, links.results(run))


def _api_server() -> Check:
    """As tasks reach it."""
    from airflow.configuration import conf

    base = conf.get("api", "base_url", fallback=None) or "http://localhost:8080"
    url = conf.get("core", "execution_api_server_url", fallback=None)
    url = (url or f"{base.rstrip('/')}/execution").rstrip("/")
    try:
        httpx.get(f"{url}/health", timeout=20, trust_env=False).raise_for_status()
    except httpx.HTTPError as error:
        return _component("API server", False, f": {error}")
    return _component("API server", True)


def _components(report: Mapping[str, Any]) -> Iterator[Check]:
    for key, name in COMPONENTS.items():
        state = report.get(key) or {}
        last = state.get(f"latest_{key}_heartbeat")
        yield _component(name, state.get("status") == "healthy", f" since {last}" * bool(last))


def _component(name: str, is_alive: bool, detail: str = "") -> Check:
    level: Level = "ok" if is_alive else "FAIL"
    text = "it is running" if is_alive else f"no sign of life{detail}"
    return Check(name, level, text, "airflow", f"Airflow's {name} is down", ("airflow", name))


def _dags(found: Dags) -> Iterator[Check]:
    for dag in expected_dags():
        check = partial(Check, f"DAG {dag}", topic=("airflow", dag))
        is_paused, is_broken = found.get(dag, (False, False))
        if dag not in found or is_paused or is_broken:
            why = "is paused" if is_paused else "fails to load" if is_broken else "is missing"
            # An Airflow of one's own may have been set up without maintenance.
            level: Level = "warn" if dag == "maintenance" else "FAIL"
            yield check(level, f"it {why}, so it does not run", subject=f"the DAG {dag} {why}")
        else:
            yield check("ok", "it is loaded, and not paused")
