"""The check that the inflows allow each reservoir's limits and target."""

import numpy as np

from gridahead.models.problem.water import NOISE_HM3, WaterImbalance, imbalances
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.hydro import HYDRO_PLANTS, RESERVOIR_STATUS
from gridahead.schemas.problems import Problem
from gridahead.schemas.table import SOURCE_ROW, Table


def water_problems(case: Case) -> list[Problem]:
    """For a case whose tables have passed their own checks."""
    if case[HYDRO_PLANTS].empty:
        return []
    case = case.operating_day.with_defaults()
    return [_word(case, imbalance) for imbalance in imbalances(case)]


def _word(case: Case, imbalance: WaterImbalance) -> Problem:
    def problem(table: Table, column: str, before: str, after: str) -> Problem:
        row = case[table].set_index("unit").loc[imbalance.unit]
        message = f"{imbalance.unit!r} {before} {row[column]:g} hm³{after}"
        return Problem(case.file_of(table), message, int(row[SOURCE_ROW]), column)

    if (fails := np.abs(imbalance.lacking_hm3) > NOISE_HM3).any():
        when, amount = case.local(case.times[fails.argmax()]), np.abs(imbalance.lacking_hm3).sum()
        if imbalance.lacking_hm3[fails.argmax()] > 0:
            after = f" from {when} even at its least discharge; it lacks {amount:.6g} hm³"
            return problem(HYDRO_PLANTS, "volume_min_hm3", "falls below", after)
        after = f" from {when} even at its greatest release; {amount:.6g} hm³ has nowhere to go"
        return problem(HYDRO_PLANTS, "volume_max_hm3", "rises above", after)
    column = "end_min_hm3" if imbalance.missed_hm3 > 0 else "end_max_hm3"
    after = f"; with these inflows the nearest it can end is {imbalance.end_hm3:.6g} hm³"
    return problem(RESERVOIR_STATUS, column, "cannot reach its target of", after)
