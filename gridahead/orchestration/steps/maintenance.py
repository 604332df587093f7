"""The maintenance DAG's tasks. The DAG file imports this, so the rest is imported inside them."""

import logging
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

from airflow.sdk import conf

from gridahead.orchestration.config import DAG_IDS, REVISION, load_operations
from gridahead.orchestration.monitoring import alerts
from gridahead.orchestration.steps.failures import deliver

log = logging.getLogger(__name__)


def check_watchdog() -> None:
    """If it is gone, say so, and make one of its rounds."""
    from gridahead.orchestration.monitoring import health
    from gridahead.orchestration.monitoring.watchdog import Watchdog

    (check,) = health.watchdog(None, now := datetime.now(UTC))
    if check.level != "ok":
        alerts.begin(check.topic, check.alert)
        Watchdog(is_patient=False).look(health.survey(None, now, airflow=None), now)
        deliver()


def prune() -> None:
    from gridahead.data_lake.store import retention

    operations, now = load_operations(), datetime.now(UTC)
    if (days := operations.retention.keep_days) is None:
        log.info("operations.toml sets no retention, so nothing is removed.")
    else:
        plan = retention.plan(None, operations.retention, now)
        for line in plan.spared:
            log.warning("%s", line)
        for removal in plan.removals:
            log.info("Removing %s", removal.what)
            removal.apply()
        _prune_task_logs(now - timedelta(days=max(days, 1)))
    alerts.end(("task", "maintenance"), "The lake has been pruned since.")
    deliver()


def _prune_task_logs(before: datetime) -> None:
    """Those of our DAGs, as Airflow lays them out by default."""
    logs = Path(conf.get("logging", "base_log_folder") or "").expanduser()
    for folder in (f for dag in (*DAG_IDS, REVISION) for f in logs.glob(f"dag_id={dag}/run_id=*")):
        if all(path.lstat().st_mtime < before.timestamp() for path in [folder, *folder.rglob("*")]):
            shutil.rmtree(folder, ignore_errors=True)
