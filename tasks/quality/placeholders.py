"""Warnings about what a network file only pretends to know: limits such as 9,999."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gridahead.schemas.case.case import Case
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.problems import Problem
from gridahead.tasks.quality.plausibility import doubt

BEYOND_ANY_EQUIPMENT = 9000.0
"""In MW, Mvar or MVA. No one machine or circuit has as much."""
MOST_NAMED = 5

_UNIT_LIMITS = ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar")
_LIMITS = {
    "thermal_units": ("unit", _UNIT_LIMITS),
    "hydro_plants": ("unit", _UNIT_LIMITS[2:]),
    "renewables": ("unit", _UNIT_LIMITS[2:]),
    "batteries": ("unit", _UNIT_LIMITS[2:]),
    "branches": ("branch", ("rating_mva", "emergency_rating_mva")),
    "dc_links": ("link", ("p_min_mw", "p_max_mw")),
    "shunts": ("shunt", ("steps_min", "steps_max")),
}


def placeholders(dataset: Dataset) -> list[Problem]:
    """One warning a column, however many rows it is about. The dataset has no defaults yet."""
    return list(_limits(dataset)) if isinstance(dataset, Case) else []


def _limits(case: Case) -> Iterator[Problem]:
    for table, (key, columns) in _LIMITS.items():
        for column in columns:
            values = case[table][column]
            size = values[np.isfinite(values)].abs()
            found = size.index[(size >= BEYOND_ANY_EQUIPMENT) | (size // 1 % 1000 == 999)]
            if len(found):
                message = (
                    f"found {values[found[0]]:g}, which looks like a placeholder; give the real "
                    f"limit of {some(case[table][key][found])}"
                )
                yield _warning(case, table, found[0], column, message)


def some(names: pd.Series) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(map(repr, names.iloc[:MOST_NAMED])) + more


def _warning(case: Case, table: str, index: int, column: str, message: str) -> Problem:
    """It recurs every day, so it must not hold up each day's schedule for approval."""
    return replace(doubt(case, table, index, column, message), is_doubtful=False)
