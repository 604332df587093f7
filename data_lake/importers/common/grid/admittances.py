"""A network's admittance matrix, and the power that its buses lack at given voltages."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

ITERATIONS = 30


@dataclass(frozen=True)
class Admittances:
    """In MVA at 1 pu: the matrix, and each branch's part of it."""

    start: np.ndarray
    end: np.ndarray
    y_ff: np.ndarray
    y_ft: np.ndarray
    y_tt: np.ndarray
    matrix: sparse.csr_array

    @classmethod
    def of(
        cls,
        base_mva: float,
        shunt_mva: np.ndarray,
        ends: tuple[np.ndarray, np.ndarray],
        z_pu: np.ndarray,
        charging_ratio_shift: np.ndarray,
    ) -> "Admittances":
        (start, end), (b_pu, ratio, shift_deg) = ends, charging_ratio_shift
        series, tap = base_mva / z_pu, ratio * np.exp(1j * np.radians(shift_deg))
        y_tt = series + 0.5j * b_pu * base_mva
        y_ff, y_ft, y_tf = y_tt / ratio**2, -series / tap.conj(), -series / tap
        own = np.arange(len(shunt_mva))
        places = np.r_[start, start, end, end, own], np.r_[start, end, start, end, own]
        matrix = sparse.csr_array((np.r_[y_ff, y_ft, y_tf, y_tt, shunt_mva], places))
        return cls(start, end, y_ff, y_ft, y_tt, matrix)


def completed(matrix: sparse.csr_array, stored: np.ndarray, drawn_mva: np.ndarray) -> np.ndarray:
    """Where none is stored, as at a star point, the voltage at which that bus balances."""
    island = connected_components(abs(matrix))[1]
    is_known = np.isfinite(stored)
    unknown = np.flatnonzero(~is_known & np.isin(island, island[is_known]))
    if not len(unknown):
        return stored
    rows, v = matrix[unknown], stored.copy()
    fed = -(rows @ np.nan_to_num(stored))
    try:
        solve = splu(rows[:, unknown].tocsc()).solve
    except RuntimeError:  # they resonate, so they and their neighbours stay unknown
        return stored
    v[unknown] = solve(fed)
    for _ in range(ITERATIONS):
        v[unknown] = solve(fed - (drawn_mva[unknown] / v[unknown]).conj())
    return v


def lacking_mva(matrix: sparse.csr_array, v: np.ndarray, drawn_mva: np.ndarray) -> np.ndarray:
    return v * (matrix @ v).conj() + drawn_mva
