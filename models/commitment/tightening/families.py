"""Families: units of one size and the same minimum times, whatever they cost and wherever they are.

Branching on one of them only makes the LP use another instead. So only the numbers that are on,
start and stop need be integers. That is a relaxation with few integers, and mostly an exact one,
since the cheapest way to reach an integer total is with units that are fully on or off.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridahead.models.algebra.milp import Milp
from gridahead.models.problem.part import Separable


def family_sums(units: Sequence[Separable], place: np.ndarray) -> sparse.csr_array:
    """A row for each family's number of each decision. `place` says where the columns now are."""
    kin = defaultdict(list)
    for unit in units:
        kin[unit.family].append(place[unit.decisions].ravel())
    members = [np.unique(decisions, axis=0) for decisions in kin.values()]
    rows = [row for family in members if len(family) > 1 for row in family.T]
    starts = np.cumsum([0, *map(len, rows)])
    entries = np.ones(starts[-1]), np.concatenate([starts[:0], *rows]), starts
    return sparse.csr_array(entries, shape=(len(rows), place.max() + 1))


def by_families(milp: Milp, sums: sparse.csr_array) -> Milp:
    """With an integer column for each sum, whose terms may then be fractions."""
    # A row that treats a family alike is written in its sums, where a solver's cuts can see them.
    alike = milp.matrix[:, sums.indices[sums.indptr[:-1]]]
    rest = milp.matrix - alike @ sums
    is_shorter = np.diff(rest.indptr) + np.diff(alike.indptr) < np.diff(milp.matrix.indptr)
    alike = sparse.diags_array(is_shorter.astype(float)) @ alike
    blocks = [[milp.matrix - alike @ sums, alike], [sums, -sparse.eye_array(sums.shape[0])]]
    zeros = np.zeros(sums.shape[0])
    return replace(
        milp,
        cost=np.append(milp.cost, zeros),
        low=np.append(milp.low, sums @ milp.low),
        high=np.append(milp.high, sums @ milp.high),
        is_integer=np.append(milp.is_integer & (sums.sum(axis=0) == 0), zeros == 0),
        matrix=sparse.block_array(blocks, format="csr"),
        row_low=np.append(milp.row_low, zeros),
        row_high=np.append(milp.row_high, zeros),
    )
