"""The stages' results as one schedule, and its summary."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from gridahead.models.commitment.progress import ROUNDING, gap_between
from gridahead.models.results.shortfalls import objective_of
from gridahead.models.scheduling.splice import spliced, what_stays
from gridahead.schemas.case.case import Case
from gridahead.schemas.problems import Problem
from gridahead.schemas.results import schedule as results
from gridahead.schemas.results.schedule import Schedule
from gridahead.schemas.results.stages import STAGES, CommitmentFacts, DispatchFacts, StageFacts
from gridahead.schemas.results.summary import DcComparison, Stage, Summary

IN_WINDOWS = (
    "The dispatch was optimised one period at a time, "
    "so its prices leave out what ramps and storage carry between periods."
)
ADVISORY_WARNINGS = {
    "unserved": "leaves {mwh:,.1f} MWh unserved",
    "override": "cannot obey the overrides of {units}",
    "water": "cannot keep the reservoir limits of {units}",
}


def assemble(case: Case, exact: Schedule, rounds: Sequence[pd.DataFrame]) -> Schedule:
    """Stage 3's tables, with the rounds of all stages and the periods before a revision."""
    every = pd.concat([frame for frame in rounds if len(frame)], ignore_index=True)
    own = Schedule({**exact.frames, results.ROUNDS.name: results.ROUNDS.typed(every)}, exact.advice)
    return spliced(case, own) if case.revision else own


def summarise(
    case: Case,
    requested_gap: float,
    schedule: Schedule,
    dc: CommitmentFacts,
    cone: CommitmentFacts,
    exact: DispatchFacts,
) -> Summary:
    dispatch, branches = schedule[results.DISPATCH], schedule[results.BRANCH_RESULTS]
    short, hours = schedule[results.SHORTFALLS], case.period_h
    water, past = schedule[results.RESERVOIR_RESULTS].water_cost, what_stays(case)
    objective = objective_of(case, schedule) + objective_of(case, Schedule(schedule.advice))
    # The stages leave out the past, so that their gap is that of what is left.
    incurred, is_short_ahead = objective_of(case, past), len(short) > len(past[results.SHORTFALLS])
    bound, gap, relaxation_gap = _plus(exact.bound, incurred), None, None
    if bound is not None:
        # The solvers' tolerances can leave an exact bound a hair off. Far above, the audit refuses.
        if -ROUNDING <= bound - objective < 1e-6 * abs(objective) + 1e-3:
            bound = objective
        gap = gap_between(objective, bound)
        if exact.relaxed_objective is not None:
            relaxation_gap = min(gap, gap_between(objective, exact.relaxed_objective + incurred))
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
        dc_comparison=_against_dc(case, schedule, dc, exact, objective, incurred),
        is_shortfall_proven=exact.is_shortfall_proven if is_short_ahead else None,
        warnings=_about_advice(case, Schedule(schedule.advice)),
        **_heading(case, requested_gap, dict(zip(STAGES, (dc, cone, exact), strict=True))),
    )
    notes = (
        _about_gap(summary, incurred, exact.is_out_of_time),
        "" if exact.is_optimised_jointly else IN_WINDOWS,
    )
    return summary.model_copy(update={"message": " ".join(filter(None, notes))})


def summarise_failure(
    case: Case, requested_gap: float, finished: Mapping[str, StageFacts], message: str
) -> Summary:
    return Summary(status="failed", message=message, **_heading(case, requested_gap, finished))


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
    case: Case,
    schedule: Schedule,
    dc: CommitmentFacts,
    exact: DispatchFacts,
    objective: float,
    incurred: float,
) -> DcComparison | None:
    if case.settings.network == "dc" or dc.objective is None:
        return None
    changes, of_dc = schedule[results.CHANGES], exact.dc_commitment
    return DcComparison(
        dc_objective=dc.objective + incurred,
        extra_cost=objective - (dc.objective + incurred),
        changed_unit_periods=(changes.is_on != changes.dc_is_on).sum(),
        is_dc_commitment_feasible=not of_dc.is_short if of_dc else None,
        dc_commitment_objective=_plus(of_dc.objective, incurred) if of_dc else None,
    )


def _heading(case: Case, gap: float, finished: Mapping[str, StageFacts]) -> dict[str, Any]:
    """What was asked. The run's name is the lake's to give."""
    return {
        "system": case.settings.name,
        "day": case.day,
        "run": "",
        "revised_from": case.revision and case.revision.start,
        "revised_run": case.revision and case.revision.run,
        "look_ahead_h": case.settings.look_ahead_h or 0.0,
        "timezone": case.settings.timezone,
        "network": case.settings.network,
        "security": case.settings.security,
        "requested_gap": gap,
        "stages": [
            Stage(name=stage, seconds=facts.seconds, objective=facts.objective)
            for stage, facts in finished.items()
        ],
    }
