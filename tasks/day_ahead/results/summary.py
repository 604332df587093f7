"""A run's summary, from what its stages left in the lake."""

from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import pandas as pd

from gridahead.data_lake.store.amendments import notes_of
from gridahead.data_lake.store.datasets import load_problems
from gridahead.data_lake.store.lake import Run
from gridahead.data_lake.store.results import stored_schedule
from gridahead.models.commitment.progress import ROUNDING, gap_between
from gridahead.models.results.shortfalls import objective_of
from gridahead.schemas.case.case import Case
from gridahead.schemas.problems import Problem
from gridahead.schemas.results import schedule as results
from gridahead.schemas.results.schedule import Schedule
from gridahead.schemas.results.summary import DcComparison, Stage, Summary
from gridahead.tasks.day_ahead.artifacts.inputs import STAGES, case_of, options_of
from gridahead.tasks.day_ahead.revision.splice import spliced, what_stays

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
ADVISORY_WARNINGS = {
    "unserved": "leaves {mwh:,.1f} MWh unserved",
    "override": "cannot obey the overrides of {units}",
    "water": "cannot keep the reservoir limits of {units}",
}
SOLVER_PACKAGES = {"gurobi": ("gurobipy",), "cplex": ("cplex",)}


def schedule_of(run: Run) -> Schedule:
    """Stage 3's tables, with the rounds of all stages and the periods before a revision."""
    rounds = [run.artifact(stage).table(results.ROUNDS.name) for stage in STAGES]
    every = pd.concat([frame for frame in rounds if len(frame)], ignore_index=True)
    stored, is_revision = (
        stored_schedule(run.artifact("exact")),
        "revision" in notes_of(run.artifact("raw")),
    )
    own = Schedule(
        {**stored.frames, results.ROUNDS.name: results.ROUNDS.typed(every)}, stored.advice
    )
    return spliced(case_of(run), own) if is_revision else own


def failure(run: Run, case: Case, message: str) -> Summary:
    return Summary(status="failed", message=message, **_provenance(run, case))


def summarise(run: Run, case: Case, schedule: Schedule) -> Summary:
    dispatch, branches = schedule[results.DISPATCH], schedule[results.BRANCH_RESULTS]
    short, facts, hours = schedule[results.SHORTFALLS], run.artifact("exact").facts, case.period_h
    water, past = schedule[results.RESERVOIR_RESULTS].water_cost, what_stays(case)
    objective = objective_of(case, schedule) + objective_of(case, Schedule(schedule.advice))
    # The stages leave out the past, so that their gap is that of what is left.
    incurred, is_short_ahead = objective_of(case, past), len(short) > len(past[results.SHORTFALLS])
    facts = facts | {name: _plus(facts[name], incurred) for name in ("bound", "relaxed_objective")}
    bound = gap = relaxation_gap = None
    if facts["bound"] is not None:
        # The solvers' tolerances can leave an exact bound a hair off. Far above, the audit refuses.
        is_rounding = -ROUNDING <= facts["bound"] - objective < 1e-6 * abs(objective) + 1e-3
        bound = objective if is_rounding else facts["bound"]
        gap = gap_between(objective, bound)
        if facts["relaxed_objective"] is not None:
            relaxation_gap = min(gap, gap_between(objective, facts["relaxed_objective"]))
    cost = dispatch.cost[dispatch.kind != "bid"].sum()
    summary = Summary(
        status="shortfall" if len(short) else "ok",
        cost=cost,
        day_cost=cost,
        objective=objective,
        water_cost=water.sum() if water.notna().any() else None,
        lower_bound=bound,
        gap=gap,
        relaxation_gap=relaxation_gap,
        unserved_mwh=hours * schedule[results.BUS_RESULTS].unserved_mw.sum(),
        losses_mwh=hours * (branches.p_from_mw + branches.p_to_mw).sum(),
        curtailed_mwh=hours * dispatch.curtailed_mw.sum(),
        dc_comparison=_against_dc(run, case, schedule, objective, incurred),
        is_shortfall_proven=facts.get("is_shortfall_proven", False) if is_short_ahead else None,
        **_provenance(run, case),
    )
    notes = (
        _about_gap(summary, incurred, facts["is_out_of_time"]),
        IN_WINDOWS * (not facts.get("is_optimised_whole", True)),
    )
    warnings = [*summary.warnings, *_about_advice(case, Schedule(schedule.advice))]
    return summary.model_copy(
        update={"message": " ".join(filter(None, notes)), "warnings": warnings}
    )


def _plus(value: float | None, amount: float) -> float | None:
    return None if value is None else value + amount


def _about_advice(case: Case, advice: Schedule) -> list[Problem]:
    short, found = advice[results.SHORTFALLS], []
    for kind, rows in short[short.kind.isin(ADVISORY_WARNINGS)].groupby("kind"):
        what = ADVISORY_WARNINGS[kind].format(
            mwh=case.period_h * rows.mw.sum(), units=", ".join(rows.unit.dropna().unique())
        )
        message = f"the look-ahead {what}, first at {case.local(rows.time.min())}"
        file = f"{results.ADVICE}{results.SHORTFALLS.name}.parquet"
        found.append(Problem(file, message, severity="warning"))
    return found


def _about_gap(summary: Summary, incurred: float, is_out_of_time: bool) -> str:
    if summary.lower_bound is None or summary.objective is None:
        return "No bound was proven in the time allowed."
    gap = gap_between(summary.objective - incurred, summary.lower_bound - incurred)
    if gap <= summary.requested_gap + 1e-6:
        return ""
    reason = (
        "the time limit cut the search short"
        if is_out_of_time
        else "the search found no way to go on"
    )
    message = f"The requested gap of {summary.requested_gap:.2%} was not proven: {reason}."
    if incurred:
        message += f" The gap is {gap:.2%} of what is left of the day."
    message += " The schedule may be too dear, or the bound too low."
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
        "format_version": 2,
        "system": case.settings.name,
        "day": case.day,
        "run": run.run,
        "previous_run": notes_of(raw).get("previous_run"),
        "revised_from": case.revision and case.revision.start,
        "revised_run": case.revision and case.revision.run,
        "look_ahead_h": case.settings.look_ahead_h or 0.0,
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
