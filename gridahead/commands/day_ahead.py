"""`run`, `check`, `audit` and `init`."""

from __future__ import annotations

import math
import shutil
from enum import StrEnum
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from gridahead.commands.terminal import Exit, Lake, bad_input_exits, say
from gridahead.schemas.problems import InputError, Problem, did_you_mean, errors

if TYPE_CHECKING:
    from gridahead.day_ahead import Result, Round

app = typer.Typer()
MOST_LISTED = 10


class NetworkName(StrEnum):
    AC = "ac"
    DC = "dc"
    DC_LOSSES = "dc-losses"


class SecurityName(StrEnum):
    NONE = "none"
    N_1 = "n-1"


CaseName = Annotated[str, typer.Argument(help="A folder, a workbook or a shipped name.")]
Day = Annotated[
    str | None,
    typer.Option(metavar="YYYY-MM-DD", help="One local day of the feeds. By default all of them."),
]
Network = Annotated[NetworkName | None, typer.Option(help="Overrides case.toml.")]
Security = Annotated[SecurityName | None, typer.Option(help="Overrides case.toml.")]


@app.command()
def run(
    case: CaseName,
    day: Day = None,
    out: Annotated[Path | None, typer.Option(help="Copy the results to this folder.")] = None,
    network: Network = None,
    security: Security = None,
    gap: Annotated[float, typer.Option(help="Stop once this relative gap is proven.")] = 0.01,
    time_limit: Annotated[float, typer.Option(help="Seconds for the whole run.")] = 1800.0,
    lake: Lake = None,
) -> None:
    """Schedule a case, audit the schedule and write its report."""
    began = monotonic()
    from gridahead import day_ahead
    from gridahead.models.search import NoScheduleError

    with bad_input_exits():
        options = day_ahead.checked_options(
            day=day,
            network=network and network.value,
            security=security and security.value,
            gap=gap,
            time_limit=time_limit,
        )
        try:
            result = day_ahead.run_from(began, case, options, out, lake, _show_round)
        except NoScheduleError as error:
            say(f"No schedule: {error}", err=True)
            raise typer.Exit(Exit.NO_RESULT) from None
    _show_result(result, monotonic() - began)
    raise typer.Exit(Exit.SHORTFALL if result.summary.status == "shortfall" else Exit.OK)


@app.command()
def check(case: CaseName, day: Day = None, network: Network = None) -> None:
    """List every error and warning in a case's data."""
    from gridahead import day_ahead

    with bad_input_exits():
        problems = day_ahead.check(case, day=day, network=network and network.value)
        if errors(problems):
            raise InputError(problems)
    for problem in problems:
        say(f"warning: {problem}")
    say(f"No errors, {len(problems)} warning{'s' * (len(problems) != 1)}.")


@app.command()
def audit(
    case: CaseName,
    results: Annotated[str, typer.Argument(help="A folder in the result format.")],
    day: Day = None,
    network: Network = None,
    security: Security = None,
) -> None:
    """Check any schedule against a case's physics, rules and costs."""
    from gridahead import day_ahead

    with bad_input_exits():
        verdict = day_ahead.audit(
            case,
            results,
            day=day,
            network=network and network.value,
            security=security and security.value,
        )
    for violation in verdict.violations:
        say(violation)
    say(
        f"Audit {'passed' if verdict.passed else 'failed'}: {len(verdict.residuals)} rules checked."
    )
    raise typer.Exit(Exit.OK if verdict.passed else Exit.NO_RESULT)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")],
    source: Annotated[str, typer.Option("--from", help="A shipped case or feeder.")] = "rts24",
) -> None:
    """Copy a shipped case or feeder, to edit."""
    from gridahead.data_lake.sources import shipped
    from gridahead.schemas.case import Case
    from gridahead.schemas.feeder import Feeder

    known = shipped(Case) | shipped(Feeder)
    with bad_input_exits():
        if source not in known:
            hint = did_you_mean(source, known) or f"; expected one of {', '.join(known)}"
            raise InputError([Problem("--from", f"nothing is shipped as {source!r}{hint}")])
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError([Problem(str(folder), "expected a new or empty folder")])
    shutil.copytree(known[source], folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
    say(f"Copied {source} to {folder}.")


def _show_round(now: Round) -> None:
    if now.number == 1:
        say(f"{'Stage ' + now.stage:<18}{'cost':>14}{'bound':>14}{'gap':>9}", err=True)
    figures = _figure(now.objective, ",.0f", 14), _figure(now.bound, ",.0f", 14)
    say(f"{now.number:>4}  {now.step:<12}{''.join(figures)}{_figure(now.gap, '.2%', 9)}", err=True)


def _figure(value: float | None, style: str, width: int = 0) -> str:
    is_known = value is not None and math.isfinite(value)
    return (format(value, style) if is_known else "-").rjust(width)


def _show_result(result: Result, seconds: float) -> None:
    from gridahead.models.shortfalls import describe

    summary = result.summary
    verdict = "SHORTFALL" if summary.status == "shortfall" else "ok"
    say(f"\n{summary.system}, {summary.day}, {summary.network}: {verdict}, audit passed")
    say(f"  cost         {_figure(summary.cost, ',.2f')}")
    if summary.objective != summary.cost:
        say(f"  objective    {_figure(summary.objective, ',.2f')}")
    say(f"  lower bound  {_figure(summary.lower_bound, ',.2f')}")
    say(f"  gap          {_figure(summary.gap, '.2%')}")
    say(f"  time         {seconds:.1f} s")
    if summary.message:
        say(summary.message)
    lines = [
        f"shortfall: {line}" for line in describe(result.tables["shortfalls"], summary.timezone)
    ]
    for listed in (lines, [f"warning: {problem}" for problem in summary.warnings]):
        for line in listed[:MOST_LISTED]:
            say(line)
        if len(listed) > MOST_LISTED:
            say(f"... and {len(listed) - MOST_LISTED} more in the report")
    say(f"Report: {result.report}")
