"""Stage 1 beside Egret and PyPSA."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from statistics import geometric_mean

import instances
from bench import HERE, OURS, Bench, environment
from cells import USAGE, Pair, agreement, figure, is_comparable, speed_up, table, usage
from measuring import Command, Measurement

CAP_S = 120
NETWORKED = "ieee118"
DAYS = (
    *(
        f"rts_gmlc/2020-{day}"
        for half in ("01-27 02-09 03-05 04-03 05-05 06-09", "07-06 08-12 09-20 10-27 11-25 12-23")
        for day in half.split()
    ),
    "ca/2014-09-01_reserves_3",
    "ca/Scenario400_reserves_3",
    NETWORKED,
)


@dataclass(frozen=True)
class Peer:
    name: str
    requirements: tuple[str, ...]
    is_cut_down: bool


EGRET = Peer("Egret", ("gridx-egret", "pyomo"), is_cut_down=False)
PYPSA = Peer("PyPSA", ("pypsa",), is_cut_down=True)


def compare(peer: Peer, bench: Bench) -> Iterator[str]:
    def command(day: str, contender: str, cap_s: float) -> Command:
        folder, name = bench.ledger.folder / "inputs" / peer.name / day, peer.name.lower()
        if day == NETWORKED:
            file, case = instances.networked_day(day, folder, peer.is_cut_down)
        else:
            file = instances.pglib_day(day, folder, peer.is_cut_down)
            case = instances.imported(file, folder / "case") if contender == OURS else folder
        if contender == OURS:
            return sys.executable, HERE / "contender_stages.py", case, bench.gap, cap_s
        python = environment(name, peer.requirements)
        return python, HERE / f"contender_{name}.py", file, bench.gap, cap_s

    rows, pairs = [], []
    for day in DAYS:
        ours, theirs = (
            bench.measure(day, contender, partial(command, day, contender), CAP_S, bench.gap)
            for contender in (OURS, peer.name)
        )
        if not (ours or theirs):
            continue
        ratio = agrees = ""
        if ours and theirs:
            agrees = agreement(ours, theirs)
            if is_comparable((ours, theirs)):
                pairs.append((ours, theirs))
                ratio = speed_up(pairs[-1:])
        rows += [
            [day, OURS, *_cells(ours), ratio, agrees],
            ["", peer.name, *_cells(theirs), "", ""],
        ]

    yield (
        f"Stage 1 to a gap of {100 * bench.gap:g}%. Each side is a whole process that reads "
        "the day, builds its model and solves it; neither checks the data, audits or reports. "
        "The optima agree if neither side's bound is above the other's cost."
        + " The days are cut down to features that both have."
        * peer.is_cut_down
    )
    header = "Day", "Tool", *USAGE, "Build, s", "Cost", "Bound", "Gap", "Speed-up", "Optima agree"
    yield table(header, rows)
    if pairs:
        yield from _conclusions(peer, pairs)


def _cells(run: Measurement | None) -> list[str]:
    build = " + ".join(filter(None, (figure(run, n, ".2f") for n in ("build_s", "handover_s"))))
    money = figure(run, "objective"), figure(run, "lower_bound")
    return [*usage(run), build, *money, figure(run, "gap", ".3%")]


def _conclusions(peer: Peer, pairs: list[Pair]) -> Iterator[str]:
    yield (
        f"Geometric mean of {peer.name}'s time over ours, on {len(pairs)} of the {len(DAYS)} days, "
        f"with a capped run counted at its cap: {speed_up(pairs)}."
    )
    if differing := [ours.row for ours, theirs in pairs if "**" in agreement(ours, theirs)]:
        yield f"**The optima differ, so the mean does not hold**: {', '.join(differing)}."
    if built := [pair for pair in pairs if all("build_s" in run.figures for run in pair)]:
        ours, theirs = (
            geometric_mean(pair[side].figures["build_s"] for pair in built) for side in (0, 1)
        )
        yield f"Building the model alone, as a geometric mean: {ours:.2f} s against {theirs:.2f} s."
        versions = built[0][1].figures["versions"]
        yield f"{peer.name} ran with {', '.join(map(' '.join, versions.items()))}."
