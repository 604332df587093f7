"""`run`, `check`, `audit` and `init`."""

import shutil
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from importlib import import_module
from pathlib import Path
from time import monotonic
from typing import Annotated

import typer

from gridahead.commands.outcome import failure_exits, show_result, show_round
from gridahead.commands.terminal import Exit, Lake, bad_input_exits, quick_imports, say
from gridahead.schemas import choices
from gridahead.schemas.problems import InputError, Problem, did_you_mean, errors

app = typer.Typer()


CaseName = Annotated[str, typer.Argument(help="A folder, a workbook or a shipped name.")]
Day = Annotated[
    str | None,
    typer.Option(
        metavar="YYYY-MM-DD",
        help="One local day of the feeds. By default case.toml's, or else all of them.",
    ),
]
Network = Annotated[choices.Network | None, typer.Option(help="Overrides case.toml.")]
Security = Annotated[choices.Security | None, typer.Option(help="Overrides case.toml.")]
Out = Annotated[Path | None, typer.Option(help="Copy the results to this folder.")]
Gap = Annotated[float, typer.Option(help="Stop once this relative gap is proven.")]
TimeLimit = Annotated[float, typer.Option(help="Seconds for the whole run.")]
Extend = Annotated[
    str | None,
    typer.Option(metavar="FILE.py:FUNCTION", help="Your own linear rules, written in Pyomo."),
]
FromTime = Annotated[
    str | None,
    typer.Option(
        "--from",
        metavar="HH:MM",
        help="Revise the day's schedule in force from this local time on.",
    ),
]


@app.command()
def run(
    case: CaseName,
    day: Day = None,
    out: Out = None,
    network: Network = None,
    security: Security = None,
    gap: Gap = choices.GAP,
    time_limit: TimeLimit = choices.TIME_LIMIT,
    until: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="YYYY-MM-DD",
            help="Run each day from --day to this one, each starting where the day before ended. "
            "Each has the time limit to itself, and its own folder in --out.",
        ),
    ] = None,
    look_ahead: Annotated[
        float | None,
        typer.Option(
            metavar="HOURS", help="Hours past midnight to optimise too. Overrides case.toml."
        ),
    ] = None,
    extend: Extend = None,
    from_time: FromTime = None,
    lake: Lake = None,
) -> None:
    """Schedule a case, audit the schedule and write its report."""
    began = monotonic()
    with quick_imports():
        from gridahead.api import run as api
        from gridahead.data_lake.store.out_folder import writable
        from gridahead.schemas.case.options import checked_options
        from gridahead.tasks.day_ahead.ingest import ingest
        from gridahead.tasks.day_ahead.revision.start import following

    statuses, address = [], None
    with failure_exits():
        options = checked_options(
            day=day,
            network=network,
            security=security,
            gap=gap,
            time_limit=time_limit,
            look_ahead_h=look_ahead,
            carry=until is not None or from_time is not None,
            from_time=from_time,
        )
        folder = writable(out)
        for each in _days(options.day, until.date()) if until else [options.day]:
            own = writable(folder / str(each)) if folder and until else folder
            chosen = options.model_copy(update={"day": each})
            address = ingest(case, following(address, chosen) if address else chosen, lake, extend)
            with quick_imports():  # only now, so that a wrong path is refused at once
                import_module("gridahead.tasks.quality.expectations")
            result = api.finish(address, began, own, show_round)
            statuses.append(show_result(result, monotonic() - began))
            began = monotonic()
    raise typer.Exit(max(statuses))


def _days(first: date | None, last: date) -> Iterator[date]:
    if first is None or last < first:
        raise InputError([Problem("--until", "expected a --day on or before it")])
    return (first + timedelta(days=n) for n in range((last - first).days + 1))


@app.command()
def check(case: CaseName, day: Day = None, network: Network = None) -> None:
    """List every error and warning in the data of a case or a feeder."""
    from gridahead.api import check as api

    with bad_input_exits():
        problems = api.check(case, day=day, network=network)
        if errors(problems):
            raise InputError(problems)
    for problem in problems:
        say(f"warning: {problem}")
    say(f"No errors, {len(problems)} warning{'s' * (len(problems) != 1)}.")


@app.command()
def audit(
    case: CaseName,
    results: Annotated[
        list[str],
        typer.Argument(
            help="A folder in the result format. Those of consecutive days are also judged as one."
        ),
    ],
    day: Day = None,
    network: Network = None,
    security: Security = None,
) -> None:
    """Check any schedule against a case's physics, rules and costs."""
    from gridahead.api import audit as api

    with bad_input_exits():
        verdict = api.audit(
            case,
            *results,
            day=day,
            network=network,
            security=security,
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
    from gridahead.data_lake.reading.sources import shipped
    from gridahead.schemas.case.case import Case
    from gridahead.schemas.feeder.feeder import Feeder

    known = shipped(Case) | shipped(Feeder)
    with bad_input_exits():
        if source not in known:
            hint = did_you_mean(source, known) or f"; expected one of {', '.join(known)}"
            raise InputError([Problem("--from", f"nothing is shipped as {source!r}{hint}")])
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError([Problem(str(folder), "expected a new or empty folder")])
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for file in known[source].iterdir():  # contents alone: the originals may be read-only
                shutil.copyfile(file, folder / file.name)
        except OSError as error:
            message = f"cannot be written: {error.strerror}"
            raise InputError([Problem(str(folder), message)]) from None
    say(f"Copied {source} to {folder}.")
