"""Runs, reports, data quality and faults, served to those who may see the DAG's results."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Annotated

from airflow.api_fastapi.app import get_auth_manager
from airflow.api_fastapi.auth.managers.models.resource_details import DagAccessEntity, DagDetails
from airflow.api_fastapi.core_api.security import GetUserDep, get_user
from fastapi import Depends, FastAPI, HTTPException, Query, Request
from fastapi.responses import HTMLResponse, PlainTextResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from gridahead.data_lake.store import history, inbox
from gridahead.data_lake.store.fault_board import boards, in_utc
from gridahead.data_lake.store.history import Entry
from gridahead.data_lake.store.lake import LakeError, Run, lake_root
from gridahead.orchestration.addresses import runs_of
from gridahead.report import switching_order
from gridahead.report.restoration import marked_superseded

pages = FastAPI(dependencies=[Depends(get_user)], openapi_url=None)
_templates = Environment(
    loader=PackageLoader("gridahead.orchestration"), autoescape=True, undefined=StrictUndefined
)
_templates.globals["words"] = switching_order
_FRESH = {"Cache-Control": "no-store"}
# A report is a file of the lake. Its scripts may draw, but not act in the reader's session.
_SANDBOX = {"Content-Security-Policy": "sandbox allow-scripts allow-downloads allow-modals"}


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
    if not _may_see(user, "restoration"):
        raise HTTPException(403, "Forbidden")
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
    page = marked_superseded(page) if entry.status == "superseded" else page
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
    if not _may_see(user, entry.pipeline):
        raise HTTPException(403, "Forbidden")
    return entry


def _may_see(user: GetUserDep, dag_id: str) -> bool:
    return get_auth_manager().is_authorized_dag(
        method="GET", access_entity=DagAccessEntity.XCOM, details=DagDetails(id=dag_id), user=user
    )
