"""Tap changers, phase shifters and switched shunts."""

from typing import NamedTuple

import pandas as pd

from gridahead.schemas.case.common import BUS
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.table import Column, Findings, Rule, Table

MOST_STEPS = 10_000


class Changer(NamedTuple):
    """The columns of `branches` for one thing that a transformer may change."""

    value: str
    least: str
    most: str
    step: str

    @property
    def before(self) -> str:
        """Its setting before the horizon. A ratio's is apart, since DC flows use `value`."""
        return "last_tap_ratio" if self is TAP else self.value


TAP = Changer("tap_ratio", "tap_min", "tap_max", "tap_step")
SHIFT = Changer("shift_deg", "shift_min_deg", "shift_max_deg", "shift_step_deg")


def is_controlled(case: TimedDataset, changer: Changer) -> pd.Series:
    """By branch: whether it has a range, or a list of steps."""
    branches, listed = case["branches"], case[TAP_STEPS].dropna(subset=changer.value)
    return branches[changer.least].notna() | branches.branch.isin(listed.branch)


def _changer_rules(changer: Changer) -> tuple[Rule, ...]:
    value, least, most, step = changer

    def needs(column: str, *others: str) -> Rule:
        def find(case: TimedDataset) -> Findings:
            branches = case["branches"]
            is_lacking = branches[column].isna() & branches[list(others)].notna().any(axis=1)
            for index in branches.index[is_lacking]:
                yield index, f"found nothing; a range needs both {least} and {most}"

        return Rule(column, find)

    def too_fine(case: TimedDataset) -> Findings:
        branches = case["branches"]
        steps = (branches[most] - branches[least]) / branches[step]
        for index, count in steps[steps > MOST_STEPS].items():
            yield index, f"this makes {count:,.0f} steps; leave it empty for a smooth range"

    def wider_than_range(case: TimedDataset) -> Findings:
        branches = case["branches"]
        span = branches[most] - branches[least]
        for index, size in branches[step][(span > 0) & (branches[step] > span + 1e-9)].items():
            yield index, f"found {size:g}; expected at most {most} − {least}, {span[index]:g}"

    def outside(case: TimedDataset) -> Findings:
        branches = case["branches"]
        now = branches[value].replace(0.0, 1.0) if changer is TAP else branches[value]
        is_outside = (now < branches[least] - 1e-9) | (now > branches[most] + 1e-9)
        for index, found in now[is_outside].items():
            yield index, f"{found:g} is outside {least} to {most}; the schedule moves it inside"

    return (
        needs(least, most, step),
        needs(most, least, step),
        Rule(step, too_fine),
        Rule(step, wider_than_range),
        Rule(value, outside, "warning"),
    )


def _one_value(case: TimedDataset) -> Findings:
    steps = case[TAP_STEPS]
    for index in steps.index[steps.tap_ratio.isna() == steps.shift_deg.isna()]:
        yield index, "expected either tap_ratio or shift_deg; a changer moves one of the two"


def _stated_twice(case: TimedDataset) -> Findings:
    steps, branches = case[TAP_STEPS], case["branches"]
    for changer in (TAP, SHIFT):
        ranged = branches.branch[branches[changer.least].notna()]
        names = steps.branch[steps[changer.value].notna()].dropna().drop_duplicates()
        for index, name in names[names.isin(ranged)].items():
            yield index, f"{name!r} also has a {changer.least} in branches; expected one of the two"


def _integer(column: str) -> Rule:
    def find(case: TimedDataset) -> Findings:
        shunts = case[SHUNTS]
        counts: pd.Series = shunts[column][~shunts.is_continuous.astype(bool)]
        for index, count in counts[counts % 1 > 0].items():
            yield index, f"found {count:g}; expected a whole number"

    return Rule(column, find)


def _shunt_outside(case: TimedDataset) -> Findings:
    shunts = case[SHUNTS]
    is_outside = (shunts.steps < shunts.steps_min) | (shunts.steps > shunts.steps_max)
    for index, steps in shunts.steps[is_outside].items():
        yield index, f"{steps:g} is outside steps_min to steps_max; the schedule moves it inside"


BRANCH_COLUMNS = (
    Column("tap_min", "number", "With tap_max, lets the schedule choose the ratio", above=0),
    Column("tap_max", "number", "The greatest ratio", above=0),
    Column("tap_step", "number", "Its steps, counted from tap_min; absent: any ratio", above=0),
    Column("shift_min_deg", "number", "With shift_max_deg, lets the schedule choose the shift"),
    Column("shift_max_deg", "number", "The greatest shift"),
    Column("shift_step_deg", "number", "Its steps, from shift_min_deg; absent: any shift", above=0),
)
BRANCH_ORDER = ((TAP.least, TAP.most), (SHIFT.least, SHIFT.most))
BRANCH_RULES = (*_changer_rules(TAP), *_changer_rules(SHIFT))

TAP_STEPS = Table(
    "tap_steps",
    "The positions of a changer whose steps are uneven, in place of a range in branches.",
    (
        Column("branch", "text", "The transformer", required=True, refers_to=("branches.branch",)),
        Column("tap_ratio", "number", "A ratio that it may have", above=0),
        Column("shift_deg", "number", "Or a shift that it may have"),
    ),
    key=("branch", "tap_ratio", "shift_deg"),
    rules=(Rule("tap_ratio", _one_value), Rule("branch", _stated_twice)),
)

SHUNTS = Table(
    "shunts",
    "Switched capacitors and reactors. They add to their bus's own shunt.",
    (
        Column("shunt", "text", "Its name", required=True),
        BUS,
        Column(
            "step_mvar",
            "number",
            "What a step gives at 1 pu; a reactor's is negative",
            required=True,
        ),
        Column(
            "steps_min", "number", "Fewest steps in service", required=True, at_least=-MOST_STEPS
        ),
        Column("steps_max", "number", "Most steps in service", required=True, at_most=MOST_STEPS),
        Column("steps", "number", "In service before the horizon; need not be whole"),
        Column("is_continuous", "flag", "May stand between steps, as an SVC does", default=False),
    ),
    key=("shunt",),
    ordered=(("steps_min", "steps_max"),),
    rules=(_integer("steps_min"), _integer("steps_max"), Rule("steps", _shunt_outside, "warning")),
)
