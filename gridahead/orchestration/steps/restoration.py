"""The restoration DAG's tasks as Airflow runs them: with its log, its retries and its alerts.

The DAG file imports this, so the pipeline itself is imported only inside the functions.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

from airflow.sdk import get_current_context
from airflow.sdk.exceptions import AirflowFailException

from gridahead.data_lake.store.lake import Run
from gridahead.data_lake.store.outbox import Outbox
from gridahead.orchestration import links
from gridahead.orchestration.monitoring import alerts
from gridahead.orchestration.steps.failures import Reported, deliver
from gridahead.orchestration.triggers.api_intake import copy_to_inbox
from gridahead.schemas.alerts import Alert
from gridahead.schemas.problems import InputError

Json = dict[str, Any]
ATTEMPTS = 3
UNSTORED, FAILING = ("unstored",), ("task", "restoration")
"""Topics of alerts."""
log = logging.getLogger(__name__)


def ingest() -> list[Json]:
    from gridahead.tasks.restoration.intake import drain

    context = get_current_context()
    attempt = context["ti"].try_number
    try:
        copy_to_inbox(context)
    except Exception as error:  # only this run holds its conf, so it keeps trying
        if attempt >= ATTEMPTS:
            subject, link = "fault events cannot be stored", links.results(context["ti"])
            message = f"They wait in Airflow: {error!r}"
            alerts.begin(UNSTORED, Alert("events-held", "unstored", subject, message, link))
            deliver()
        raise
    alerts.end(UNSTORED, "They have been stored.")
    try:
        intake = drain(context["params"]["time_limit"])
    except Exception as error:
        if attempt < ATTEMPTS:
            raise
        raise AirflowFailException(f"The events wait in the inbox: {error!r}") from error
    if not intake.runs:  # else publishing delivers, and no slow receiver delays a plan
        alerts.end(FAILING, "No fault waits for a plan.")
        deliver()
    return [asdict(run) for run in intake.runs]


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
    from gridahead.data_lake.store.fault_board import is_in_force
    from gridahead.data_lake.store.fault_log import has_work
    from gridahead.report.restoration import render
    from gridahead.tasks.restoration.publish import publish

    publish(run := Run(**address), render, lambda: _announce(run))
    if is_in_force(run.system, run.run, run.lake):
        alerts.end(("plan", run.system), f"The plan of run {run.run} is in force.")
    if not has_work(run.lake):
        alerts.end(FAILING, "No fault waits for a plan.")
    deliver()
    return address


def _announce(run: Run) -> None:
    from gridahead.api.restore import collect
    from gridahead.report.switching_order import in_words, outcome
    from gridahead.schemas.results.plan import Plan

    result = collect(run, None)
    summary = result.summary
    lines = in_words(Plan(result.tables), summary) + [f"Warning: {p}" for p in summary.warnings]
    log.info("%s\nPublished in %s", "\n".join(lines), result.folder)
    lines.append(f"This plan, run {run.run}, replaces any earlier one for {run.system}.")
    subject, link = f"{run.system}: {outcome(summary)}", links.results(get_current_context()["ti"])
    plan = run.system, run.run
    Outbox().put(Alert("plan", f"plan {run.run}", subject, "\n".join(lines), link, plan))


@contextmanager
def _no_retry_in_vain(run: Run) -> Iterator[None]:
    from gridahead.schemas.results.plan import NoPlanError
    from gridahead.tasks.restoration.intake import refusing

    try:
        with refusing(run):
            yield
    except (InputError, NoPlanError) as error:
        advice = "Its faults stay open. Mend the feeder's files, then report one of them again."
        subject, link = f"{run.system} has no plan", links.results(get_current_context()["ti"])
        message = f"{subject}:\n{error}\n{advice}"
        alerts.begin(("plan", run.system), Alert("no-plan", run.run, subject, message, link))
        raise Reported(message) from None
