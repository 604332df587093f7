"""Prices, costs, and the figures of the summary."""

from collections.abc import Sequence

import numpy as np

from gridahead.schemas.results.schedule import (
    BRANCH_RESULTS,
    BUS_RESULTS,
    DISPATCH,
    LIMIT_RESULTS,
    RESERVE_RESULTS,
    RESERVOIR_RESULTS,
    SHORTFALLS,
    Schedule,
)
from gridahead.schemas.results.summary import Summary
from gridahead.tasks.audit.day_ahead.evidence import Evidence
from gridahead.tasks.audit.day_ahead.findings import Findings, quantity, tolerance
from gridahead.tasks.audit.day_ahead.resource import Fleet
from gridahead.tasks.audit.day_ahead.shortfalls import Charges, Shortfalls

LEAST_SCALE = 1000.0
"""Relative errors in money are taken of at least this sum, so that a cost of 0 can be checked."""


def check_prices(evidence: Evidence, findings: Findings) -> None:
    buses = evidence.case["buses"].bus
    lmp = evidence.result(BUS_RESULTS, buses, "lmp")
    parts = sum(
        evidence.result(BUS_RESULTS, buses, f"lmp_{part}")
        for part in ("energy", "congestion", "loss")
    )
    is_given, scale = ~np.isnan(lmp + parts), np.fmax(np.abs(lmp), LEAST_SCALE)
    check = findings.about("bus", buses)
    check.equal("lmp_parts_relative", "the sum of the LMP's parts", parts, lmp, is_given, scale)


def check_costs(evidence: Evidence, fleets: Sequence[Fleet], findings: Findings) -> None:
    for fleet in fleets:
        given = evidence.result(DISPATCH, fleet.names, "cost")
        findings.about("unit", fleet.names).equal(
            "unit_cost_relative", "the cost", given, fleet.cost, ~np.isnan(given), _turnover(fleets)
        )
        if fleet.is_stored:
            given = evidence.result(RESERVOIR_RESULTS, fleet.names, "water_cost")
            findings.about("unit", fleet.names).equal(
                "water_cost_relative",
                "the water's cost",
                given,
                fleet.water_cost,
                ~np.isnan(given),
                _turnover(fleets),
            )


def check_summary(
    evidence: Evidence,
    fleets: Sequence[Fleet],
    declared: Shortfalls,
    charges: Charges,
    summary: Summary,
    findings: Findings,
) -> None:
    case, schedule, past = evidence.case, evidence.schedule, evidence.past

    def compare(rule: str, name: str, given: float | None, true: float, scale: float = 1) -> None:
        if given is not None:
            sentence = f"{name} is {quantity(rule, given)}; the tables give {quantity(rule, true)}"
            findings.judge(rule, abs(given - true) / scale, sentence)

    # The past has had its audit, and the look-ahead will have its own as another day.
    advice, penalties = Schedule(schedule.advice), charges.total(case, declared)
    for part in (past, advice):
        penalties += part[SHORTFALLS].penalty.sum() + part[RESERVE_RESULTS].unmet_cost.sum()
        penalties += part[LIMIT_RESULTS].excess_cost.sum()
    advised = advice[DISPATCH].cost.sum() + advice[RESERVOIR_RESULTS].water_cost.sum()
    spent = past[DISPATCH].cost[past[DISPATCH].kind != "bid"].sum()
    water = sum(np.sum(f.water_cost) for f in fleets) + past[RESERVOIR_RESULTS].water_cost.sum()
    costs = np.vstack([fleet.cost for fleet in fleets if not fleet.is_demand])
    cost = spent + costs.sum()
    objective = (
        sum(f.cost.sum() for f in fleets) + past[DISPATCH].cost.sum() + water + penalties + advised
    )
    turnover = _turnover(fleets) + past[DISPATCH].cost.abs().sum()
    scale = turnover + penalties + abs(advised)
    compare("cost_relative", "the summary's cost", summary.cost, cost, turnover)
    compare("cost_relative", "the summary's day_cost", summary.day_cost, cost, turnover)
    compare("water_cost_relative", "the summary's water_cost", summary.water_cost, water, turnover)
    compare("objective_relative", "the summary's objective", summary.objective, objective, scale)

    if summary.lower_bound is not None:
        bound = summary.lower_bound
        sentence = f"the lower bound, {bound:,.10g}, is above the objective, {objective:,.10g}"
        findings.judge("lower_bound_relative", (bound - objective) / scale, sentence)
        if summary.objective:
            gap = (summary.objective - bound) / abs(summary.objective)
            compare("gap_relative", "the summary's gap", summary.gap, gap, max(abs(gap), 1.0))

    flows = (part[BRANCH_RESULTS] for part in (past, schedule))
    losses = case.period_h * sum((own.p_from_mw + own.p_to_mw).sum() for own in flows)
    unserved = evidence.result(BUS_RESULTS, case["buses"].bus, "unserved_mw").sum()
    unserved = case.period_h * (unserved + past[BUS_RESULTS].unserved_mw.sum())
    compare("losses_mwh", "the summary's losses_mwh", summary.losses_mwh, losses)
    compare("unserved_total_mwh", "the summary's unserved_mwh", summary.unserved_mwh, unserved)

    largest = max((mw / charges.scales.get(key, 1.0) for key, mw in declared.items()), default=0.0)
    largest = np.inf if len(past[SHORTFALLS]) else largest
    is_true = {"ok": largest <= tolerance("mw"), "shortfall": largest > 0, "failed": False}
    sentence = (
        f"the summary's status is {summary.status!r}; "
        f"expected {'ok' if is_true['ok'] else 'shortfall'!r}"
    )
    findings.judge("status_count", not is_true[summary.status], sentence)


def _turnover(fleets: Sequence[Fleet]) -> float:
    """Costs and bids' values without their signs, since the two may cancel."""
    sizes = (np.abs(fleet.cost).sum() + np.abs(fleet.water_cost).sum() for fleet in fleets)
    return max(sum(sizes), LEAST_SCALE)
