"""Measure restoration of OpenDSS feeders, and print the figures of docs/reference/benchmarks.md.

    python benchmarks/three_phase.py MASTER.dss [--zones] [--limits LOW HIGH] [--every N]

Each fault is planned by the whole command, with a new lake. OpenDSS then judges the plan from the
master file itself, against every state of the switches, or with --zones against each single tie.
"""

import argparse
import json
import random
import re
import statistics
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import pandas as pd
from bench import GRIDAHEAD, prepare
from measuring import Usage, watch

sys.path.append(str(Path(__file__).resolve().parents[1]))

from gridahead.schemas.results.plan import SWITCHING, Plan
from tests.gridahead.opendss.judge import Judge, State

CAP_S = 120
SAME_KW = 0.01


class Run(NamedTuple):
    fault: str
    usage: Usage
    out: Path


class Verdict(NamedTuple):
    is_valid: bool
    """Its last state, and that after each closing."""
    gain_kw: float
    """Over the best of the states that it is held against."""
    error_pu: float
    proven: list[str]


def faults_of(feeder: Path, by_zone: bool) -> list[str]:
    """Every line, or one drawn from each zone between switches that has any."""
    rows = pd.read_csv(
        feeder / "branches.csv", dtype={"branch": str, "from_bus": str, "to_bus": str}
    )
    lines = rows[~rows.branch.str.contains(".", regex=False)]
    if not by_zone:
        return list(lines.branch)
    solid = nx.from_pandas_edgelist(rows[~rows.is_switchable], "from_bus", "to_bus")
    zone = {bus: n for n, own in enumerate(nx.connected_components(solid)) for bus in own}
    in_zone, rng = defaultdict(list), random.Random(101)
    for line in lines[~lines.is_switchable].itertuples():
        in_zone[zone[line.from_bus]].append(line.branch)
    return [rng.choice(own) for own in in_zone.values()]


def planned(feeder: Path, fault: str) -> Run:
    folder = Path(tempfile.mkdtemp(dir=feeder.parent))
    command = [GRIDAHEAD, "restore", feeder, f"--fault={fault}", "--lake", "lake", "--out", "out"]
    usage = watch(command, folder, CAP_S)
    if usage.exit_code:
        print(f"{fault}: {(folder / 'stderr.txt').read_text().strip()}\n", flush=True)
    return Run(fault, usage, folder / "out")


def judged(run: Run, judge: Judge, limits: list[float], by_zone: bool) -> Verdict:
    plan = Plan({path.stem: pd.read_parquet(path) for path in run.out.glob("*.parquet")})
    summary = json.loads((run.out / "summary.json").read_text())
    states = judge.states_of(plan.order, summary["tripped"])
    isolated = State(judge.normal - set(plan[SWITCHING].query("is_isolation").branch))

    def is_valid(state: State) -> bool:
        return not any(judge.complaints(state, run.fault, *limits, isolated))

    supplied = [s for s, each in zip(states[1:], plan.order, strict=True) if each.action != "open"]
    end, waiting = judge.solved(states[-1]), states[0].waiting | judge.dark_generators(isolated)
    if not all(map(is_valid, [*supplied, states[-1]])):
        return Verdict(False, 0.0, 0.0, summary["proven"])
    ties = [{tie} for tie in judge.gaps.keys() - judge.normal]
    single = [State(isolated.closed | tie, waiting=waiting) for tie in [set(), *ties]]
    rivals = filter(judge.solved, single if by_zone else judge.every_state(waiting))
    better = (state for state in rivals if judge.solved(state).kw > end.kw - SAME_KW)
    best = max((judge.solved(state).kw for state in filter(is_valid, better)), default=0)
    nodes = (
        row for row in plan.frames["phases"].itertuples() if row.bus not in summary["lock_out"]
    )
    error = max(abs(row.v_pu - end.volts.get((row.bus, row.node), 0)) for row in nodes)
    return Verdict(True, end.kw - best, error, summary["proven"])


def report(runs: list[Run], verdicts: dict[str, Verdict]) -> None:
    def those(is_so: Callable[[Verdict], bool]) -> str:
        names = [fault for fault, verdict in verdicts.items() if is_so(verdict)]
        return f"{len(names)}" + f": {', '.join(names)}" * (0 < len(names) <= 20)

    seconds = [run.usage.wall_s for run in runs]
    figures = {
        "Faults": len(runs),
        "Audited plans": len(verdicts),
        "Found invalid by OpenDSS": those(lambda v: not v.is_valid),
        "Serving less than a rival state": those(lambda v: v.gain_kw < -SAME_KW),
        "Serving more than any": those(lambda v: v.gain_kw > SAME_KW),
        "Not proven at all three levels": those(lambda v: len(v.proven) < 3),
        "Not proven to serve the most": those(lambda v: not v.proven),
        "Largest difference in voltage, pu": f"{max(v.error_pu for v in verdicts.values()):.1e}",
        "Median and longest run, s": f"{statistics.median(seconds):.1f}, {max(seconds):.1f}",
        "Peak memory, MB": f"{max(run.usage.peak_mb for run in runs):,.0f}",
    }
    print("| What | Found |\n|---|---|", *(f"| {k} | {v} |" for k, v in figures.items()), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    add = parser.add_argument
    add("master", type=Path)
    add("--zones", action="store_true", help="one fault a zone, and not every line")
    add("--limits", type=float, nargs=2, default=[0.95, 1.06], help="default: %(default)s pu")
    add("--every", type=int, default=1, help="take every Nth fault only")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        prepare(GRIDAHEAD, "import", options.master, "--out", feeder := Path(scratch, "feeder"))
        text = (settings := feeder / "feeder.toml").read_text()
        for key, value in zip(("v_min_pu", "v_max_pu"), options.limits, strict=True):
            text = re.sub(rf"(?m)^{key} = .*", f"{key} = {value}", text)
        settings.write_text(text)
        faults = faults_of(feeder, options.zones)[:: options.every]
        runs = [planned(feeder, fault) for fault in faults]
        judge = Judge(options.master.resolve())
        verdicts = {
            run.fault: judged(run, judge, options.limits, options.zones)
            for run in runs
            if not run.usage.exit_code
        }
    report(runs, verdicts)


if __name__ == "__main__":
    main()
