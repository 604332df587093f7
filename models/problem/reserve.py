"""Reserve requirements, for the system and by zone, under either rule."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridahead.models.algebra.linear import Linear
from gridahead.models.algebra.program import Model
from gridahead.models.networks.grid import Grid
from gridahead.models.problem.part import Solution, Unit
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.feeds import RESERVE_REQUIREMENTS
from gridahead.schemas.case.network import BUSES


@dataclass(frozen=True, eq=False)
class Requirement:
    zone: str | None
    is_inside: np.ndarray
    required: np.ndarray
    held: Linear
    to_replace: list[Linear]
    """What the loss of each unit would take away, where the largest must be covered."""

    def state(self, model: Model, missing: Linear) -> Linear:
        """Require it. Returns what is held beyond it, which is never negative."""
        name = "reserve" if self.zone is None else f"reserve in {self.zone}"
        if not self.to_replace:
            surplus = self.held + missing - self.required
            model.require(name, surplus >= 0.0, self.required > 0)
            return surplus
        largest = model.variable(f"{name}: largest unit", self.required)
        model.require(name, self.held + missing >= largest)
        for loss in self.to_replace:
            model.require(name, largest >= loss)
        return self.held + missing - largest

    def read(self, solution: Solution) -> dict[str, object]:
        losses = [loss.at(solution.x) for loss in self.to_replace]
        required, held = np.max([self.required, *losses], axis=0), self.held.at(solution.x)
        is_asked = (required > 0) | bool(self.to_replace)
        missing = np.where(is_asked, np.maximum(required - held, 0.0), 0.0)
        return {"zone": self.zone, "required_mw": required, "held_mw": held, "missing_mw": missing}


def requirements(model: Model, case: Case, grid: Grid, units: list[Unit]) -> list[Requirement]:
    rule = case.settings.reserve
    zone_of = case[BUSES].zone.set_axis(grid.buses)

    def within(zone: str | None, required: np.ndarray, covers_largest: bool) -> Requirement:
        is_inside = pd.Series(True, grid.buses) if zone is None else zone_of.isin([zone])
        members = [unit for unit in units if is_inside[unit.bus] and unit.kind != "bid"]
        if rule.rule == "capacity":
            sizes = [unit.capacity for unit in members if unit.capacity is not None]
            held = model.sum(sizes) - grid.load_mw[is_inside.to_numpy()].sum(axis=0)
        else:
            reserves = [model.zero if unit.reserve is None else unit.reserve for unit in members]
            sizes = [unit.p + reserve for unit, reserve in zip(members, reserves, strict=True)]
            held = model.sum(reserves)
        return Requirement(
            zone, is_inside.to_numpy(), required, held, sizes if covers_largest else []
        )

    zones = pd.Index(case[RESERVE_REQUIREMENTS].zone.unique()).sort_values()
    zonal = case.by_period(RESERVE_REQUIREMENTS, "zone", "reserve_mw", zones)
    found = [within(zone, required, False) for zone, required in zip(zones, zonal, strict=True)]
    if rule.fraction_of_load or rule.cover_largest_unit:
        required = rule.fraction_of_load * np.maximum(grid.load_mw.sum(axis=0), 0.0)
        found.insert(0, within(None, required, rule.cover_largest_unit))
    return found
