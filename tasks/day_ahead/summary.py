"""A run's summary, from what its stages left in the lake."""

from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import pandas as pd

from gridahead.data_lake.store.amendments import notes_of
from gridahead.data_lake.store.datasets import load_problems
from gridahead.data_lake.store.lake import Run
from gridahead.models.commitment.progress import ROUNDING, gap_between
from gridahead.models.results.shortfalls import penalties
from gridahead.schemas.case.case import Case
from gridahead.schemas.results import schedule as results
from gridahead.schemas.results.schedule import Schedule
from gridahead.schemas.results.summary import DcComparison, Stage, Summary
from gridahead.tasks.day_ahead.inputs import STAGES, case_of, options_of
from gridahead.tasks.day_ahead.splice import spliced, what_stays

PACKAGES = (
    "gridahead",
    "highspy",
    "clarabel",
    "casadi",
    "numpy",
    "scipy",
    "pandas",
    "great-expectations",
)
IN_WINDOWS = (
    "The dispatch was optimised one period at a time, "
    "so its prices leave out what ramps and storage carry between periods."
)
SOLVER_PACKAGES = {"gurobi": ("gurobipy",), "cplex": ("cplex",)}


def schedule_of(run: Run) -> Schedule:
    """Stage 3's tables, with the rounds of all stages and the periods before a revision."""
    rounds = [run.artifact(stage).table(results.ROUNDS.name) for stage in STAGES]
    every = pd.concat([frame for frame in rounds if len(frame)], ignore_index=True)
    stored = {**run.artifact("exact").tables(), results.ROUNDS.name: every}
    own = {t.name: t.typed(stored[t.name]) for t in results.RESULTS if t.name in stored}
    is_revision = "revision" in notes_of(run.artifact("raw"))
    return spliced(case_of(run), Schedule(own)) if is_revision else Schedule(own)


def failure(run: Run, case: Case, message: str) -> Summary:
    return Summary(status="failed", message=message, **_provenance(run, case))


def summarise(run: Run, case: Case, schedule: Schedule) -> Summary:
    dispatch, branches = schedule[results.DISPATCH], schedule[results.BRANCH_RESULTS]
    short, facts, hours = schedule[results.SHORTFALLS], run.artifact("exact").facts, case.period_h
    water, past = schedule[results.RESERVOIR_RESULTS].water_cost, what_stays(case)
    objective = dispatch.cost.sum() + water.sum() + penalties(case, schedule)
    # The stages count the past's costs, but not its penalties, which would blunt their gap.
    incurred = penalties(case, past)
    facts = facts | {name: _plus(facts[name], incurred) for name in ("bound", "relaxed_objective")}
    is_proven = facts.get("is_shortfall_proven", False) or len(past[results.SHORTFALLS]) > 0
    bound = gap = relaxation_gap = None
    if facts["bound"] is not None:
        # The solvers' tolerances can leave an exact bound a hair off. Far above, the audit refuses.
        is_rounding = -ROUNDING <= facts["bound"] - objective < 1e-6 * abs(objective) + 1e-3
        bound = objective if is_rounding else facts["bound"]
        gap = gap_between(objective, bound)
        if facts["relaxed_objective"] is not None:
            relaxation_gap = min(gap, gap_between(objective, facts["relaxed_objective"]))
    production = dispatch[dispatch.kind != "bid"]
    summary = Summary(
        status="shortfall" if len(short) else "ok",
        cost=production.cost.sum(),
        day_cost=production.cost[production.time < case.day_end].sum(),
        objective=objective,
        water_cost=water.sum() if water.notna().any() else None,
        lower_bound=bound,
        gap=gap,
        relaxation_gap=relaxation_gap,
        unserved_mwh=hours * schedule[results.BUS_RESULTS].unserved_mw.sum(),
        losses_mwh=hours * (branches.p_from_mw + branches.p_to_mw).sum(),
        curtailed_mwh=hours * dispatch.curtailed_mw.sum(),
        dc_comparison=_against_dc(run, case, schedule, objective, incurred),
        is_shortfall_proven=is_proven if len(short) else None,
        **_provenance(run, case),
    )
    notes = (
        _about_gap(summary, facts["is_out_of_time"]),
        IN_WINDOWS * (not facts.get("is_optimised_whole", True)),
    )
    return summary.model_copy(update={"message": " ".join(filter(None, notes))})


def _plus(value: float | None, amount: float) -> float | None:
    return None if value is None else value + amount


def _about_gap(summary: Summary, is_out_of_time: bool) -> str:
    if summary.gap is None:
        return "No bound was proven in the time allowed."
    if summary.gap <= summary.requested_gap + 1e-6:
        return ""
    reason = "the time limit was reached" if is_out_of_time else "the search has converged"
    message = f"The requested gap of {summary.requested_gap:.2%} was not proven: {reason}."
    if summary.relaxation_gap is not None:
        message += f" Of the {summary.gap:.2%}, {summary.relaxation_gap:.2%} is the relaxation's."
    if summary.security == "n-1-ac":
        message += " The bound leaves out all that AC security costs, its penalties too."
    return message


def _against_dc(
    run: Run, case: Case, schedule: Schedule, objective: float, incurred: float
) -> DcComparison | None:
    changes, exact = schedule[results.CHANGES], run.artifact("exact").facts["dc_commitment"]
    dc_objective = _plus(run.artifact("dc").facts["objective"], incurred)
    if case.settings.network == "dc" or dc_objective is None:
        return None
    return DcComparison(
        dc_objective=dc_objective,
        extra_cost=objective - dc_objective,
        changed_unit_periods=(changes.is_on != changes.dc_is_on).sum(),
        is_dc_commitment_feasible=exact and not exact["is_short"],
        dc_commitment_objective=exact and _plus(exact["objective"], incurred),
    )


def _provenance(run: Run, case: Case) -> dict[str, Any]:
    done = {stage: a.facts for stage in STAGES if (a := run.artifact(stage)).exists()}
    raw = run.artifact("raw")
    return {
        "system": case.settings.name,
        "day": case.day,
        "run": run.run,
        "previous_run": notes_of(raw).get("previous_run"),
        "revised_from": case.revision and case.revision.start,
        "revised_run": case.revision and case.revision.run,
        "look_ahead_h": case.settings.look_ahead_h,
        "timezone": case.settings.timezone,
        "network": case.settings.network,
        "security": case.settings.security,
        "requested_gap": options_of(run).gap,
        "stages": [
            Stage(name=stage, seconds=facts["seconds"], objective=facts["objective"])
            for stage, facts in done.items()
        ],
        "warnings": load_problems(run.artifact("curated")),
        "inputs": raw.digests,
        "versions": _versions(*PACKAGES, *SOLVER_PACKAGES.get(case.settings.milp_solver, ())),
    }


def _versions(*packages: str) -> dict[str, str]:
    found = {}
    for package in packages:
        with suppress(PackageNotFoundError):  # a run may have failed for just that reason
            found[package] = version(package)
    return found
