"""`dag`, `up`, `runs` and `rerun`."""

from time import monotonic
from typing import Annotated

import typer

from gridahead.commands.day_ahead import (
    CaseName,
    Day,
    Extend,
    FromTime,
    Gap,
    Network,
    Out,
    Security,
    TimeLimit,
)
from gridahead.commands.outcome import failure_exits, show_result, show_round
from gridahead.commands.terminal import Exit, Lake, bad_input_exits, say
from gridahead.schemas import choices
from gridahead.schemas.problems import InputError, Problem

app = typer.Typer()
AIRFLOW_SECONDS = 15
"""About what Airflow and the checks take of a time limit, besides the solvers."""


@app.command()
def dag(
    case: CaseName,
    day: Day = None,
    out: Out = None,
    network: Network = None,
    security: Security = None,
    gap: Gap = choices.GAP,
    time_limit: TimeLimit = choices.TIME_LIMIT,
    extend: Extend = None,
    from_time: FromTime = None,
    lake: Lake = None,
) -> None:
    """As `run`, but through the real Airflow DAG, once, on SQLite."""
    began = monotonic()
    from gridahead.api import run as api
    from gridahead.data_lake.store.out_folder import writable
    from gridahead.orchestration.local.foreground import log_file, run_dag
    from gridahead.schemas.case.options import checked_options
    from gridahead.schemas.problems import NoScheduleError

    with failure_exits():
        options = checked_options(
            day=day,
            network=network,
            security=security,
            gap=gap,
            time_limit=time_limit,
            from_time=from_time,
        )
        folder = writable(out)
        solving = max(time_limit - AIRFLOW_SECONDS, time_limit / 2)
        address = run_dag(case, options.model_copy(update={"time_limit": solving}), lake, extend)
        say(f"Airflow's log: {log_file()}", err=True)
        if address and address.artifact("published").exists():
            raise typer.Exit(show_result(api.collect(address, folder), monotonic() - began))
        if address and address.artifact("failed").exists():
            raise api.refusal(address, folder)
        raise NoScheduleError("the DAG failed; its log says why")


@app.command()
def up(
    port: Annotated[int, typer.Option(min=1, max=65535, help="On 127.0.0.1.")] = 8080,
    lake: Lake = None,
) -> None:
    """Run a local Airflow with GridAhead's DAGs, until Ctrl-C."""
    from gridahead.data_lake.store.lake import LakeError
    from gridahead.orchestration.local.installation import StartError, serve
    from gridahead.orchestration.local_airflow import LocalAirflow

    try:
        with bad_input_exits():
            serve(LocalAirflow(port=port), lake, say)
    except (StartError, LakeError, OSError) as error:
        say(f"Not running: {error}", err=True)
        raise typer.Exit(Exit.NO_RESULT) from None


@app.command()
def runs(
    system: Annotated[str | None, typer.Argument(help="By default all of them.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="How many to list.")] = 20,
    lake: Lake = None,
) -> None:
    """List past runs, newest first, with status, cost, gap, solving time and standing."""
    from gridahead.data_lake.store.history import entries
    from gridahead.data_lake.store.lake import LakeError

    try:
        found = entries(lake, system, limit)
    except (LakeError, OSError) as error:
        say(str(error), err=True)
        raise typer.Exit(Exit.NO_RESULT) from None
    if not found:
        say("The lake holds no runs" + (f" of {system}." if system else "."))
        return
    rows = [["run", "system", "day", "status", "cost", "gap", "time", ""]] + [
        [e.run.run, e.system, e.run.day, e.status, *e.figures, e.remark.partition("\n")[0][:80]]
        for e in found
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, "<<<<>>><", widths, strict=True)
        say("  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip())


@app.command()
def rerun(
    run: Annotated[str, typer.Argument(help="As `gridahead runs` lists it, or its last letters.")],
    out: Out = None,
    lake: Lake = None,
) -> None:
    """Compute a past day-ahead run again, from the lake alone."""
    began = monotonic()
    from gridahead.api import run as api
    from gridahead.data_lake.store.lake import runs_in
    from gridahead.data_lake.store.out_folder import writable
    from gridahead.schemas.manifests import Raw, RawCase
    from gridahead.tasks.day_ahead.ingest import ingest_again

    with failure_exits():
        named = [each for each in runs_in(lake, "raw") if each.run.endswith(run)]
        found = [
            each for each in named if isinstance(each.artifact("raw").facts_as(Raw).root, RawCase)
        ]
        if len(found) != 1:
            message = f"this names {len(found)} day-ahead runs; `gridahead runs` lists them"
            raise InputError([Problem(run, message)])
        folder = writable(out)
        result = api.finish(ingest_again(found[0]), began, folder, show_round)
    raise typer.Exit(show_result(result, monotonic() - began))
