"""Taps, phase shifts and switched shunts: each stands on one of its steps, or as it was given."""

from typing import NamedTuple

import numpy as np

from gridahead.schemas.case.controls import SHIFT, TAP, Changer
from gridahead.schemas.results.schedule import BRANCH_RESULTS, BUS_RESULTS, SHUNT_RESULTS
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column, positions
from gridahead.tasks.audit.day_ahead.findings import Findings
from gridahead.tasks.audit.day_ahead.flows import tap


class Settings(NamedTuple):
    """As published, with a column a period."""

    tap: np.ndarray
    shift_deg: np.ndarray
    shunt_mvar: np.ndarray
    """By bus, at 1 pu: its own shunt and the switched ones."""


def check_controls(evidence: Evidence, findings: Findings) -> Settings:
    branches, is_ac = evidence.case["branches"], evidence.case.settings.network == "ac"
    return Settings(
        _check_changer(evidence, TAP, tap(branches), is_ac, "tap_ratio_relative", findings),
        _check_changer(evidence, SHIFT, column(branches, "shift_deg"), True, "shift_deg", findings),
        _check_shunts(evidence, findings),
    )


def _check_changer(
    evidence: Evidence,
    changer: Changer,
    given: np.ndarray,
    may_move: bool,
    rule: str,
    findings: Findings,
) -> np.ndarray:
    """Results that do not have the column leave it as it was given."""
    branches, listed = evidence.case["branches"], evidence.case["tap_steps"]
    published = evidence.result(BRANCH_RESULTS, branches.branch, changer.value)
    value = np.where(np.isnan(published), given, published)
    least, most, step = (column(branches, name) for name in changer[1:])
    count = np.clip(np.round((value - least) / step), 0, np.floor((most - least) / step + 1e-6))
    nearest = np.where(np.isnan(step), np.clip(value, least, most), least + count * step)
    nearest = np.where(np.isnan(least) | (not may_move), given, nearest)
    for name, steps in listed.dropna(subset=changer.value).groupby("branch")[changer.value]:
        if may_move:
            row, own = list(branches.branch).index(name), steps.to_numpy()
            nearest[row] = own[np.abs(value[row, :, None] - own).argmin(axis=1)]
    findings.about("branch", branches.branch).equal(rule, changer.value, value, nearest)
    return value


def _check_shunts(evidence: Evidence, findings: Findings) -> np.ndarray:
    buses, shunts = evidence.case["buses"], evidence.case["shunts"]
    total = np.tile(column(buses, "shunt_mvar"), evidence.periods)
    if shunts.empty:
        return total
    check, at = findings.about("shunt", shunts.shunt), positions(buses.bus, shunts.bus)
    steps, q = (evidence.result(SHUNT_RESULTS, shunts.shunt, name) for name in ("steps", "q_mvar"))
    nearest = np.where(column(shunts, "is_continuous"), steps, steps.round())
    nearest = np.clip(nearest, column(shunts, "steps_min"), column(shunts, "steps_max"))
    check.equal("shunt_steps_relative", "the number of steps", steps, nearest)

    mvar, v = steps * column(shunts, "step_mvar"), evidence.result(BUS_RESULTS, buses.bus, "v_pu")
    given = mvar * v[at] ** 2 * (evidence.case.settings.network == "ac")
    check.equal("shunt_output_mvar", "its reactive power", q, given, ~np.isnan(q))
    np.add.at(total, at, mvar)
    return total
