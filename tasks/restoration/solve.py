"""Solve: find the best plan for a run's faults."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

from gridahead.data_lake.lake import Run, parquet
from gridahead.data_lake.store import load_dataset
from gridahead.models.restoration.grid import Grid
from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.search import LEVELS, Outcome, return_to, search
from gridahead.models.restoration.tables import tabulate
from gridahead.schemas.feeder import Feeder
from gridahead.tasks.restoration.ingest import normal_position, situation_of

UNPROVEN = (
    "a plan that serves more load",
    "a plan that serves as much with fewer operations",
    "a plan that serves as much, with as many operations and lower losses",
)


def solve(run: Run, layer: str = "curated") -> None:
    """Leaves the plan, or the reason why there is none, for `verify`."""
    if run.artifact("solved").exists():
        return
    feeder, situation = load_dataset(run.artifact(layer), Feeder), situation_of(run)
    began = time.monotonic()
    grid = Grid.of(feeder)
    normal = grid.state(normal_position(feeder))
    before = grid.state(situation.start) if situation.start else normal
    faults = [k for k, branch in enumerate(grid.branches) if branch.name in situation.faults]
    outage = Outage.of(grid, before, faults)
    outcome = None if faults else return_to(outage, normal)
    if outcome:
        message = "No fault is left, so this plan returns the feeder to its normal state."
    else:
        outcome = search(outage, situation.time_limit)
        message = _caveat(outcome)
    facts = {
        "message": message,
        "proven": outcome.proven,
        "is_optimal": bool(outcome.best) and outcome.proven == LEVELS,
        "seconds": time.monotonic() - began,
    }
    if best := outcome.best:
        facts["losses_kw"] = best.score.losses_kw
        facts["unserved_weighted"] = best.score.unserved
        facts["unserved_weighted_bound"] = outcome.unserved_bound
    run.artifact("solved").write(parquet(tabulate(outage, before, best)) if best else {}, facts)


def _caveat(outcome: Outcome) -> str:
    if outcome.best is None and outcome.proven:
        return "No plan is within limits: what no switch parts from a source already breaks them."
    if outcome.best is None:
        return "No plan within limits was found in the time allowed."
    if outcome.proven == LEVELS:
        return ""
    return f"The time limit came before {UNPROVEN[len(outcome.proven)]} was ruled out."


@contextmanager
def solving_meanwhile(run: Run) -> Iterator[None]:
    """Solve on another core while the block checks the feeder. If the block raises, stop.

    Whatever goes wrong in the other process leaves no result, so that `solve` then does the
    work again, and shows the error.
    """
    command = [sys.executable, "-P", "-m", __name__, json.dumps(asdict(run))]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as solver:
        try:
            yield
            solver.wait()
        finally:
            solver.kill()


if __name__ == "__main__":
    solve(Run(**json.loads(sys.argv[1])), "parsed")
