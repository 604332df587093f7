"""Meters: the weighted sums of branch flows that the operator's limits name, such as interfaces.

A meter's reading is a variable of the MILP, and the network must agree with it as it must with a
bus's injection. So a limit on flows is a linear row on every network.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from gridahead.schemas.case.case import Case
from gridahead.schemas.case.limits import LIMIT_TERMS


def terms_in_force(case: Case) -> pd.DataFrame:
    return case.in_periods(LIMIT_TERMS, "limit", "asset", "quantity", "product")


@dataclass(frozen=True, eq=False)
class Meters:
    weights: np.ndarray
    """A row a meter, and a column for each branch's real power at its from_bus."""
    of_limits: dict[tuple[str, int], tuple[int, float]]
    """By limit and period, the meter and the factor that give the sum of its branch terms."""

    @classmethod
    def of(cls, case: Case, branches: pd.Index) -> Self:
        numbers, of_limits = dict[bytes, int](), {}
        if len(case[LIMIT_TERMS]):
            terms = terms_in_force(case).query("quantity == 'flow' and weight != 0")
            terms = terms[terms.asset.isin(branches)]
            branch, weight = branches.get_indexer(terms.asset), terms.weight.to_numpy()
            for place, own in terms.groupby(["limit", "period"]).indices.items():
                row = np.bincount(branch[own], weight[own], len(branches))
                factor = float(row[np.abs(row).argmax()])
                key = (row / factor + 0.0).tobytes()
                of_limits[place] = numbers.setdefault(key, len(numbers)), factor
        weights = np.array([np.frombuffer(key) for key in numbers])
        return cls(weights.reshape(len(numbers), len(branches)), of_limits)

    def __len__(self) -> int:
        return len(self.weights)
