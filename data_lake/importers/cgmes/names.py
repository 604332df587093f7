"""Names that stay the same from one week's model to the next."""

from collections import Counter

from gridahead.data_lake.importers.cgmes.cim import Resource
from gridahead.data_lake.importers.cgmes.model import (
    BANKS,
    EQUIVALENT,
    EXTERNAL,
    FIXED_SHUNT,
    LINES,
    MACHINE,
    SVC,
    TRANSFORMER,
    VSC,
)
from gridahead.data_lake.importers.cgmes.topology import Topology
from gridahead.data_lake.importers.common.grid.grid import as_name

_NAMED = (*LINES, TRANSFORMER, MACHINE, EXTERNAL, VSC, *BANKS, SVC, FIXED_SHUNT, "DCLineSegment")


class Names:
    def __init__(self, topology: Topology) -> None:
        model, self._grid = topology.model, topology.grid
        inland = (
            injection
            for injection in model.equipment(EQUIVALENT)
            if not topology.is_boundary(model.terminals(injection)[0])
        )
        self._uses = Counter(e.label for e in (*model.all(*_NAMED), *inland, *topology.ties))
        self._reserved = set(self._grid.earlier_names.values())

    def give(self, kind: str, equipment: Resource) -> str:
        """What it was called before, or its name, with its identifier if others have that too."""
        label, key = equipment.label, equipment.key
        if self._uses[label] > 1 or as_name(label) in self._reserved:
            label = f"{label} {key[:8]}"
        return self._grid.name(kind, self._grid.earlier_names.get(key, label), key)
