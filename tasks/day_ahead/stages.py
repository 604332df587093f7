"""The three stages. Each reads the one before it from the lake, and does nothing if it is done.

A stage may be given its `budget`. By default it has the run's time limit less what the stages
before it took, so that waiting for a worker costs it nothing.
"""

import weakref
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from gridahead.data_lake.store.lake import Run, parquet
from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.progress import Progress
from gridahead.models.commitment.search import BOUND_ONLY, FULL, ROOT_ONLY, search
from gridahead.models.commitment.state import SearchState
from gridahead.models.dispatch.bounding import CONE_SHARE
from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.dispatch.polish.final_dispatch import polish
from gridahead.models.dispatch.refinement import refine
from gridahead.models.dispatch.revision.last_run import begin_from_last_run
from gridahead.models.dispatch.revision.minimum_change import keep_commitment
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.networks.grid import Grid
from gridahead.models.problem.formulation import formulate
from gridahead.models.solvers.budget import Budget
from gridahead.schemas.case.case import Case
from gridahead.schemas.problems import NoScheduleError
from gridahead.schemas.results.schedule import DISPATCH, ROUNDS, SHORTFALLS
from gridahead.tasks.day_ahead.artifacts.explanation import explain
from gridahead.tasks.day_ahead.artifacts.inputs import STAGES, case_of, options_of
from gridahead.tasks.day_ahead.artifacts.stage_result import Log, Observer, StageResult, finite
from gridahead.tasks.day_ahead.artifacts.warm_start import WarmStart, cuts_as_files

START_GAP, START_NODES = 0.01, 20
"""Where stage 1 is only a start, it stops at this gap, or after so many nodes."""
DISPATCH_EFFORT = 5.5
"""On DC, stage 3 needs up to so many times as long as it takes to state the problem."""
LEAST_LP_SECONDS = 0.5
LEAST_REVISION_SECONDS = 5.0
"""However soon its first period begins, since a late revision is better than none."""


def commit_dc(run: Run, observe: Observer, budget: Budget | None = None) -> None:
    """Stage 1: commit the units on the lossless DC network, and find which branches congest."""
    if (artifact := run.artifact("dc")).exists():
        return
    log, case, gap = Log("dc", observe), case_of(run), options_of(run).gap
    budget, warm = budget or _budget(run), WarmStart.of(run)
    formulation = formulate(case, Grid.of(case), "dc", elastic=_is_short_already(case))
    state, last = SearchState(formulation, warm.cuts(formulation), gap, log), warm.last(formulation)
    if case.settings.network == "dc":
        spared = np.clip(DISPATCH_EFFORT * log.seconds / max(budget.left, 1e-9), 0.1, 0.5)
        search(state, Goal(gap, budget.at_most(1 - spared), overtime=budget, last=last))
        if state.incumbent.x is None:
            raise NoScheduleError("stage 1 found no commitment in the time allowed")
    else:
        goal = Goal(max(gap, START_GAP), budget.at_most(0.06), most_nodes=START_NODES, last=last)
        with suppress(NoScheduleError):  # the real network may carry what this one cannot
            search(state, goal)
    StageResult.of(state).save(artifact, state.formulation, log, gap_share=_gap_share(state))


def commit_cone(run: Run, observe: Observer, budget: Budget | None = None) -> None:
    """Stage 2: commit them afresh on a relaxation of the real network, which proves the bound."""
    if (artifact := run.artifact("cone")).exists():
        return
    log, case, gap = Log("cone", observe), case_of(run), _gap(run)
    budget, grid, network = budget or _budget(run), Grid.of(case), case.settings.network
    if network == "dc":  # stage 1's network was the real one
        before = run.artifact("dc")
        files = {name: before.read(name) for name in before.digests} | parquet(
            {ROUNDS.name: log.table}
        )
        artifact.write(files, before.facts | {"seconds": log.seconds})
        return
    dc, warm = StageResult.load(run.artifact("dc"), case, grid), WarmStart.of(run)
    formulation = formulate(case, grid, network, elastic=_is_short_already(case))
    state = SearchState(formulation, warm.cuts(formulation).with_limits_of(dc.cuts), gap, log)
    budget, last = budget.at_most(0.35), warm.last(formulation) if case.revision else None
    goal = Goal(
        CONE_SHARE * gap, budget.share(0.4), budget.share(0.6), start=dc.decisions, last=last
    )
    is_brief = state.master.separator and not state.master.separator.is_quick
    steps = BOUND_ONLY if warm.exact_planes(formulation) else ROOT_ONLY if is_brief else FULL
    with suppress(NoScheduleError):  # stage 3 takes a second look, and can name the branch
        search(state, goal, steps)
    StageResult.of(state, dc.decisions).save(artifact, state.formulation, log)


def dispatch_exact(run: Run, observe: Observer, budget: Budget | None = None) -> None:
    """Stage 3: dispatch the commitment by the exact equations, and repair it where they object."""
    if (artifact := run.artifact("exact")).exists():
        return
    log, case, gap = Log("exact", observe), case_of(run), _gap(run)
    budget, grid = budget or _budget(run), Grid.of(case)
    dc, cone = (StageResult.load(run.artifact(stage), case, grid) for stage in STAGES[:2])
    formulation = formulate(case, grid, case.settings.network, elastic=cone.is_elastic)
    warm = WarmStart.of(run)
    last, planes = warm.last(formulation) if case.revision else None, warm.exact_planes(formulation)

    def log_bounding(now: Progress) -> None:
        """The relaxation's own solutions are no schedules, so their cost is not shown."""
        log(replace(now, objective=so_far.objective, bound=min(now.bound, so_far.bound)))

    cuts = replace(cone.cuts, is_from_last_run=bool(planes))
    relaxed = SearchState(formulation, cuts, gap, log_bounding)
    relaxed.bound.raise_to(cone.bound)
    relaxed.is_shortfall_proven = cone.is_shortfall_proven
    refinement = RefinementState(relaxed, gap, log, cone.decisions, cone.objective)
    so_far = weakref.proxy(refinement)  # a cycle would keep its worker processes after the run
    if case.settings.network == "dc":  # one LP makes it a schedule, which is better late than lost
        budget = budget.at_least(LEAST_LP_SECONDS + 2 * log.seconds)
    if last and planes:
        begin_from_last_run(refinement, last, planes, budget.at_most(0.3))
    refine(refinement, refinement.start, budget.share(0.96), last=budget)
    of_dc = None
    if last:
        keep_commitment(refinement, last, budget.at_most(0.5))
    elif dc.decisions is not None:
        # For comparison only, so it must not change what the search did; but it counts if better.
        of_dc = refinement.dispatch(dc.decisions, budget.at_most(0.5))
    polish(refinement, budget)
    schedule = explain(refinement, run.artifact("dc").table(DISPATCH.name), budget)
    files = parquet(schedule.stored | {ROUNDS.name: log.table})
    files |= cuts_as_files(refinement) if options_of(run).carry else {}
    artifact.write(files, _facts(refinement, of_dc, log))


def _facts(refinement: RefinementState, of_dc: Dispatch | None, log: Log) -> dict[str, object]:
    return {
        "seconds": log.seconds,
        "objective": refinement.objective,
        "bound": finite(refinement.bound),
        "relaxed_objective": refinement.relaxed_objective
        if refinement.knows_relaxed_objective
        else None,
        "is_shortfall_proven": refinement.relaxed.is_shortfall_proven,
        "is_optimised_whole": refinement.best and refinement.best.is_optimised_jointly,
        "is_out_of_time": refinement.is_out_of_time,
        "dc_commitment": of_dc
        and {
            "objective": of_dc.objective if of_dc.keeps_all_rules else None,
            "is_short": of_dc.is_short,
        },
    }


def _is_short_already(case: Case) -> bool:
    """A day that has fallen short, and is to again, trades its shortfalls in a revision too."""
    if case.revision is None:
        return False
    is_past = case.revision.results[SHORTFALLS.name].time < case.revision.start
    return bool(is_past.any() and not is_past.all())


def _gap_share(state: SearchState) -> float:
    """The look-ahead's penalties swell the objective, and must not buy today a wider gap."""
    x, objective = state.incumbent.x, state.incumbent.objective
    if x is None or not (penalty := state.formulation.advised_penalty(x)) or objective <= 0:
        return 1.0
    return float(np.clip(abs(objective - penalty) / objective, 1e-4, 1.0))


def _gap(run: Run) -> float:
    return options_of(run).gap * run.artifact("dc").facts.get("gap_share", 1.0)


def _budget(run: Run) -> Budget:
    done = (artifact for stage in STAGES if (artifact := run.artifact(stage)).exists())
    return solving_time(run, sum(artifact.facts["seconds"] for artifact in done))


def solving_time(run: Run, spent: float) -> Budget:
    """What remains for the solvers, after some is set aside for the audit and the report."""
    limit = options_of(run).time_limit
    seconds = limit - spent - min(0.2 * limit, 2 + 0.02 * limit)
    if deadline := run.artifact("raw").facts.get("deadline"):
        left = (pd.Timestamp(deadline) - pd.Timestamp.now("UTC")).total_seconds()
        seconds = min(
            seconds, max(left - min(0.4 * left, 45 + 0.02 * left), LEAST_REVISION_SECONDS)
        )
    return Budget.of(seconds)
