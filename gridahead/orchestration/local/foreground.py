"""Run the day-ahead DAG once, in this process, on a database of its own."""

import gc
import json
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TextIO

from gridahead.data_lake.store.lake import Run, home
from gridahead.orchestration import config
from gridahead.orchestration.local.database import prepare_database
from gridahead.orchestration.local.environment import DAGS, environment_of
from gridahead.orchestration.local_airflow import LocalAirflow
from gridahead.orchestration.run_request import OVERRIDES
from gridahead.schemas.case.options import Options
from gridahead.tasks.day_ahead.horizon.extension import address_of


def log_file() -> Path:
    return home() / "airflow" / "dag.log"


def run_dag(case: str, options: Options, lake: str | None, extend: str | None = None) -> Run | None:
    """The run, published or failed. None if Airflow itself failed; `log_file()` then says why.

    The database is thrown away, so that the scheduler of `gridahead up` never meets this run.
    """
    log_file().parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with TemporaryDirectory(dir=log_file().parent, prefix="dag-") as folder:
        operations = Path(folder) / "operations.toml"
        name = json.dumps(case, ensure_ascii=False)
        operations.write_text(
            "format_version = 1\nretries = 0\nniceness = 0\n"
            f"[[systems]]\nname = {name}\nis_daily = false\n" + _rules(extend),
            encoding="utf-8",
        )
        os.environ.update(environment_of(LocalAirflow(Path(folder)), lake))
        os.environ.update({config.VARIABLE: str(operations), config.FOREGROUND: "1"})
        form = options.model_dump(
            mode="json", include={"day", "from_time", *OVERRIDES}, exclude_none=True
        )
        with _output_to(log_file()) as terminal:
            run = _test(form | {"system": case}, lambda line: print(line, file=terminal))
    gc.freeze()  # else the process would spend seconds on collecting Airflow's objects as it ends
    return run


def _rules(extend: str | None) -> str:
    if extend is None:
        return ""
    file, function = address_of(extend)
    return f"extend = {json.dumps(f'{file.absolute()}:{function}', ensure_ascii=False)}\n"


def _test(form: dict[str, object], show: Callable[[str], None]) -> Run | None:
    show("Setting up Airflow on SQLite")
    prepare_database()  # the first import of Airflow, which reads the environment once

    from airflow.dag_processing.dagbag import DagBag

    from gridahead.orchestration.steps.day_ahead import progress
    from gridahead.orchestration.web.addresses import runs_of

    progress.addHandler(_Relay(show))
    dag = DagBag(DAGS / "day_ahead.py").dags["day_ahead"]
    for task in dag.tasks:
        task.on_execute_callback = [lambda context: show(f"Task {context['ti'].task_id}")]
    dag_run = dag.test(run_conf=form)
    return next(reversed(runs_of(dag.dag_id, dag_run.run_id)), None)


class _Relay(logging.Handler):
    def __init__(self, show: Callable[[str], None]) -> None:
        super().__init__()
        self.show = show

    def emit(self, record: logging.LogRecord) -> None:
        self.show(record.getMessage())


@contextmanager
def _output_to(file: Path) -> Iterator[TextIO]:
    """Send all that Airflow prints to a file. Gives the terminal's error stream meanwhile."""
    streams = sys.stdout, sys.stderr
    kept = {number: os.dup(number) for number in (1, 2)}
    with file.open("w") as target, open(kept[2], "w", buffering=1, closefd=False) as terminal:
        for number in kept:
            os.dup2(target.fileno(), number)
        try:
            yield terminal
        finally:
            sys.stdout, sys.stderr = streams
            for stream in (*streams, terminal):
                stream.flush()
            for number, original in kept.items():
                os.dup2(original, number)
                os.close(original)
