"""CasADi, which differentiates the network's equations for Ipopt."""

from typing import Any, Protocol, cast

import casadi as ca
import numpy as np
from scipy import sparse

__all__ = ["Differentiable", "as_casadi", "ca", "nonzeros"]


class Differentiable(Protocol):
    """One period's equations, as functions of `size` states and of the switches."""

    size: int
    values: ca.Function
    jacobian: ca.Function
    hessian: ca.Function


def nonzeros(function: ca.Function, *arguments: np.ndarray) -> list[np.ndarray]:
    """Of each result, with a column for each of the arguments'. CasADi's own copies are slow."""
    count = arguments[0].shape[1]
    given = [np.ascontiguousarray(argument.T, dtype=float) for argument in arguments]
    results = [np.zeros((count, function.nnz_out(n))) for n in range(function.n_out())]
    buffer, evaluate = cast(Any, function).buffer()
    for column in range(count):
        for number, argument in enumerate(given):
            buffer.set_arg(number, argument[column].data)
        for number, result in enumerate(results):
            buffer.set_res(number, result[column].data)
        evaluate()
    return [result.T for result in results]


def as_casadi(matrix: sparse.sparray) -> ca.DM:
    columns = sparse.csc_array(matrix, dtype=float)
    columns.sum_duplicates()
    height, width = columns.shape
    pattern = ca.Sparsity(height, width, columns.indptr.tolist(), columns.indices.tolist(), False)
    return ca.DM(pattern, columns.data.tolist())
