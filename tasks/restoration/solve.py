"""Solve: find the best plan for a run's faults."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from datetime import date
from functools import partial
from typing import Any

from gridahead.data_lake.store.datasets import load_dataset
from gridahead.data_lake.store.lake import Run, parquet
from gridahead.models.restoration.grid import Grid
from gridahead.models.restoration.normal import return_to_normal
from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.per_unit import to_grid
from gridahead.models.restoration.search import LEVELS, Outcome, search
from gridahead.models.restoration.tables import Tables
from gridahead.models.restoration.three_phase import search as three_phase
from gridahead.models.restoration.three_phase.building import to_phase_grid
from gridahead.models.restoration.timetable import timetable
from gridahead.opendss.engine import running_feeder
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.problems import InputError
from gridahead.schemas.results.plan import PlanSummary, SolvedPlan
from gridahead.schemas.results.situation import Situation
from gridahead.tasks.restoration.cautions import cautions, conditions, lock_out
from gridahead.tasks.restoration.ingest import situation_of

UNPROVEN = (
    "a plan that serves more load",
    "a plan that serves as much with less switching",
    "a plan that serves as much, with as much switching and lower losses",
)
BACK_TO_NORMAL = "No fault is left, so this plan returns the feeder to its normal state."
NEAR_NORMAL = "No fault is left. The normal state waits until the held switches are released."
LEFT_TRIPPED = "A breaker stays open, since no way was found to reclose it within limits."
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
        grid: Grid
        if feeder.settings.is_three_phase:
            try:
                engine = stack.enter_context(running_feeder(feeder, is_quick=True))
            except InputError as error:  # it has passed its check, so this may not come again
                if layer == "curated":
                    summary = _summary(run, situation, began, status="failed", message=str(error))
                    run.artifact("solved").write({}, SolvedPlan(summary=summary))
                return
            grid = to_phase_grid(feeder, engine)
        else:
            grid = to_grid(feeder)
        run.artifact("solved").write(*_plan(run, feeder, situation, grid, began))


def _plan(
    run: Run, feeder: Feeder, situation: Situation, grid: Grid, began: float
) -> tuple[dict[str, bytes], SolvedPlan]:
    outage, outcome, message = _best(feeder, situation, grid, began + situation.time_limit)
    summary = partial(_summary, run, situation, began, message=message, proven=outcome.proven)
    if not (best := outcome.best):
        return {}, SolvedPlan(summary=summary(status="failed"))
    tables = Tables(outage, timetable(best.steps))
    return parquet(tables.frames()), SolvedPlan(
        summary=summary(
            status="ok",
            is_optimal=outcome.proven == LEVELS,
            unserved_weighted=best.score.unserved,
            unserved_weighted_bound=outcome.unserved_bound,
            lock_out=lock_out(feeder, outage),
            warnings=list(cautions(feeder, situation, tables)),
            **tables.figures(),
            **conditions(feeder, situation, outage),
        ),
        start=outage.start.position(situation),
    )


def _summary(run: Run, situation: Situation, began: float, **found: Any) -> PlanSummary:
    return PlanSummary(
        system=run.system,
        day=date.fromisoformat(run.day),
        run=run.run,
        faults=situation.faults,
        events=situation.events,
        seconds=time.monotonic() - began,
        **found,
    )


def _best(
    feeder: Feeder, situation: Situation, grid: Grid, deadline: float
) -> tuple[Outage, Outcome, str]:
    """With the problem that it answers, and what the summary is to say of it."""
    outage = Outage.of(feeder, situation, grid)
    method = three_phase.search if feeder.settings.is_three_phase else search
    if not situation.faults and (outcome := return_to_normal(outage)):
        is_normal = outcome.best is not None and outcome.best.target.closed == grid.normal.closed
        return outage, outcome, BACK_TO_NORMAL if is_normal else NEAR_NORMAL
    outcome = method(outage, deadline - time.monotonic())
    if outcome.best is None and (unfit := outage.unfit_to_reclose):
        dark = Outage.of(feeder, situation, grid, left_tripped=unfit)
        if best := method(dark, deadline - time.monotonic()).best:
            floor = outage.unserved(outage.reachable)
            outage, outcome = dark, Outcome(best, (), floor, LEFT_TRIPPED)
    lead = "" if situation.faults else NEAR_NORMAL if outage.start.held else OFF_NORMAL
    return outage, outcome, " ".join(filter(None, [lead, _caveat(outcome)]))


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
