"""`restore`, `fault` and `faults`."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from gridahead.commands.terminal import Exit, Lake, bad_input_exits, say
from gridahead.schemas.problems import InputError, Problem

app = typer.Typer()
_REPORTS = {
    "fault": "Fault on",
    "clear": "Repair on",
    "opened": "Opening of",
    "closed": "Closing of",
}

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
    with _seldom_collecting(), _failure_exits("No plan"):
        from gridahead.api import restore as api
        from gridahead.report.switching_order import in_words
        from gridahead.schemas.results.plan import Plan

        result = api.restore(feeder, fault, out=out, time_limit=time_limit, lake=lake)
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
    opened: Annotated[bool, typer.Option("--opened", help="Their switches are open.")] = False,
    closed: Annotated[bool, typer.Option("--closed", help="Their switches are closed.")] = False,
    time: Annotated[
        str | None, typer.Option(help="When, such as 2026-01-15T03:00Z. By default now.")
    ] = None,
    lake: Lake = None,
) -> None:
    """Report faults, repairs or switching to the running Airflow, which plans for them."""
    from datetime import UTC, datetime

    from gridahead.data_lake.store import inbox
    from gridahead.orchestration.client import AirflowUnreachable
    from gridahead.orchestration.wake import wake_restoration
    from gridahead.tasks.restoration.addressing import Addresses

    flags = {"clear": clear, "opened": opened, "closed": closed}
    action, *others = [name for name, is_given in flags.items() if is_given] or ["fault"]
    report = {"feeder": _from_anywhere(feeder), "branches": branches, "action": action}
    with _failure_exits("Nothing was recorded"):
        if others:
            raise InputError([Problem(f"--{others[0]}", f"it cannot go with --{action}")])
        event = inbox.as_event({**report, "time": time or datetime.now(UTC)}, "the command")
        event, _ = Addresses(lake).resolve(event)
        path = inbox.post(event.model_dump(mode="json", exclude_none=True), lake)
    say(f"{_REPORTS[action]} {', '.join(event.branches)} recorded in {path}")
    try:
        say(f"Airflow is planning for it: {wake_restoration(lake)}")
    except AirflowUnreachable as error:
        say(f"warning: {error}; the event waits in the inbox until Airflow runs.", err=True)


@app.command()
def faults(
    feeder: Annotated[str | None, typer.Argument(help="By default all that have had any.")] = None,
    lake: Lake = None,
) -> None:
    """Show each feeder's open faults, and its one plan in force."""
    from gridahead.data_lake.store import inbox
    from gridahead.data_lake.store.fault_board import Board, boards
    from gridahead.report.switching_order import board_lines, waiting_in_words
    from gridahead.tasks.restoration.addressing import Addresses

    with _failure_exits("The faults cannot be read"):
        found = boards(lake, feeder)
        if feeder is not None and not found:  # its folder may differ from its name
            system = Addresses(lake).feeder_input(_from_anywhere(feeder)).feeder.settings.name
            found = boards(lake, system) or [Board(system)]
        lines = [line for board in found for line in board_lines(board)]
        waiting = waiting_in_words(inbox.untaken(lake))
    say("\n".join(filter(None, [*lines, waiting])) or "No fault has been reported.")


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Most objects here are made by imports. Searching them costs a second, and more at exit."""
    atexit.register(gc.freeze)
    usual = gc.get_threshold()
    gc.set_threshold(500_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextmanager
def _failure_exits(outcome: str) -> Iterator[None]:
    from gridahead.data_lake.store.lake import LakeError
    from gridahead.schemas.results.plan import NoPlanError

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
