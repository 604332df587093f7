"""The power into each end of a branch on each network, in per unit, from its ends' voltages."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridahead.schemas.case.settings import Network
from gridahead.tasks.audit.day_ahead.evidence import column

Flows = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Ends:
    v_from: np.ndarray
    v_to: np.ndarray
    angle_deg: np.ndarray
    """Of from_bus over to_bus."""
    tap: np.ndarray
    shift_deg: np.ndarray


def tap(branches: pd.DataFrame) -> np.ndarray:
    ratio = column(branches, "tap_ratio")
    return np.where(ratio == 0, 1.0, ratio)


def _delta(ends: Ends) -> np.ndarray:
    return np.radians(ends.angle_deg - ends.shift_deg)


def _admittance(branches: pd.DataFrame) -> np.ndarray:
    return 1 / (column(branches, "r_pu") + 1j * column(branches, "x_pu"))


def _ac(branches: pd.DataFrame, ends: Ends) -> Flows:
    """A π section behind an ideal transformer, which passes power unchanged."""
    near, far = ends.v_from / ends.tap * np.exp(1j * _delta(ends)), ends.v_to
    current, charging = _admittance(branches) * (near - far), 0.5j * column(branches, "b_pu")
    return near * np.conj(charging * near + current), far * np.conj(charging * far - current)


def _dc(branches: pd.DataFrame, ends: Ends) -> Flows:
    flow = _delta(ends) / (column(branches, "x_pu") * ends.tap)
    return flow, -flow


def _dc_losses(branches: pd.DataFrame, ends: Ends) -> Flows:
    half_loss = _admittance(branches).real * _delta(ends) ** 2 / 2
    at_from, at_to = _dc(branches, ends)
    return at_from + half_loss, at_to + half_loss


FLOWS: dict[Network, Callable[[pd.DataFrame, Ends], Flows]] = {
    "ac": _ac,
    "dc": _dc,
    "dc-losses": _dc_losses,
}
