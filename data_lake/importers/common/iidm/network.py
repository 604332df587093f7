"""A whole network."""

from collections.abc import Collection, Mapping
from typing import Any

from gridahead.data_lake.importers.common.grid.grid import Grid
from gridahead.data_lake.importers.common.iidm.branches import add_branches
from gridahead.data_lake.importers.common.iidm.places import Places
from gridahead.data_lake.importers.common.iidm.shunts import add_shunts
from gridahead.data_lake.importers.common.iidm.units import add_units
from gridahead.data_lake.reading import limits

BASE_MVA = 100.0


def read_network(
    network: Any,
    place: str,
    earlier_names: Mapping[str, str] | None = None,
    dc_ratings: Mapping[str, float] | None = None,
    not_loads: Collection[str] = (),
) -> Places:
    limits.BUSES.enforce(len(network.get_buses()), place)
    grid = Grid(BASE_MVA, earlier_names or {})
    places = Places(network, grid)
    boundaries = add_branches(network, places)
    add_units(network, places, boundaries, dc_ratings or {})
    add_shunts(network, places)
    for load in network.get_loads().fillna({"p0": 0.0, "q0": 0.0}).itertuples():
        if load.Index in not_loads:
            continue
        if bus := places.bus(load.bus_id):
            grid.buses[bus].load_mva += complex(load.p0, load.q0)
        else:
            grid.left_out["Loads out of service"] += [load.name or load.Index]
    for identifier in _slack_buses(network):
        if bus := places.bus(identifier):
            grid.buses[bus].is_reference = True
    return places


def _slack_buses(network: Any) -> list[str]:
    """Those that are marked, or else that of the unit with the first priority."""
    if marked := list(network.get_extensions("slackTerminal").bus_id):
        return marked
    priorities = network.get_extensions("referencePriorities").priority
    buses = network.get_generators().bus_id.reindex(priorities[priorities > 0].sort_values().index)
    return [bus for bus in buses.dropna() if bus][:1]
