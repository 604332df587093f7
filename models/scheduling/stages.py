"""The three stages, each a function of those before it."""

import weakref
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridahead.models.commitment.goal import Goal
from gridahead.models.commitment.progress import Progress
from gridahead.models.commitment.search import BOUND_ONLY, FULL, ROOT_ONLY, search
from gridahead.models.commitment.state import SearchState
from gridahead.models.dispatch.bounding import CONE_SHARE
from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.dispatch.polish.final_dispatch import polish
from gridahead.models.dispatch.refinement import refine
from gridahead.models.dispatch.revision.last_run import begin_from_last_run
from gridahead.models.dispatch.revision.minimum_change import minimise_changes
from gridahead.models.dispatch.revision.reusable_cuts import ReusableCuts
from gridahead.models.dispatch.state import RefinementState
from gridahead.models.problem.formulate import formulate
from gridahead.models.scheduling.explanation import explain
from gridahead.models.scheduling.instance import Instance
from gridahead.models.scheduling.rounds import Log, OnRound, finite
from gridahead.models.scheduling.stage_results import Committed, Dispatched
from gridahead.models.scheduling.summary import assemble, summarise
from gridahead.models.solvers.budget import Budget
from gridahead.schemas.case.case import Case
from gridahead.schemas.problems import NoScheduleError
from gridahead.schemas.results.schedule import SHORTFALLS, Schedule
from gridahead.schemas.results.stages import DcCommitment, DispatchFacts
from gridahead.schemas.results.summary import Summary

START_GAP, START_NODES = 0.01, 20
"""Where stage 1 is only a start, it stops at this gap, or after so many nodes."""
DISPATCH_EFFORT = 5.5
"""On DC, stage 3 needs up to so many times as long as it takes to state the problem."""
LEAST_LP_SECONDS = 0.5


def schedule(
    instance: Instance, budget: Budget, on_round: OnRound | None = None
) -> tuple[Schedule, Summary]:
    """The day's tables and its summary, not yet audited. Raises NoScheduleError."""
    dc = commit_dc(instance, budget, Log("dc", on_round))
    cone = commit_cone(instance, dc, budget, Log("cone", on_round))
    exact = dispatch_exact(instance, dc, cone, budget, Log("exact", on_round))
    tables = assemble(instance.case, exact.schedule, [dc.rounds, cone.rounds, exact.rounds])
    return tables, summarise(instance.case, instance.gap, tables, dc.facts, cone.facts, exact.facts)


def commit_dc(instance: Instance, budget: Budget, log: Log) -> Committed:
    """Stage 1: commit the units on the lossless DC network, and find which branches congest."""
    case, gap, warm = instance.case, instance.gap, instance.warm
    formulation = formulate(case, instance.grid, "dc", elastic=_is_short_already(case))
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
    return Committed.of(state, log, gap_share=_gap_share(state))


def commit_cone(instance: Instance, dc: Committed, budget: Budget, log: Log) -> Committed:
    """Stage 2: commit them afresh on a relaxation of the real network, which proves the bound."""
    case, gap, warm = instance.case, instance.gap * dc.facts.gap_share, instance.warm
    if (network := case.settings.network) == "dc":  # stage 1's network was the real one
        return replace(
            dc, facts=dc.facts.model_copy(update={"seconds": log.seconds}), rounds=log.table
        )
    formulation = formulate(case, instance.grid, network, elastic=_is_short_already(case))
    state = SearchState(formulation, warm.cuts(formulation).with_limits_of(dc.cuts), gap, log)
    budget, last = budget.at_most(0.35), warm.last(formulation) if case.revision else None
    goal = Goal(
        CONE_SHARE * gap, budget.share(0.4), budget.share(0.6), start=dc.decisions, last=last
    )
    is_brief = state.master.separator and not state.master.separator.is_quick
    steps = BOUND_ONLY if warm.linearisations(formulation) else ROOT_ONLY if is_brief else FULL
    with suppress(NoScheduleError):  # stage 3 confirms the infeasibility, and can name the branch
        search(state, goal, steps)
    return Committed.of(state, log, dc.decisions)


def dispatch_exact(
    instance: Instance, dc: Committed, cone: Committed, budget: Budget, log: Log
) -> Dispatched:
    """Stage 3: dispatch the commitment by the exact equations, and repair it where they object."""
    case, gap, warm = instance.case, instance.gap * dc.facts.gap_share, instance.warm
    network, found = case.settings.network, cone.facts
    formulation = formulate(case, instance.grid, network, elastic=found.is_elastic)
    last, known = (
        warm.last(formulation) if case.revision else None,
        warm.linearisations(formulation),
    )

    def log_bounding(now: Progress) -> None:
        """The relaxation's own solutions are no schedules, so their cost is not shown."""
        log(replace(now, objective=so_far.objective, bound=min(now.bound, so_far.bound)))

    cuts = replace(cone.cuts, is_from_last_run=bool(known))
    relaxed = SearchState(formulation, cuts, gap, log_bounding)
    relaxed.bound.raise_to(-np.inf if found.bound is None else found.bound)
    relaxed.is_shortfall_proven = found.is_shortfall_proven
    objective = np.inf if found.objective is None else found.objective
    refinement = RefinementState(relaxed, gap, log, cone.decisions, objective)
    so_far = weakref.proxy(refinement)  # a cycle would keep its worker processes after the run
    if network == "dc":  # one LP makes it a schedule, which is better late than lost
        budget = budget.at_least(LEAST_LP_SECONDS + 2 * log.seconds)
    if last and known:
        begin_from_last_run(refinement, last, known, budget.at_most(0.3))
    refine(refinement, refinement.start, budget.share(0.96), last=budget)
    of_dc = None
    if last:
        minimise_changes(refinement, last, budget.at_most(0.5))
    elif dc.decisions is not None:
        # For comparison only, so it must not change what the search did; but it counts if better.
        of_dc = refinement.dispatch(dc.decisions, budget.at_most(0.5))
    polish(refinement, budget)
    tables = explain(refinement, dc.dispatch, budget)
    kept = ReusableCuts.of(refinement) if instance.keeps_cuts else None
    return Dispatched(_facts(refinement, of_dc, log), log.table, tables, kept)


def _facts(refinement: RefinementState, of_dc: Dispatch | None, log: Log) -> DispatchFacts:
    assert refinement.best
    is_relaxed_known = refinement.knows_relaxed_objective
    return DispatchFacts(
        seconds=log.seconds,
        objective=refinement.objective,
        bound=finite(refinement.bound),
        relaxed_objective=refinement.relaxed_objective if is_relaxed_known else None,
        is_shortfall_proven=refinement.relaxed.is_shortfall_proven,
        is_optimised_jointly=refinement.best.is_optimised_jointly,
        is_out_of_time=refinement.is_out_of_time,
        dc_commitment=_about(of_dc) if of_dc else None,
    )


def _about(of_dc: Dispatch) -> DcCommitment:
    objective = of_dc.objective if of_dc.keeps_all_rules else None
    return DcCommitment(objective=objective, is_short=of_dc.is_short)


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
