"""Where each tap, phase shifter and switched shunt stands, and when it moves."""

from typing import NamedTuple

import pandas as pd

from gridahead.report.charts import lines, over_time
from gridahead.report.page import Chart, Section
from gridahead.report.view import View
from gridahead.report.words import MISSING, count, listing, some
from gridahead.schemas.case.controls import SHIFT, TAP, is_controlled
from gridahead.schemas.results.schedule import BRANCH_RESULTS, SHUNT_RESULTS

MOST_LINES = 8
MOST_MOVES = 12
CHANGERS = (SHIFT, "Phase shifter", "Degrees", 2), (TAP, "Tap changer", "Ratio", 5)


class Kind(NamedTuple):
    noun: str
    axis: str
    digits: int
    before: pd.Series
    settings: pd.DataFrame
    """A row a control, and a column a period."""

    @property
    def has_moved(self) -> pd.DataFrame:
        earlier = self.settings.shift(axis=1)
        earlier.iloc[:, 0] = self.before
        return (self.settings - earlier).abs() > 0.1**self.digits

    def shown(self, value: float) -> str:
        return MISSING if pd.isna(value) else f"{round(value, self.digits) + 0.0:g}"


def controls(view: View) -> Section:
    kinds = [kind for kind in _kinds(view) if kind.settings.notna().any(axis=None)]
    rows = [
        (name, kind.noun, kind.shown(kind.before[name]), str(moved.sum()), _moves(view, kind, name))
        for kind in kinds
        for name, moved in kind.has_moved.iterrows()
    ]
    rows.sort(key=lambda row: -int(row[3]))
    header = ("Control", "Kind", "Before", "Moves", "When, and to what")
    table = listing("Every control", header, "llrrl", rows, is_folded=len(rows) > 24)
    return Section("controls", "Controls", [table, *(_chart(view, kind) for kind in kinds)])


def _kinds(view: View) -> list[Kind]:
    case, shunts = view.case, view.case["shunts"].set_index("shunt")
    branches = view.branches.replace({TAP.before: {0.0: 1.0}})
    kinds = [
        Kind("Switched shunt", "Steps in service", 2, shunts.steps, view.of(SHUNT_RESULTS, "steps"))
    ]
    for changer, noun, axis, digits in CHANGERS:
        before = branches[changer.before][is_controlled(case, changer).to_numpy(bool)]
        settings = view.of(BRANCH_RESULTS, changer.value).reindex(before.index)
        kinds.append(Kind(noun, axis, digits, before, settings))
    return kinds[::-1]


def _moves(view: View, kind: Kind, name: str) -> str:
    moves = kind.settings.loc[name][kind.has_moved.loc[name]]
    if pd.isna(kind.before[name]):
        moves = pd.concat([kind.settings.loc[name].iloc[:1], moves])
    said = [f"{view.clock.name(time)} → {kind.shown(value)}" for time, value in moves.items()]
    return some(said, MOST_MOVES) if said else MISSING


def _chart(view: View, kind: Kind) -> Chart | None:
    moves = kind.has_moved.iloc[:, 1:].sum(axis=1).sort_values(ascending=False, kind="stable")
    moving = moves.index[moves > 0]
    if moving.empty:
        return None
    note = f"The busiest {MOST_LINES} of {count(len(moving), 'control')} that move." * (
        len(moving) > MOST_LINES
    )
    traces = lines(kind.settings.loc[moving[:MOST_LINES]], kind.digits)
    return over_time(
        f"{kind.noun}s that move",
        view.clock,
        kind.axis,
        traces,
        note,
        y_axis={"rangemode": "normal"},
    )
