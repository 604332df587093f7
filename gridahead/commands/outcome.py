"""How a day-ahead run shows its progress and its end, with or without Airflow."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import typer

from gridahead.commands.terminal import Exit, bad_input_exits, say
from gridahead.report.rounds import figure, round_lines

if TYPE_CHECKING:
    from gridahead.api.run import Result
    from gridahead.models.scheduling.rounds import Round

MOST_LISTED = 10


@contextmanager
def failure_exits() -> Iterator[None]:
    from gridahead.data_lake.store.lake import LakeError
    from gridahead.schemas.problems import NoScheduleError

    try:
        with bad_input_exits():
            yield
    except (NoScheduleError, LakeError, OSError) as error:
        say(f"No schedule: {error}", err=True)
        raise typer.Exit(Exit.NO_RESULT) from None


def show_round(now: Round) -> None:
    for line in round_lines(now):
        say(line, err=True)


def show_result(result: Result, seconds: float) -> Exit:
    from gridahead.models.results.shortfalls import SHORTFALL_PROOF, describe

    summary, told = result.summary, []
    verdict = "SHORTFALL" if summary.status == "shortfall" else "ok"
    say(f"\n{summary.system}, {summary.day}, {summary.network}: {verdict}, audit passed")
    say(f"  cost         {figure(summary.cost, ',.2f')}")
    if figure(summary.objective, ",.2f") != figure(summary.cost, ",.2f"):
        ahead = f" (with {summary.look_ahead_h:g} h of look-ahead)" * (summary.look_ahead_h > 0)
        say(f"  objective    {figure(summary.objective, ',.2f')}{ahead}")
    say(f"  lower bound  {figure(summary.lower_bound, ',.2f')}")
    say(f"  gap          {figure(summary.gap, '.2%')}")
    say(f"  time         {seconds:.1f} s")
    for sentence in filter(None, (SHORTFALL_PROOF[summary.is_shortfall_proven], summary.message)):
        say(sentence)
    if summary.revised_from:
        from gridahead.report.sections.instructions import lines as instructions

        times = result.tables["dispatch"].time.drop_duplicates()
        told = instructions(result.tables["instructions"], summary.timezone, times.diff().min())
        start = summary.revised_from.astimezone(ZoneInfo(summary.timezone))
        say(f"Revised from {start:%H:%M}. {'Tell:' if told else 'Nothing changes.'}")
    lines = [
        f"shortfall: {line}" for line in describe(result.tables["shortfalls"], summary.timezone)
    ]
    for listed in (
        [f"  {line}" for line in told],
        lines,
        [f"warning: {problem}" for problem in summary.warnings],
    ):
        for line in listed[:MOST_LISTED]:
            say(line)
        if len(listed) > MOST_LISTED:
            say(f"... and {len(listed) - MOST_LISTED} more in the report")
    say(f"Report: {result.report}")
    return Exit.SHORTFALL if summary.status == "shortfall" else Exit.OK
