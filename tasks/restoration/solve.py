"""Solve: find the best plan for a run's faults."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from typing import Any

from gridahead.data_lake.store.datasets import load_dataset
from gridahead.data_lake.store.lake import Run, parquet
from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.search import LEVELS, Outcome, return_to_normal, search
from gridahead.models.restoration.tables import customer_minutes, customers_dark, tabulate
from gridahead.models.restoration.three_phase import search as three_phase
from gridahead.models.restoration.three_phase.grid import to_phase_grid
from gridahead.opendss.engine import running_feeder
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.problems import InputError, Problem
from gridahead.schemas.results.plan import SWITCHING, Situation
from gridahead.tasks.restoration.cautions import cautions, lock_out
from gridahead.tasks.restoration.ingest import situation_of

UNPROVEN = (
    "a plan that serves more load",
    "a plan that serves as much with less switching",
    "a plan that serves as much, with as much switching and lower losses",
)
OFF_NORMAL = (
    "No fault is left, but the normal state cannot be reached safely now. "
    "Report the repair again later, for a new plan."
)


def solve(run: Run, layer: str = "curated") -> None:
    """Leaves the plan, or the reason why there is none, for `verify`."""
    if run.artifact("solved").exists():
        return
    feeder, situation = load_dataset(run.artifact(layer), Feeder).with_defaults(), situation_of(run)
    began = time.monotonic()
    with ExitStack() as stack:
        if feeder.settings.is_three_phase:
            try:
                grid = to_phase_grid(
                    feeder, stack.enter_context(running_feeder(feeder, is_quick=True))
                )
            except InputError as error:  # it has passed its check, so this may not come again
                facts = {"message": str(error), "seconds": time.monotonic() - began}
                if layer == "curated":
                    run.artifact("solved").write({}, facts)
                return
            outage = Outage.of(feeder, situation, grid)
        else:
            outage = Outage.of(feeder, situation)
        run.artifact("solved").write(*_plan(feeder, situation, outage, began))


def _plan(
    feeder: Feeder, situation: Situation, outage: Outage, began: float
) -> tuple[dict[str, bytes], dict[str, Any]]:
    outcome = None if situation.faults else return_to_normal(outage)
    if outcome:
        message = "No fault is left, so this plan returns the feeder to its normal state."
    else:
        seconds = situation.time_limit
        if feeder.settings.is_three_phase:
            outcome = three_phase.search(outage, seconds - (time.monotonic() - began))
        else:
            outcome = search(outage, seconds)
        message = " ".join(filter(None, ["" if situation.faults else OFF_NORMAL, _caveat(outcome)]))
    facts: dict[str, Any] = {
        "message": message,
        "proven": outcome.proven,
        "is_optimal": bool(outcome.best) and outcome.proven == LEVELS,
        "seconds": time.monotonic() - began,
    }
    tables = {}
    if best := outcome.best:
        tables = tabulate(outage, best.steps)
        found = [Problem("the fault log", doubt, severity="warning") for doubt in situation.doubts]
        found += cautions(feeder, outage, best.steps, tables[SWITCHING.name])
        facts |= {
            "losses_kw": best.score.losses_kw,
            "unserved_weighted": best.score.unserved,
            "unserved_weighted_bound": outcome.unserved_bound,
            "customers_dark": customers_dark(best.steps[-1]),
            "customer_minutes": customer_minutes(outage, best.steps),
            "lock_out": lock_out(feeder, outage),
            "warnings": [asdict(problem) for problem in found],
        }
    return parquet(tables), facts


def _caveat(outcome: Outcome) -> str:
    if outcome.obstacle:
        return f"{'' if outcome.best else 'No plan was found. '}{outcome.obstacle}"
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
