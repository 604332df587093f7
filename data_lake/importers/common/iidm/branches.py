"""A network's lines, transformers and boundary lines."""

from collections import defaultdict
from dataclasses import replace
from math import inf, nan, sqrt
from typing import Any

from gridahead.data_lake.importers.common.grid.changers import free_changers
from gridahead.data_lake.importers.common.grid.grid import BRANCH, Branch
from gridahead.data_lake.importers.common.iidm import pi_models
from gridahead.data_lake.importers.common.iidm.changers import read_changers
from gridahead.data_lake.importers.common.iidm.pi_models import Winding
from gridahead.data_lake.importers.common.iidm.places import Places

NO_LIMIT = 1e20
_SIDES = ("ONE", "TWO", "THREE")


class Ratings:
    """The selected limits of each end of a branch."""

    def __init__(self, network: Any) -> None:
        self.limits = defaultdict[tuple[str, str], dict[str, dict[int, float]]](dict)
        for limit in network.get_loading_limits().reset_index().itertuples():
            if 0 < limit.value < NO_LIMIT:
                kinds = self.limits[limit.element_id, limit.side]
                kinds.setdefault(limit.type, {})[limit.acceptable_duration] = limit.value

    def give(self, branch: Branch, element: str, kv: dict[str, float]) -> Branch:
        """The tightest of its ends'. After an outage, the temporary limit that lasts longest."""
        normal = emergency = inf
        for side, nominal in kv.items():
            for kind, by_duration in self.limits[element, side].items():
                mva = sqrt(3) * nominal / 1000 if kind == "CURRENT" else 1.0
                if (permanent := mva * by_duration.get(-1, inf)) < normal:
                    normal, branch.limits_current = permanent, kind == "CURRENT"
                emergency = min(emergency, mva * by_duration[max(by_duration)])
        branch.rating_mva = normal if normal < inf else 0.0
        branch.emergency_rating_mva = emergency if normal < emergency < inf else nan
        return branch


def add_branches(network: Any, places: Places) -> dict[str, str]:
    """Also gives the bus at the boundary of each boundary line that has no partner."""
    grid, ratings, changers = places.grid, Ratings(network), read_changers(network)

    def ends(row: Any) -> tuple[tuple[str | None, str | None], tuple[float, float]]:
        buses = places.bus(row.bus1_id), places.bus(row.bus2_id)
        return buses, (places.kv[row.voltage_level1_id], places.kv[row.voltage_level2_id])

    def add(branch: Branch, element: str, kv: dict[str, float], leg: int = 0) -> None:
        grid.branches.append(ratings.give(branch, element, kv))
        if branch.from_bus and branch.to_bus:
            free_changers(branch, changers.get((element, leg), []), grid)

    for row in network.get_lines().itertuples():
        (buses, kv), shunts = ends(row), (complex(row.g1, row.b1), complex(row.g2, row.b2))
        name, z_ohm = places.name(BRANCH, row), complex(row.r, row.x)
        line = pi_models.line(name, buses, kv, grid.base_mva, z_ohm, shunts)
        add(line, row.Index, dict(zip(_SIDES, kv, strict=False)))
    for row in network.get_2_windings_transformers(all_attributes=True).itertuples():
        buses, kv = ends(row)
        branch = Winding.of(row).branch(places.name(BRANCH, row), buses, kv, grid.base_mva)
        add(branch, row.Index, dict(zip(_SIDES, kv, strict=False)))
    for row in network.get_3_windings_transformers(all_attributes=True).itertuples():
        name = places.name(BRANCH, row)
        outer = [places.bus(getattr(row, f"bus{leg}_id")) for leg in (1, 2, 3)]
        live = next(filter(None, outer), None)
        star = grid.add_star(name, live, row.rated_u0) if live else None
        for leg, bus in enumerate(outer, 1):
            kv = places.kv[getattr(row, f"voltage_level{leg}_id")], row.rated_u0
            label = grid.name(BRANCH, f"{name} winding {leg}")
            branch = Winding.of(row, leg).branch(label, (bus, star), kv, grid.base_mva)
            add(branch, row.Index, {_SIDES[leg - 1]: kv[0]}, leg)
    return _add_boundary_lines(network, places, ratings)


def _add_boundary_lines(network: Any, places: Places, ratings: Ratings) -> dict[str, str]:
    """Each ends at a bus on the boundary, which all lines that meet there share.

    pypowsybl joins two as a tie line only if they are in different regions.
    """
    grid, boundaries, unpaired = places.grid, dict[str, str](), {}
    halves = {places.name(BRANCH, row): row for row in network.get_boundary_lines().itertuples()}
    for name, row in halves.items():
        if (bus := places.bus(row.bus_id)) and (row.pairing_key or row.Index) not in boundaries:
            label = row.pairing_key or f"{name} boundary"
            far = replace(grid.buses[bus], name=label, v_pu=nan, angle_deg=nan)
            boundaries[row.pairing_key or row.Index] = grid.add_bus(far).name
    for name, row in halves.items():
        bus, far_bus = places.bus(row.bus_id), boundaries.get(row.pairing_key or row.Index)
        near_kv = places.kv[row.voltage_level_id]
        kv = near_kv, grid.buses[far_bus].base_kv if far_bus else near_kv
        shunts = complex(row.g, row.b), 0j
        line = pi_models.line(
            name, (bus, far_bus), kv, grid.base_mva, complex(row.r, row.x), shunts
        )
        grid.branches.append(ratings.give(line, row.Index, {"NONE": near_kv}))
        if bus and far_bus and not row.tie_line_id:
            unpaired[row.Index] = far_bus
    return unpaired
