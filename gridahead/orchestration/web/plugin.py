"""The Airflow plugin: the overview, past runs, open faults, a tab for each run, and a listener."""

from typing import Any

from airflow.plugins_manager import AirflowPlugin

from gridahead.orchestration import links
from gridahead.orchestration.triggers import api_intake
from gridahead.orchestration.web.middleware import FreshRequests, OneWriter

PREFIX = "/gridahead"
_BASE = links.base() + PREFIX


async def app(scope: Any, receive: Any, send: Any) -> None:
    """Every task's process loads the plugins. Only the API server should pay for the pages."""
    from gridahead.orchestration.web.pages import pages

    await pages(scope, receive, send)


APPS = [{"name": "GridAhead", "app": app, "url_prefix": PREFIX}]
VIEWS = [
    {
        "name": "GridAhead",
        "href": _BASE + "/overview",
        "destination": "nav",
        "url_route": "gridahead-overview",
    },
    {
        "name": "Results",
        "href": _BASE + "/dags/{DAG_ID}/runs/{RUN_ID}",
        "destination": "dag_run",
        "url_route": "gridahead-results",
    },
    {
        "name": "GridAhead runs",
        "href": _BASE + "/runs",
        "destination": "nav",
        "category": "browse",
        "url_route": "gridahead-runs",
    },
    {
        "name": "GridAhead faults",
        "href": _BASE + "/faults",
        "destination": "nav",
        "category": "browse",
        "url_route": "gridahead-faults",
    },
]
MIDDLEWARES = [{"name": each.__name__, "middleware": each} for each in (FreshRequests, OneWriter)]
LISTENERS: list[Any] = [api_intake]


class GridAheadPlugin(AirflowPlugin):
    name = "gridahead"
    fastapi_apps = APPS
    fastapi_root_middlewares = MIDDLEWARES
    external_views = VIEWS
    listeners = LISTENERS
