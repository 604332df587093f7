"""Wake the restoration DAG, which then reads the inbox."""

from gridahead.orchestration.client import AirflowUnreachable, Client

FAULTS = "gridahead_faults"
"""The asset that the DAG runs on. Events that come together make one run."""


def wake_restoration() -> str:
    """Returns the address of the DAG's page. Raises AirflowUnreachable."""
    if (client := Client.find()) is None:
        raise AirflowUnreachable("no Airflow is running (start one with `gridahead up`)")
    assets = client.call("GET", f"/api/v2/assets?name_pattern={FAULTS}")["assets"]
    asset = next((asset for asset in assets if asset["name"] == FAULTS), None)
    if asset is None:
        raise AirflowUnreachable(f"Airflow at {client.url} has not loaded the restoration DAG")
    if client.call("GET", "/api/v2/dags/restoration")["is_paused"]:
        raise AirflowUnreachable(f"the restoration DAG is paused at {client.url}")
    client.call("POST", "/api/v2/assets/events", {"asset_id": asset["id"]})
    return f"{client.url}/dags/restoration"
