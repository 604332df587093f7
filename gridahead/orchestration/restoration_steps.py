"""The restoration DAG's tasks as Airflow runs them: with its log, its retries and its alerts.

The DAG file imports this, so the pipeline itself is imported only inside the functions.
"""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

from airflow.sdk import get_current_context
from airflow.sdk.exceptions import AirflowFailException

from gridahead.data_lake.lake import Run
from gridahead.orchestration import alerts
from gridahead.schemas.problems import InputError

Json = dict[str, Any]
log = logging.getLogger(__name__)


def ingest() -> list[Json]:
    from gridahead.data_lake import inbox
    from gridahead.tasks.restoration.intake import drain

    context = get_current_context()
    for name, event in _sent_by_api(context):
        inbox.post(event, name=name)
    intake = drain(context["params"]["time_limit"])
    if intake.set_aside:
        alerts.send(context, "fault events were set aside", "\n".join(intake.set_aside))
    return [asdict(run) for run in intake.runs]


def _sent_by_api(context: Mapping[str, Any]) -> Iterator[tuple[str, Json]]:
    """Events in the run's conf, or in its asset events. Their ids stay the same on a retry."""
    run = context["dag_run"]
    sent = [(run.run_id, run.run_after, run.conf or {})]
    for events in context["triggering_asset_events"].values():
        sent += [(f"asset__{e.timestamp.isoformat()}", e.timestamp, e.extra) for e in events]
    for name, time, fields in sent:
        event = {k: v for k, v in fields.items() if v not in (None, []) and k != "time_limit"}
        # The form always has an action, and the inbox's watcher marks its own events.
        if event.keys() - {"action"} and "from_trigger" not in event:
            yield name, {"id": name, "time": time.isoformat(), **event}


def check(address: Json) -> Json:
    from gridahead.tasks.restoration.check import check_feeder

    with _no_retry_in_vain(run := Run(**address)):
        check_feeder(run)
    return address


def solve(address: Json) -> Json:
    from gridahead.tasks.restoration.solve import solve

    solve(Run(**address))
    return address


def verify(address: Json) -> Json:
    from gridahead.tasks.restoration.publish import verify

    with _no_retry_in_vain(run := Run(**address)):
        verify(run)
    return address


def publish(address: Json) -> Json:
    from gridahead.report.restoration import in_words, outcome, render
    from gridahead.restoration import collect
    from gridahead.schemas.plan import Plan
    from gridahead.tasks.restoration.publish import publish

    publish(run := Run(**address), render)
    result = collect(run, None)
    text = "\n".join(in_words(Plan(result.tables), result.summary))
    log.info("%s\nPublished in %s", text, result.folder)
    if result.summary.unserved_weighted:
        alerts.send(get_current_context(), f"{run.system}: {outcome(result.summary)}", text)
    return address


@contextmanager
def _no_retry_in_vain(run: Run) -> Iterator[None]:
    from gridahead.schemas.plan import NoPlanError
    from gridahead.tasks.restoration.intake import refusing

    try:
        with refusing(run):
            yield
    except (InputError, NoPlanError) as error:
        advice = "Its faults stay open. Mend the feeder's files, then report one of them again."
        raise AirflowFailException(f"{run.system} has no plan:\n{error}\n{advice}") from None
