"""A network's buses, and names that stay the same from one week's file to the next."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from gridahead.data_lake.importers.common.grid.grid import Bus, Grid, as_name


class Places:
    """Closed switches make one bus of what they join."""

    def __init__(self, network: Any, grid: Grid) -> None:
        self.grid = grid
        self.levels = network.get_voltage_levels(all_attributes=True)
        self.kv: dict[str, float] = self.levels.nominal_v.to_dict()
        self._names: dict[str, str] = {}
        self._reserved = set(grid.earlier_names.values())
        self._uses = Counter(
            label
            for frame in _named_equipment(network)
            for label in map(_label, frame.itertuples())
        )
        substations = network.get_substations()
        labels = _bus_labels(network, self.levels, substations)
        for bus in sorted(network.get_buses().itertuples(), key=lambda bus: labels[bus.Index]):
            level = self.levels.loc[bus.voltage_level_id]
            kv = level.nominal_v
            added = Bus(
                labels[bus.Index],
                kv,
                substations.country.get(level.substation_id) or None,
                level.low_voltage_limit / kv,
                level.high_voltage_limit / kv,
                v_pu=bus.v_mag / kv,
                angle_deg=bus.v_angle,
            )
            self._names[bus.Index] = grid.add_bus(added, bus.voltage_level_id).name

    def bus(self, identifier: str) -> str | None:
        """None for equipment that is not connected."""
        return self._names.get(identifier)

    def name(self, kind: str, element: Any) -> str:
        """What it was called before, or its name, with its identifier if others have that too."""
        label = _label(element)
        if self._uses[label] > 1 or as_name(label) in self._reserved:
            label = f"{label} {element.Index[:8]}"
        return self.grid.name(
            kind, self.grid.earlier_names.get(element.Index, label), element.Index
        )


def _label(element: Any) -> str:
    return " ".join((element.name.strip() or element.Index).split()).replace(
        " _generator", "_generator"
    )


def _named_equipment(network: Any) -> Iterator[Any]:
    yield from (network.get_lines(), network.get_boundary_lines(), network.get_hvdc_lines())
    yield from (network.get_2_windings_transformers(), network.get_3_windings_transformers())
    yield from (network.get_generators(), network.get_vsc_converter_stations())
    yield from (network.get_shunt_compensators(), network.get_static_var_compensators())


def _bus_labels(network: Any, levels: Any, substations: Any) -> dict[str, str]:
    """A bus is called after a busbar or a node of it. Where that is not enough, also its place."""
    nodes = network.get_bus_breaker_view_buses()
    nodes = nodes[nodes.voltage_level_id.map(levels.topology_kind) == "BUS_BREAKER"]
    parts = [*network.get_busbar_sections().itertuples(), *nodes.itertuples()]
    uses = Counter(map(_label, parts))
    own = defaultdict[str, list[str]](list)
    for part in parts:
        own[part.bus_id].append(_label(part))
    attached = defaultdict[str, list[str]](list)
    for frame in (*_named_equipment(network), network.get_loads()):
        for column in frame.filter(regex=r"^bus\d?_id$"):
            for element in frame.itertuples():
                attached[getattr(element, column)].append(_label(element))
    buses, labels, seen = network.get_buses().voltage_level_id, {}, set()
    # The main bus of a level comes first, and keeps its name when a part splits off.
    for bus in sorted(buses.index, key=lambda bus: (not own[bus], -len(attached[bus]))):
        level = levels.loc[key := buses[bus]]
        site = substations.name.get(level.substation_id) or level.substation_id or level["name"]
        place = f"{site or key} {level.nominal_v:g} kV"
        if label := min(own[bus], default=""):
            labels[bus] = label if uses[label] == 1 else f"{place} {label}"
        else:
            labels[bus] = f"{place} {min(attached[bus], default='')}" if key in seen else place
        seen.add(key)
    return labels
