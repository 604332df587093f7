"""Create or upgrade a local Airflow's database, in a process that has its environment."""

from gridahead.orchestration.config import SOLVES_POOL

SOLVES = 2
"""Day-ahead tasks at one time."""


def prepare_database() -> None:
    from airflow.models.pool import Pool
    from airflow.utils.db import initdb

    initdb()
    if Pool.get_pool(SOLVES_POOL) is None:  # else keep the size that an operator has set
        Pool.create_or_update_pool(
            SOLVES_POOL, SOLVES, "Day-ahead tasks at one time", include_deferred=False
        )


if __name__ == "__main__":
    prepare_database()
