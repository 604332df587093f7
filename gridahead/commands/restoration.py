"""`restore`, `fault` and `faults`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridahead.commands.terminal import Exit, Lake, bad_input_exits, quick_imports, say
from gridahead.schemas.problems import InputError, Problem

if TYPE_CHECKING:
    from gridahead.schemas.feeder.event import Event

app = typer.Typer()
_REPORTS = {
    "fault": "Fault on",
    "clear": "Repair on",
    "opened": "Opening of",
    "closed": "Closing of",
    "tripped": "Trip of",
    "tagged": "Tag on",
    "released": "Release of",
}

FeederName = Annotated[str, typer.Argument(help="A folder, a workbook or a shipped name.")]


@app.command()
def restore(
    feeder: FeederName,
    fault: Annotated[
        list[str], typer.Option(metavar="BRANCH", help="A faulted branch. Repeat it for several.")
    ],
    tripped: Annotated[
        list[str] | None,
        typer.Option(metavar="BRANCH", help="What has tripped, if not the nearest device."),
    ] = None,
    tag: Annotated[
        list[str] | None, typer.Option(metavar="BRANCH", help="A switch that must not be operated.")
    ] = None,
    time: Annotated[
        str | None, typer.Option(help="Of the fault, such as 2026-01-15T16:00. By default now.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Copy the results to this folder.")] = None,
    time_limit: Annotated[float, typer.Option(help="Seconds for the whole run.")] = 20.0,
    lake: Lake = None,
) -> None:
    """Plan the switching that restores a faulted feeder, verify it and write its report."""
    with quick_imports(), _failure_exits("No plan"):
        from gridahead.api import restore as api
        from gridahead.report.switching_order import in_words
        from gridahead.schemas.results.plan import Plan

        result = api.restore(
            feeder,
            fault,
            tripped=tripped or (),
            tags=tag or (),
            time=time,
            out=out,
            time_limit=time_limit,
            lake=lake,
        )
    for problem in result.summary.warnings:
        say(f"warning: {problem}", err=True)
    for line in in_words(Plan(result.tables), result.summary):
        say(line)
    say(f"Report: {result.report}")


@app.command()
def fault(
    feeder: FeederName,
    branches: Annotated[
        list[str] | None, typer.Argument(metavar="BRANCH...", help="By default, faulted ones.")
    ] = None,
    clear: Annotated[bool, typer.Option("--clear", help="They are repaired.")] = False,
    opened: Annotated[bool, typer.Option("--opened", help="Their switches are open.")] = False,
    closed: Annotated[bool, typer.Option("--closed", help="Their switches are closed.")] = False,
    tripped: Annotated[
        bool, typer.Option("--tripped", help="Their protection has opened.")
    ] = False,
    tagged: Annotated[bool, typer.Option("--tagged", help="They must not be operated.")] = False,
    released: Annotated[bool, typer.Option("--released", help="They may be again.")] = False,
    state: Annotated[
        list[str] | None,
        typer.Option(metavar="BRANCH=STATE", help="A further one of these, such as 7-8=opened."),
    ] = None,
    done: Annotated[bool, typer.Option("--done", help="The plan has been carried out.")] = False,
    step: Annotated[int | None, typer.Option(help="With --done: only up to this step.")] = None,
    run: Annotated[str | None, typer.Option(help="With --done: the plan's run.")] = None,
    time: Annotated[
        str | None, typer.Option(help="When, such as 2026-01-15T03:00Z. By default now.")
    ] = None,
    lake: Lake = None,
) -> None:
    """Report faults, repairs, switching or tags to the running Airflow, which plans for them."""
    from datetime import UTC, datetime

    from gridahead.data_lake.store import inbox
    from gridahead.orchestration.client import AirflowUnreachable
    from gridahead.orchestration.triggers.wake import wake_restoration
    from gridahead.schemas.feeder.event import STATES
    from gridahead.tasks.restoration.addressing import Addresses

    flags = {"clear": clear, "opened": opened, "closed": closed, "tripped": tripped, "done": done}
    tags = ["tagged"] * tagged + ["released"] * released
    action, *others = [name for name, is_given in flags.items() if is_given] + tags or ["fault"]
    report: dict[str, Any] = {"feeder": _from_anywhere(feeder), "branches": branches or []}
    report |= {"action": action, "step": step, "run": run, "time": time or datetime.now(UTC)}
    with _failure_exits("Nothing was recorded"):
        if others and (others != ["tagged"] or action not in ("opened", "closed", "tripped")):
            raise InputError([Problem(f"--{others[0]}", f"it cannot go with --{action}")])
        for given in [*(f"{name}=tagged" for name in report["branches"] if others), *(state or ())]:
            name, _, key = given.rpartition("=")
            if key not in STATES:
                expected = f"expected BRANCH=STATE, with one of {', '.join(STATES)}"
                raise InputError([Problem("--state", f"found {given!r}; {expected}")])
            report.setdefault(key, []).append(name)
        event, system = Addresses(lake).resolve(inbox.as_event(report, "the command"))
        said = [
            f"{_REPORTS[a]} {', '.join(b for _, b in own)}"
            for a, own in groupby(event.reports(), itemgetter(0))
        ]
        if done:
            event, words = _of_its_plan(event, system, lake)
            said.append(words)
        path = inbox.post(
            event.model_dump(mode="json", exclude_defaults=True) | {"action": action}, lake
        )
    say(f"{'; '.join(said)} recorded in {path}")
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


def _of_its_plan(event: "Event", system: str, lake: str | None) -> tuple["Event", str]:
    """A `done` names its run, so that it cannot count for a plan that comes out meanwhile."""
    from gridahead.data_lake.store.fault_log import FaultLog

    state = FaultLog.of(system, lake).state()
    plans = (
        [plan for plan in (state.outcome, state.earlier) if plan and plan.order] if state else []
    )
    run = event.run or (state and state.plan_in_force and state.run)
    if not (plan := next((plan for plan in plans if plan.run == run), None)):
        message = (
            "no plan with steps is in force; name an earlier one by --run, or report each switch"
        )
        raise InputError(
            [Problem("--done", f"run {run} has no recent steps" if event.run else message)]
        )
    if event.step and event.step > (last := plan.order[-1].step):
        raise InputError([Problem("--step", f"found {event.step}; the plan's last step is {last}")])
    steps = f"Steps up to {event.step}" if event.step else "All steps"
    return event.model_copy(update={"run": plan.run}), f"{steps} of run {plan.run} done,"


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
