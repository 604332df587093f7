"""A revision after the largest unit trips at noon, beside the day's first run."""

import shutil
from collections.abc import Iterator
from functools import partial

import pandas as pd
from bench import GRIDAHEAD, OURS, Bench, Unavailable
from cells import figure, table
from measuring import Command, Measurement
from part_commands import rts_gmlc
from part_yardstick import GMLC_DAYS

GAP, CAP_S = 0.01, 300


def revisions(bench: Bench) -> Iterator[str]:
    rows = []
    for day in (f"2020-{each}" for each in GMLC_DAYS):
        first, revised = (
            bench.measure(f"{name}-{day}", OURS, partial(command, bench, day), CAP_S, GAP)
            for name, command in (("first", _first), ("revised", _revised))
        )
        if first and revised:
            whole, stages = (
                revised.usage.wall_s / first.usage.wall_s,
                _stages_s(revised) / _stages_s(first),
            )
            cells = (
                f"{figure(run, 'gap', '.2%')} in {run.usage.wall_s:.1f} s ({_stages_s(run):.1f})"
                for run in (first, revised)
            )
            rows.append([day, *cells, f"{whole:.2f}", f"{stages:.2f}"])
    yield "RTS-GMLC, asked for 1%. In brackets, the stages alone."
    yield table(["Day", "First run", "Revision", "Ratio", "Of the stages"], rows)


def _stages_s(run: Measurement) -> float:
    return sum(stage["seconds"] for stage in run.figures.get("stages", ())) or float("nan")


def _first(bench: Bench, day: str, cap_s: float) -> Command:
    lake = bench.ledger.folder / "lakes" / day
    shutil.rmtree(lake, ignore_errors=True)
    options = "--day", day, "--until", day, "--time-limit", cap_s
    return GRIDAHEAD, "run", rts_gmlc(bench), *options, "--out", "out", "--lake", lake


def _revised(bench: Bench, day: str, cap_s: float) -> Command:
    if not (lake := bench.ledger.folder / "lakes" / day).exists():
        raise Unavailable("the day's first run is needed")
    case = bench.ledger.folder / "inputs" / f"tripped-{day}"
    shutil.copytree(rts_gmlc(bench), case, dirs_exist_ok=True)
    largest = pd.read_csv(case / "thermal_units.csv").set_index("unit").p_max_mw.idxmax()
    (case / "outages.csv").write_text(f"asset,start,end\n{largest},{day} 12:00,2021-01-01 00:00\n")
    shutil.rmtree(copy := lake.with_name(f"{day}-revised"), ignore_errors=True)
    shutil.copytree(lake, copy)
    options = "--day", day, "--from", "12:00", "--time-limit", cap_s
    return GRIDAHEAD, "run", case, *options, "--out", "out", "--lake", copy
