"""`restore` and `fault`."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from gridahead.commands.terminal import Exit, Lake, bad_input_exits, say

app = typer.Typer()

FeederName = Annotated[str, typer.Argument(help="A folder, a workbook or a shipped name.")]


@app.command()
def restore(
    feeder: FeederName,
    fault: Annotated[
        list[str], typer.Option(metavar="BRANCH", help="A faulted branch. Repeat it for several.")
    ],
    out: Annotated[Path | None, typer.Option(help="Copy the results to this folder.")] = None,
    time_limit: Annotated[float, typer.Option(help="Seconds for the whole run.")] = 20.0,
    lake: Lake = None,
) -> None:
    """Plan the switching that restores a faulted feeder, verify it and write its report."""
    from gridahead import restoration
    from gridahead.report.restoration import in_words
    from gridahead.schemas.plan import Plan

    atexit.register(gc.freeze)  # else exiting spends half a second on collecting what was imported
    with _failure_exits("No plan"):
        result = restoration.restore(feeder, fault, out=out, time_limit=time_limit, lake=lake)
    for problem in result.summary.warnings:
        say(f"warning: {problem}", err=True)
    for line in in_words(Plan(result.tables), result.summary):
        say(line)
    say(f"Report: {result.report}")


@app.command()
def fault(
    feeder: FeederName,
    branches: Annotated[list[str], typer.Argument(metavar="BRANCH...", help="Faulted branches.")],
    clear: Annotated[bool, typer.Option("--clear", help="They are repaired.")] = False,
    lake: Lake = None,
) -> None:
    """Report faults to the running Airflow, which plans for them with those still open."""
    from datetime import UTC, datetime

    from gridahead.data_lake import inbox
    from gridahead.orchestration.client import AirflowUnreachable
    from gridahead.orchestration.wake import wake_restoration
    from gridahead.tasks.restoration.intake import delivery_for, with_exact_names

    report = {
        "feeder": _from_anywhere(feeder),
        "branches": branches,
        "action": "clear" if clear else "fault",
        "time": datetime.now(UTC),
    }
    with _failure_exits("Nothing was recorded"):
        event = inbox.as_event(report, "the command")
        event = with_exact_names(event, delivery_for(event, lake), lake)
        path = inbox.post(event.model_dump(mode="json", exclude_none=True), lake)
    say(f"{'Repair' if clear else 'Fault'} on {', '.join(event.branches)} recorded in {path}")
    try:
        say(f"Airflow is planning for it: {wake_restoration(lake)}")
    except AirflowUnreachable as error:
        say(f"warning: {error}; the event waits in the inbox until Airflow runs.", err=True)


@contextmanager
def _failure_exits(outcome: str) -> Iterator[None]:
    from gridahead.data_lake.lake import LakeError
    from gridahead.schemas.plan import NoPlanError

    try:
        with bad_input_exits():
            yield
    except (NoPlanError, LakeError, OSError) as error:
        say(str(error) if isinstance(error, NoPlanError) else f"{outcome}: {error}", err=True)
        raise typer.Exit(Exit.NO_RESULT) from None


def _from_anywhere(feeder: str) -> str:
    """A path made absolute, since the workers that read it run in another folder."""
    with suppress(OSError):
        if feeder and Path(feeder).exists():
            return str(Path(feeder).absolute())
    return feeder
