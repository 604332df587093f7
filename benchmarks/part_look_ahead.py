"""A week of RTS-GMLC, day after day, with the default look-ahead and without any."""

import shutil
from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial

from bench import GRIDAHEAD, OURS, Bench
from cells import figure, table
from measuring import Command, Measurement
from part_commands import rts_gmlc

GAP, CAP_S = 0.01, 300
WEEK = [str(date(2020, 5, 11) + timedelta(days)) for days in range(7)]
KINDS = {"blind": ("--look-ahead", 0), "ahead": ()}


def look_ahead(bench: Bench) -> Iterator[str]:
    rows, pairs = [], []
    for day in WEEK:
        blind, ahead = (
            bench.measure(f"{kind}-{day}", OURS, partial(_command, bench, kind, day), CAP_S, GAP)
            for kind in KINDS
        )
        if blind and ahead:
            pairs.append((blind, ahead))
            rows.append([day, *_cells([blind], [ahead]), figure(ahead, "gap", ".2%")])
    if pairs:
        rows.append(["The week", *_cells(*map(list, zip(*pairs, strict=True))), ""])
    yield "A week of RTS-GMLC, without a look-ahead and with the default one."
    header = ["Day", "Cost without", "Cost with", "Without, s", "With, s", "Ratio", "Gap"]
    yield table(header, rows)


def _cells(*kinds: list[Measurement]) -> list[str]:
    costs = [sum(run.figures.get("cost", float("nan")) for run in runs) for runs in kinds]
    blind_s, ahead_s = (sum(run.usage.wall_s for run in runs) for runs in kinds)
    return [
        *(f"{cost:,.0f}" for cost in costs),
        *(f"{blind_s:.1f}", f"{ahead_s:.1f}", f"{ahead_s / blind_s:.2f}"),
    ]


def _command(bench: Bench, kind: str, day: str, cap_s: float) -> Command:
    lake = bench.ledger.folder / "lakes" / kind
    if day == WEEK[0]:
        shutil.rmtree(lake, ignore_errors=True)
    options = "--day", day, "--until", day, "--time-limit", cap_s, *KINDS[kind]
    return GRIDAHEAD, "run", rts_gmlc(bench), *options, "--out", "out", "--lake", lake
