"""The day-ahead DAG's tasks as Airflow runs them: with its log, its retries and its alerts.

The DAG file imports this, so the pipeline itself is imported only inside the functions.
"""

import faulthandler
import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any

from airflow.sdk import PokeReturnValue, get_current_context
from airflow.sdk.exceptions import AirflowFailException

from gridahead.data_lake.store.approvals import is_awaited
from gridahead.data_lake.store.in_force import filed_as, note_name
from gridahead.data_lake.store.lake import Run
from gridahead.orchestration import links
from gridahead.orchestration.config import extension_of, load_operations
from gridahead.orchestration.monitoring import alerts
from gridahead.orchestration.run_request import OVERRIDES, RunRequest, run_requests
from gridahead.orchestration.steps.failures import Reported, deliver
from gridahead.schemas.alerts import Alert
from gridahead.schemas.problems import InputError, Problem, errors

Json = dict[str, Any]
log = logging.getLogger(__name__)
progress = logging.getLogger("gridahead.progress")
FAILURE, ADDRESS = "failure", "address"
"""Keys of XComs."""


def plan() -> list[Json]:
    context = get_current_context()
    with explained():
        found = run_requests(load_operations(), context["params"], _moment(context["dag_run"]))
    return [request.model_dump(mode="json") for request in found]


def wait(given: Json) -> PokeReturnValue:
    """For the day before, if that is being scheduled, and for the feeds until the cut-off."""
    request, context = RunRequest(**given), get_current_context()
    if not request.system.is_daily or request.day is None or request.is_revision:
        return PokeReturnValue(True, given)
    with explained():
        system, yesterday = (
            filed_as(request.lake, request.system.name),
            request.day - timedelta(days=1),
        )
        if _follows_running_day(request, context) or is_awaited(request.lake, system, yesterday):
            log.info("The day before is still being scheduled, or waits for approval.")
            return PokeReturnValue(False)
        from gridahead.tasks.day_ahead.ingest import feeds_awaited

        late = feeds_awaited(request.source, request.day, request.system.wait_for, request.lake)
        if late and datetime.now(UTC) < request.cut_off:
            log.info("Waiting for %s until %s.", ", ".join(late), request.cut_off)
            return PokeReturnValue(False)
        if late and request.system.late_feeds == "fail":
            message = f"not delivered to the end of {request.day} by the cut-off"
            raise InputError([Problem(", ".join(late), message)])
    if late:
        from gridahead.orchestration.monitoring import day_alerts

        subject, names = f"{request.system.name}, {request.day}: late feeds", ", ".join(late)
        message, link = f"Going on with the last day of {names}.", links.results(context["ti"])
        alert = Alert("late-feeds", names, subject, message, link)
        day_alerts.begin(day_alerts.FEEDS, request.system.name, request.day, alert)
        deliver()
    return PokeReturnValue(True, given | {"late": late})


def _follows_running_day(request: RunRequest, context: Mapping[str, Any]) -> bool:
    """A backfill starts several days at once, but each needs the state that the last one leaves."""
    earlier = context["ti"].get_previous_dagrun(state="running")
    if earlier is None:
        return False
    try:
        others = run_requests(load_operations(), earlier.conf or {}, _moment(earlier))
    except InputError:
        return False
    days = [other.day for other in others if other.system.name == request.system.name]
    return any(day and day + timedelta(days=1) == request.day for day in days)


def _moment(dag_run: Any) -> datetime:
    return dag_run.logical_date or dag_run.run_after


def ingest(given: Json) -> Json:
    from gridahead.data_lake.store.datasets import load_problems
    from gridahead.orchestration.steps.revision_request import revision_choices
    from gridahead.schemas.case.options import checked_options
    from gridahead.tasks.day_ahead.ingest import ingest

    request = RunRequest(**given)
    chosen = request.system.model_dump(include=set(OVERRIDES)) | {"repeat": request.late}
    with explained():
        chosen |= revision_choices(request) if request.is_revision else {}
        options = checked_options(day=request.day, carry=not request.is_trial, **chosen)
        extend = extension_of(request.system.name, request.lake)
        run = ingest(request.source, options, request.lake, extend)
        if request.system.is_daily and not errors(load_problems(run.artifact("parsed"))):
            note_name(request.lake, request.system.name, run.system)
    log.info("This is run %s of %s, %s.", run.run, run.system, run.day)
    return asdict(run)


def check(address: Json) -> Json:
    from gridahead.data_lake.store.datasets import load_problems
    from gridahead.schemas.case.case import Case
    from gridahead.tasks.quality.check import check

    with explained():
        check(run := Run(**address), Case)
    for problem in load_problems(run.artifact("curated")):
        log.warning("%s", problem)
    return address


def solve(address: Json, stage: str) -> Json:
    from gridahead.models.scheduling.rounds import Round
    from gridahead.report.rounds import round_lines
    from gridahead.tasks.day_ahead.artifacts.inputs import options_of
    from gridahead.tasks.day_ahead.solve import solve

    def show(now: Round) -> None:
        for line in round_lines(now):
            progress.info("%s", line)

    run = Run(**address)
    os.nice(load_operations().niceness)  # a restoration gets the processor first
    with explained(), _watchdog(2 * options_of(run).time_limit + 300):
        solve(run, [stage], show)
    return address


def audit(address: Json) -> Json:
    from gridahead.tasks.day_ahead.audit import audit_run

    with explained():
        audit_run(Run(**address))
    return address


def publish(address: Json, given: Json) -> Json:
    from gridahead.orchestration.monitoring import day_alerts, revision_alerts
    from gridahead.report.day_ahead import render
    from gridahead.tasks.day_ahead.publish import publish

    request, task = RunRequest(**given), get_current_context()["ti"]
    with explained():
        publish(run := Run(**address), render)
        log.info("Published in %s", run.artifact("published").folder)
        if request.is_revision:
            revision_alerts.of_published(request, run, links.results(task))
        day_alerts.of_published(run, links.results(task))
    alerts.end(("task", task.dag_id), f"It has since published run {run.run} of {run.system}.")
    deliver()
    return address


def fall_back(given: Json) -> None:
    """Record the failure with the best schedule that there is. Then fail, to keep the run red."""
    from gridahead.orchestration.monitoring import day_alerts, revision_alerts
    from gridahead.orchestration.steps import revision_request
    from gridahead.report.day_ahead import render
    from gridahead.schemas.manifests import Failure
    from gridahead.tasks.day_ahead.results import fallback

    request, context = RunRequest(**given), get_current_context()
    task = context["ti"]

    def pulled(task_id: str, key: str) -> Any:
        return task.xcom_pull(task_id, key=key, map_indexes=task.map_index)

    noted = (pulled(task_id, FAILURE) for task_id in context["dag"].task_ids if task_id != "plan")
    why = next((Failure.model_validate(note) for note in noted if note), None)
    run = Run(**address) if (address := pulled("ingest", "return_value")) else None
    try:
        if run:
            fallback.record_failure(run, why := why or fallback.unfinished(run), render)
        else:
            why = why or Failure(message="it was stopped before its input was read")
            if request.is_revision:
                run = revision_request.record_refusal(request, why)
            else:
                day = str(request.day or "undated")
                run = fallback.record_false_start(request.lake, request.system.name, day, why)
        task.xcom_push(ADDRESS, asdict(run))
    except Exception:  # the lake may be what has failed, and then the alert matters all the more
        log.exception("The failure cannot be recorded")
    reason = why.message if why else "it was stopped before it finished"
    attempt = f"{task.run_id} {context['dag_run'].clear_number}"
    of_failed = revision_alerts.of_failed if request.is_revision else day_alerts.of_failed
    raise Reported(of_failed(request, run, reason, attempt, links.results(task)))


@contextmanager
def explained() -> Iterator[None]:
    """Leave word of any failure, and do not retry one that would only happen again."""
    try:
        yield
    except Exception as error:
        from gridahead.schemas.manifests import Failure
        from gridahead.schemas.problems import NoScheduleError

        why = Failure.of(error)
        get_current_context()["ti"].xcom_push(FAILURE, why.model_dump(mode="json"))
        for problem in why.problems:
            log.log(
                logging.ERROR if problem.severity == "error" else logging.WARNING, "%s", problem
            )
        if isinstance(error, InputError | NoScheduleError):
            raise AirflowFailException(why.message) from None
        raise


@contextmanager
def _watchdog(seconds: float) -> Iterator[None]:
    """End a hung solver. Airflow's timeout is a signal, which native code never stops to take."""
    faulthandler.dump_traceback_later(seconds, exit=True, file=2)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
