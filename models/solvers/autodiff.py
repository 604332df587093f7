"""CasADi, which differentiates the network's equations for Ipopt."""

from typing import Protocol

import casadi as ca
from scipy import sparse

__all__ = ["Differentiable", "as_casadi", "ca"]


class Differentiable(Protocol):
    """One period's equations, as functions of `size` states and of the switches."""

    size: int
    values: ca.Function
    jacobian: ca.Function
    hessian: ca.Function


def as_casadi(matrix: sparse.sparray) -> ca.DM:
    columns = sparse.csc_array(matrix, dtype=float)
    columns.sum_duplicates()
    height, width = columns.shape
    pattern = ca.Sparsity(height, width, columns.indptr.tolist(), columns.indices.tolist(), False)
    return ca.DM(pattern, columns.data.tolist())
