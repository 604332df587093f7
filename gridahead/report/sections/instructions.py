"""What a revision changes: who must be told to start, stop or move, and when."""

import pandas as pd

from gridahead.report.charts import shift_map
from gridahead.report.page import Block, Notice, Section, Text
from gridahead.report.view import View, by_period
from gridahead.report.words import MISSING, count, listing, number
from gridahead.schemas.results.schedule import INSTRUCTIONS

WORDS = {
    "start": "Start",
    "stop": "Stop",
    "stay on": "Stay on: do not stop",
    "stay off": "Stay off: do not start",
    "change mode": "Run in another mode",
}


def switching(rows: pd.DataFrame, period: pd.Timedelta) -> pd.DataFrame:
    """One row for each stretch in which a unit's state differs, with its end in `until`."""
    rows = rows[rows.action != "move"].sort_values(["unit", "time"])
    state = rows[["unit", "is_on", "mode"]].astype(str)
    goes_on = (state == state.shift()).all(axis="columns") & (rows.time.diff() == period)
    stretch = (~goes_on | rows.action.isin(["start", "stop"])).cumsum()
    rows = rows.assign(until=rows.time.groupby(stretch).transform("max") + period)
    return rows[~stretch.duplicated()].sort_values("time", kind="stable")


def _largest_moves(rows: pd.DataFrame) -> pd.DataFrame:
    """Each unit's, the largest first."""
    moves = rows[rows.action == "move"]
    by_size = (moves.p_mw - moves.was_mw).abs().sort_values(ascending=False, kind="stable")
    return moves.loc[by_size.index].drop_duplicates("unit")


def lines(rows: pd.DataFrame, timezone: str, period: pd.Timedelta) -> list[str]:
    """For a terminal or an alert: changes of state in order of time, and then each unit's move."""

    def clock(time: pd.Timestamp) -> str:
        local = time.tz_convert(timezone)
        comes_twice = pd.isna(local.tz_localize(None).tz_localize(timezone, ambiguous="NaT"))
        return local.strftime("%d %b %H:%M" + " %Z" * comes_twice)

    found = []
    for row in switching(rows, period).itertuples():
        now = f"{number(row.p_mw, 1)} MW" + (f", mode {row.mode}" if pd.notna(row.mode) else "")
        found.append(f"{clock(row.time)} {row.unit}: {row.action}" + f" ({now})" * bool(row.is_on))
    first = rows[rows.action == "move"].groupby("unit").time.min()
    return found + [
        f"{clock(first[row.unit])} {row.unit}: move, by up to "
        f"{number(row.p_mw - row.was_mw, 1, signed=True)} MW at {clock(row.time)}"
        for row in _largest_moves(rows).itertuples()
    ]


def instructions(view: View) -> Section:
    summary, title = view.summary, "What changed"
    if summary.revised_from is None or not view.is_verified:
        return Section("instructions", title, [])
    rows, start = view.schedule[INSTRUCTIONS], view.clock.name(pd.Timestamp(summary.revised_from))
    lead = (
        f"From {start}, this replaces run {summary.revised_run}. Earlier periods are as they were."
    )
    if rows.empty:
        return Section("instructions", title, [Notice("good", "Nobody needs to be told", [lead])])
    stretches, moves = switching(rows, view.case.period), _largest_moves(rows)
    told = (
        f"{count(stretches.unit.nunique(), 'unit')} must be told of a change of state, "
        f"and {count(len(moves), 'unit')} of a change of output."
    )
    blocks = [Text(f"{lead} {told}"), _of_state(view, stretches), *_of_output(view, rows, moves)]
    return Section("instructions", title, blocks)


def _of_state(view: View, stretches: pd.DataFrame) -> Block | None:
    is_out, rows = view.is_out(list(stretches.unit.unique())), []
    for row in stretches.itertuples():
        during = view.case.times[(view.case.times >= row.time) & (view.case.times < row.until)]
        order = WORDS[row.action] + " (out of service)" * bool(is_out.loc[row.unit, row.time])
        was, now = (
            f"{number(mw, 1)} MW" + (f", mode {mode}" if pd.notna(mode) else "") if is_on else "off"
            for is_on, mw, mode in (
                (row.was_on, row.was_mw, row.was_mode),
                (row.is_on, row.p_mw, row.mode),
            )
        )
        differs = row.was_on != row.is_on or row.action == "change mode"
        span = view.clock.spans(during) if differs else MISSING
        rows.append((view.clock.name(row.time), row.unit, order, was, now, span))
    header = ("When", "Unit", "Order", "Was to be", "Is to be", "Differs during")
    return listing("Start, stop or stay", header, "lllrrl", rows)


def _of_output(view: View, rows: pd.DataFrame, largest: pd.DataFrame) -> list[Block | None]:
    moves = dict(iter(rows[rows.action == "move"].groupby("unit")))
    table = [
        (
            row.unit,
            view.clock.spans(moves[row.unit].time),
            view.clock.name(row.time),
            *(number(mw, 1) for mw in (row.was_mw, row.p_mw)),
        )
        for row in largest.itertuples()
    ]
    header = ("Unit", "When", "Most at", "Was to give (MW)", "Is to give (MW)")
    shift = by_period(rows.assign(mw=rows.p_mw - rows.was_mw), "unit", "mw", view.case.times)
    note = "The largest first. instructions.parquet has every period."
    return [
        listing("Move", header, "lllrr", table, note),
        shift_map("New output less old", view.clock, shift.fillna(0.0)),
    ]
