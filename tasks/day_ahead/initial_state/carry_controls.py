"""Start each tap, phase shifter and switched shunt where the day before left it."""

from typing import NamedTuple

import pandas as pd

from gridahead.schemas.case.case import Case
from gridahead.schemas.case.controls import SHIFT, SHUNTS, TAP, is_controlled
from gridahead.schemas.case.network import BRANCHES
from gridahead.schemas.results.schedule import BRANCH_RESULTS, SHUNT_RESULTS, Schedule
from gridahead.schemas.table import Table


class Setting(NamedTuple):
    table: Table
    results: Table
    column: str
    """In both."""
    before: str
    """The table's column for its setting before the horizon."""

    def rows(self, case: Case) -> pd.DataFrame:
        """Those that are controls."""
        rows = case[self.table]
        changers = [changer for changer in (TAP, SHIFT) if changer.value == self.column]
        return rows[is_controlled(case, changers[0])] if changers else rows


SETTINGS = (
    Setting(BRANCHES, BRANCH_RESULTS, TAP.value, TAP.before),
    Setting(BRANCHES, BRANCH_RESULTS, SHIFT.value, SHIFT.before),
    Setting(SHUNTS, SHUNT_RESULTS, "steps", "steps"),
)
Given = dict[str, dict[str, str]]
"""By column and control, the setting that a case's files give."""


def given_settings(case: Case) -> Given:
    return {
        setting.column: dict(
            zip(
                rows[setting.table.key[0]].astype(str),
                rows[setting.before].fillna(rows[setting.column]).astype(str),
                strict=True,
            )
        )
        for setting in SETTINGS
        if len(rows := setting.rows(case))
    }


def carried_settings(
    case: Case, given_before: Given, schedule: Schedule, last: pd.Timestamp
) -> dict[str, pd.DataFrame]:
    """The tables that change. A setting that the files give anew is newer, and stays."""
    frames: dict[str, pd.DataFrame] = {}
    given = given_settings(case)
    for table, results, column, before in SETTINGS:
        stale, name = (
            dict(given.get(column, {}).items() & given_before.get(column, {}).items()),
            table.key[0],
        )
        if stale:
            ended = schedule[results]
            ended = ended[(ended.time == last) & ended[name].isin(stale)].set_index(name)[column]
            rows = frames.get(table.name, case[table])
            frames[table.name] = rows.assign(**{before: rows[name].map(ended).fillna(rows[before])})
    return frames
