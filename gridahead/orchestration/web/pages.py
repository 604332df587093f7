"""The overview, runs, reports, data quality and faults, for those who may see the results."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Annotated

from airflow.api_fastapi.app import get_auth_manager
from airflow.api_fastapi.auth.managers.models.resource_details import DagAccessEntity, DagDetails
from airflow.api_fastapi.core_api.security import GetUserDep, get_user
from fastapi import Depends, FastAPI, HTTPException, Query, Request
from fastapi.responses import HTMLResponse, PlainTextResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from gridahead.data_lake.store import history, inbox
from gridahead.data_lake.store.fault_board import Board, boards, in_utc
from gridahead.data_lake.store.history import Entry
from gridahead.data_lake.store.lake import LakeError, Run, lake_root
from gridahead.orchestration.monitoring import alerts, health, overview
from gridahead.orchestration.monitoring.airflow_state import by_database
from gridahead.orchestration.monitoring.metrics import exposition
from gridahead.orchestration.web.addresses import runs_of
from gridahead.report import switching_order
from gridahead.report.page import with_notice
from gridahead.report.restoration import marked_superseded

pages = FastAPI(dependencies=[Depends(get_user)], openapi_url=None)
_templates = Environment(
    loader=PackageLoader("gridahead.orchestration.web"), autoescape=True, undefined=StrictUndefined
)
_templates.globals["words"] = switching_order
_templates.filters["utc"] = in_utc
_NOT_IN_FORCE = {"trial": "this run is a trial", "superseded": "a later run has replaced it"}
_FRESH = {"Cache-Control": "no-store"}
# A report is a file of the lake. Its scripts may draw, but not act in the reader's session.
_SANDBOX = {"Content-Security-Policy": "sandbox allow-scripts allow-downloads allow-modals"}


@pages.get("/overview")
def overview_page(request: Request, user: GetUserDep) -> HTMLResponse:
    """Whatever cannot be read, the checks are shown: they say why."""
    _require(user, "day_ahead", "restoration")
    survey = _survey(now := datetime.now(UTC))
    days: list[tuple[overview.Day, list[str]]] | None = None
    faulted: list[Board] | None = None
    with suppress(Exception):
        days = [
            (day, [] if day.in_force or day.is_before_first else overview.awaited_feeds(day, None))
            for day in overview.days(None, survey.operations, now)
        ]
    with suppress(Exception):
        faulted = [board for board in boards(None) if board.faults or board.why_no_plan]
    page = _templates.get_template("overview.html").render(
        survey=survey,
        days=days,
        boards=faulted,
        incidents=alerts.incidents(),
        undelivered=alerts.undelivered(),
        now=now,
        root=request.scope["root_path"],
    )
    return HTMLResponse(page.encode(errors="backslashreplace"), headers=_FRESH)


@pages.get("/metrics")
def metrics(user: GetUserDep) -> PlainTextResponse:
    _require(user, "day_ahead", "restoration")
    now = datetime.now(UTC)
    return PlainTextResponse(exposition(_survey(now), None, now), headers=_FRESH)


def _survey(now: datetime) -> health.Survey:
    return health.survey(None, now, partial(by_database, asks_api_server=False))


@pages.get("/runs")
def past_runs(
    request: Request,
    user: GetUserDep,
    system: str | None = None,
    limit: Annotated[int, Query(ge=1, le=5000)] = 100,
) -> HTMLResponse:
    return _listing(request, user, "Past runs", history.entries(None, system or None, limit))


@pages.get("/faults")
def faults(request: Request, user: GetUserDep) -> HTMLResponse:
    _require(user, "restoration")
    page = _templates.get_template("faults.html").render(
        boards=boards(None),
        waiting=switching_order.waiting_in_words(inbox.untaken()),
        now=in_utc(datetime.now(UTC)),
        root=request.scope["root_path"],
    )
    return HTMLResponse(page, headers=_FRESH)


@pages.get("/dags/{dag_id}/runs/{run_id:path}")
def results(request: Request, user: GetUserDep, dag_id: str, run_id: str) -> HTMLResponse:
    entries = [history.entry(run) for run in reversed(runs_of(dag_id, run_id)) if _is_ours(run)]
    return _listing(request, user, "Results of this run", entries)


@pages.get("/runs/{system}/{day}/{run}/report")
def report(user: GetUserDep, system: str, day: str, run: str) -> HTMLResponse:
    entry = _permitted(user, Run(str(lake_root()), system, day, run))
    if entry.report is None:
        raise HTTPException(404, "This run has no report.")
    layer, name = entry.report
    page = entry.run.artifact(layer).read(name)
    if entry.status == "superseded":
        page = marked_superseded(page)
    elif entry.pipeline == "day_ahead" and layer != "failed" and entry.standing != "in force":
        why = _NOT_IN_FORCE.get(entry.standing) or str(entry.approval)
        page = with_notice(page, "not-in-force", f"NOT IN FORCE: {why}.")
    return HTMLResponse(page, headers=_SANDBOX | _FRESH)


@pages.get("/runs/{system}/{day}/{run}/quality")
def quality(user: GetUserDep, system: str, day: str, run: str) -> HTMLResponse:
    entry = _permitted(user, Run(str(lake_root()), system, day, run))
    page = _templates.get_template("quality.html")
    return HTMLResponse(page.render(entry=entry, problems=history.problems(entry.run)))


@pages.exception_handler(LakeError)
def damaged(request: Request, error: LakeError) -> PlainTextResponse:
    return PlainTextResponse(str(error), status_code=500)


def _listing(
    request: Request, user: GetUserDep, title: str, entries: Sequence[Entry]
) -> HTMLResponse:
    permitted = {kind for kind in {entry.pipeline for entry in entries} if _may_see(user, kind)}
    shown = [entry for entry in entries if entry.pipeline in permitted]
    page = _templates.get_template("runs.html")
    return HTMLResponse(page.render(title=title, entries=shown, root=request.scope["root_path"]))


def _is_ours(run: Run) -> bool:
    """Any DAG can leave something like an address. It must not send the server elsewhere."""
    return run.lake == str(lake_root())


def _permitted(user: GetUserDep, run: Run) -> Entry:
    entry = history.entry(run)
    _require(user, entry.pipeline)
    return entry


def _require(user: GetUserDep, *dag_ids: str) -> None:
    if not all(_may_see(user, dag_id) for dag_id in dag_ids):
        raise HTTPException(403, "Forbidden")


def _may_see(user: GetUserDep, dag_id: str) -> bool:
    return get_auth_manager().is_authorized_dag(
        method="GET", access_entity=DagAccessEntity.XCOM, details=DagDetails(id=dag_id), user=user
    )
