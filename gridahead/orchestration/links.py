"""Addresses in Airflow's UI, for alerts."""

from typing import Any
from urllib.parse import quote

from airflow.sdk import conf


def base() -> str:
    return (conf.get("api", "base_url", fallback=None) or "").rstrip("/")


def overview() -> str:
    return f"{base()}/plugin/gridahead-overview"


def results(run: Any) -> str:
    """Of a DAG run, or of one of its tasks."""
    return f"{_run(run)}/plugin/gridahead-results"


def approval(task: Any) -> str:
    return f"{_run(task)}/tasks/{task.task_id}/mapped/{task.map_index}/required_actions"


def _run(run: Any) -> str:
    return f"{base()}/dags/{run.dag_id}/runs/{quote(run.run_id, safe='')}"
