"""Airflow's database engine, made to wait its turn on SQLite. A local Airflow's settings use it."""

from typing import Any

from sqlalchemy import Connection, Engine, create_engine, event


def create_metadata_engine(
    sql_alchemy_conn: str, *, engine_args: dict[str, Any], connect_args: dict[str, Any]
) -> Engine:
    engine = create_engine(sql_alchemy_conn, connect_args=connect_args, **engine_args)
    event.listen(engine, "savepoint", _lock_first)
    return engine


def _lock_first(connection: Connection, name: str | None) -> None:
    """A savepoint that reads and then writes is refused at once if another process wrote between.

    Airflow creates a backfill's runs in that way, while the scheduler writes every few seconds.
    """
    driver: Any = connection.connection.driver_connection
    if not driver.in_transaction:
        driver.execute("BEGIN IMMEDIATE")
