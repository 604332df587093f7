"""Wake the restoration DAG, which then reads the inbox."""

import os

from gridahead.data_lake.store.lake import lake_root
from gridahead.orchestration.client import AirflowUnreachable, Client
from gridahead.orchestration.local_airflow import LocalAirflow

FAULTS = "gridahead_faults"
"""The asset that the DAG runs on. Events that come together make one run."""


def wake_restoration(lake: str | None = None) -> str:
    """Returns the address of the DAG's page. Raises AirflowUnreachable."""
    if (client := Client.find()) is None:
        raise AirflowUnreachable("no Airflow is running (start one with `gridahead up`)")
    if (local := LocalAirflow.running()) and local.url == client.url:
        served, used = local.lake, str(lake_root(lake))
        if os.path.realpath(served) != os.path.realpath(used):
            raise AirflowUnreachable(
                f"the running Airflow reads the lake {served}, not {used}, and will NOT plan for "
                "this; report it again with that --lake"
            )
    assets = client.call("GET", f"/api/v2/assets?name_pattern={FAULTS}")["assets"]
    asset = next((asset for asset in assets if asset["name"] == FAULTS), None)
    if asset is None:
        raise AirflowUnreachable(f"Airflow at {client.url} has not loaded the restoration DAG")
    if client.call("GET", "/api/v2/dags/restoration")["is_paused"]:
        raise AirflowUnreachable(f"the restoration DAG is paused at {client.url}")
    client.call("POST", "/api/v2/assets/events", {"asset_id": asset["id"]})
    return f"{client.url}/dags/restoration"
