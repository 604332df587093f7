"""A revision's whole day: the periods that stay, the new ones, and who must be told what."""

import numpy as np
import pandas as pd

from gridahead.schemas.case.case import Case
from gridahead.schemas.case.revision import MOVE_MW
from gridahead.schemas.results.schedule import (
    DISPATCH,
    INSTRUCTIONS,
    RESULTS,
    SETTLEMENT,
    Schedule,
)
from gridahead.schemas.results.settlement import settlement


def what_stays(case: Case) -> Schedule:
    if case.revision is None:
        return Schedule({})
    timed = (table for table in RESULTS if "time" in table.names and table is not INSTRUCTIONS)
    return Schedule({table.name: case.revision.past(table.name) for table in timed})


def spliced(case: Case, new: Schedule) -> Schedule:
    past, frames = what_stays(case), dict(new.frames)
    for table in (table for table in RESULTS if table.name in past.frames):
        frames[table.name] = pd.concat([past[table], new[table]], ignore_index=True)
    frames[SETTLEMENT.name] = settlement(Schedule(frames), case.period_h)
    frames[INSTRUCTIONS.name] = _instructions(case, new[DISPATCH])
    return Schedule(frames, new.advice)


def _instructions(case: Case, dispatch: pd.DataFrame) -> pd.DataFrame:
    """Each switch that is new, and each period in which a unit is to be otherwise than it was."""
    assert case.revision
    names = {"is_on": "was_on", "p_mw": "was_mw", "mode": "was_mode"}
    old = case.revision.dispatch.rename(columns=names)
    rows = dispatch[dispatch.time.isin(old.time)].sort_values("time", kind="stable")
    rows = rows.merge(
        old[["time", "unit", "was_before", "mode_before", "was_on", "was_mw", "was_mode"]], "left"
    )
    rows = rows.fillna({"was_on": rows.is_on, "was_mw": 0.0})  # of a new bid
    status = case["unit_status"].set_index("unit")
    began = rows.unit.map(status.is_on).astype("boolean")
    was_before = rows.was_before.fillna(rows.was_on)
    before = rows.groupby("unit").is_on.shift().fillna(began).fillna(was_before)
    is_new_switch = (rows.is_on != before) & ((rows.was_on != rows.is_on) | (was_before != before))
    is_reversed = (rows.kind == "hydro") & ((rows.p_mw <= -MOVE_MW) != (rows.was_mw <= -MOVE_MW))
    mode_before = rows.groupby("unit")["mode"].shift()
    mode_before = mode_before.where(mode_before.notna(), rows.unit.map(status["mode"]))
    is_new_mode = (rows["mode"] != mode_before) & (mode_before != rows.mode_before) & before
    is_other_mode = (rows["mode"] != rows.was_mode) | (is_new_mode & rows.is_on)
    actions = {
        "start": is_new_switch & rows.is_on,
        "stop": is_new_switch,
        "stay on": rows.is_on & ~rows.was_on,
        "stay off": ~rows.is_on & rows.was_on,
        "change mode": is_reversed | ((rows.kind == "ccgt") & is_other_mode),
        "move": (rows.p_mw - rows.was_mw).abs() >= MOVE_MW,
    }
    tests = [test.to_numpy(dtype=bool, na_value=False) for test in actions.values()]
    rows["action"] = np.select(tests, list(actions), "")
    return INSTRUCTIONS.typed(rows[rows.action != ""])
