"""pypowsybl's lines and transformers, in ohms and siemens, as branches in per unit."""

from dataclasses import dataclass
from typing import Any

from gridahead.data_lake.importers.common.grid.grid import Branch


@dataclass(frozen=True)
class Winding:
    """A two-winding transformer, or one leg of three, at its present position.

    From its first bus come the ratio `rho` and the shift, the admittance, and the impedance.
    """

    rho: float
    alpha_deg: float
    y_siemens: complex
    z_ohm: complex

    @classmethod
    def of(cls, row: Any, leg: int | str = "") -> "Winding":
        r, x, g, b = (getattr(row, f"{part}{leg}_at_current_tap") for part in "rxgb")
        rho, alpha = getattr(row, f"rho{leg}"), getattr(row, f"alpha{leg}")
        return cls(rho, alpha, complex(g, b), complex(r, x))

    def branch(
        self, name: str, ends: tuple[str | None, str | None], kv: tuple[float, float], mva: float
    ) -> Branch:
        ohms, tap = kv[1] ** 2 / mva, kv[1] / (self.rho * kv[0])
        return Branch(
            name,
            *ends,
            self.z_ohm / ohms,
            y_from_pu=self.y_siemens * ohms / tap**2,
            tap_ratio=tap,
            shift_deg=-self.alpha_deg,
        )


def line(
    name: str,
    ends: tuple[str | None, str | None],
    kv: tuple[float, float],
    mva: float,
    z_ohm: complex,
    y_siemens: tuple[complex, complex],
) -> Branch:
    """Between two nominal voltages a line needs a ratio, unless its shunts make up for one."""
    ohms = kv[1] ** 2 / mva
    branch = Branch(name, *ends, z_ohm / ohms, tap_ratio=kv[1] / kv[0])
    charging = [y * ohms for y in y_siemens]
    if z_ohm and kv[0] != kv[1]:
        z_pu = z_ohm * mva / (kv[0] * kv[1])
        untapped = [
            (1 / z_ohm + y) * v**2 / mva - 1 / z_pu for y, v in zip(y_siemens, kv, strict=True)
        ]
        if abs(untapped[0] - untapped[1]) < abs(charging[0] - charging[1]):
            branch.z_pu, branch.tap_ratio, charging = z_pu, 1.0, untapped
    branch.set_charging(*charging)
    branch.y_from_pu /= branch.tap_ratio**2
    return branch
