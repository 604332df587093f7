"""Which runs of the lake belong to a DAG run. Only for processes that reach Airflow's database."""

from dataclasses import fields

from airflow.models.xcom import XComModel
from airflow.utils.session import create_session
from sqlalchemy import select

from gridahead.data_lake.store.lake import Run

_KEYS = {field.name for field in fields(Run)}


def runs_of(dag_id: str, run_id: str) -> list[Run]:
    """Every address that its tasks have passed on, oldest first."""
    query = select(XComModel.value).where(XComModel.dag_id == dag_id, XComModel.run_id == run_id)
    with create_session() as session:
        values = list(session.scalars(query))
    items = [item for value in values for item in (value if isinstance(value, list) else [value])]
    runs = {Run(**item) for item in items if isinstance(item, dict) and item.keys() == _KEYS}
    return sorted(runs, key=lambda run: run.run)
