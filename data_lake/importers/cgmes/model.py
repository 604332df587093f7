"""The resources of a model, and what its equipment is connected to."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from gridahead.data_lake.importers.cgmes import cim
from gridahead.data_lake.importers.cgmes.cim import Document, Resource

SWITCHES = (
    *("Switch", "Breaker", "Disconnector", "LoadBreakSwitch", "ProtectedSwitch", "Jumper"),
    *("DisconnectingCircuitBreaker", "Fuse", "Recloser", "Sectionaliser", "Cut"),
)
LINES = ("ACLineSegment", "SeriesCompensator", "EquivalentBranch")
TRANSFORMER = "PowerTransformer"
LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply")
INDUCTION, MACHINE = "AsynchronousMachine", "SynchronousMachine"
EQUIVALENT, SOURCE = "EquivalentInjection", "EnergySource"
EXTERNAL, INVERTER = "ExternalNetworkInjection", "PowerElectronicsConnection"
BANKS = ("LinearShuntCompensator", "NonlinearShuntCompensator")
SVC, FIXED_SHUNT = "StaticVarCompensator", "EquivalentShunt"
LCC, VSC = "CsConverter", "VsConverter"
INJECTIONS = (*LOADS, INDUCTION, MACHINE, EQUIVALENT, SOURCE, EXTERNAL, INVERTER)
CARRYING = (*LINES, TRANSFORMER, *INJECTIONS, *BANKS, SVC, FIXED_SHUNT, LCC, VSC)
"""All that draws, gives or carries power, switches apart."""
NEEDED_FILES = "a model needs its EQ and SSH files, its TP, and the boundary set that they refer to"


class Model:
    def __init__(self, documents: list[Document]) -> None:
        self.resources = cim.merged(documents)
        self.boundary_files = {d.file for d in documents if d.has_profile("Boundary")}
        self.is_bus_branch = any(
            d.has_profile("EquipmentCore/3") and not d.has_profile("EquipmentOperation")
            for d in documents
        )
        """As CGMES 2.4 declares it, whatever nodes and switches it has."""
        self._by_kind = defaultdict[str, list[Resource]](list)
        self._referrers = dict[str, dict[str, list[Resource]]]()
        for resource in self.resources.values():
            self._by_kind[resource.kind].append(resource)
        self._terminals = defaultdict[str, list[Resource]](list)
        for terminal in sorted(self.all("Terminal"), key=lambda t: t.number("sequenceNumber", 0)):
            self._terminals[terminal.facts.get("ConductingEquipment", "")].append(terminal)

    def all(self, *kinds: str) -> Iterator[Resource]:
        for kind in kinds:
            yield from self._by_kind.get(kind, ())

    def equipment(self, *kinds: str) -> Iterator[Resource]:
        """Those that have terminals, which a state's remarks on absent equipment do not."""
        return (resource for resource in self.all(*kinds) if self.terminals(resource))

    def follow(self, resource: Resource | None, *facts: str) -> Resource | None:
        """What `resource` refers to by the first fact, what that refers to by the next, ..."""
        for fact in facts:
            resource = resource and self.resources.get(resource.facts.get(fact, ""))
        return resource

    def referring(self, resource: Resource | None, fact: str, *kinds: str) -> list[Resource]:
        """Those whose `fact` is `resource`; of any kind, if none is given."""
        if fact not in self._referrers:
            index = self._referrers[fact] = defaultdict[str, list[Resource]](list)
            for other in self.resources.values():
                if fact in other.facts:
                    index[other.facts[fact]].append(other)
        found = self._referrers[fact].get(resource.key, []) if resource else []
        return [other for other in found if not kinds or other.kind in kinds]

    def terminals(self, equipment: Resource) -> list[Resource]:
        return self._terminals.get(equipment.key, [])

    @cached_property
    def unset(self) -> set[Resource]:
        """Units that the SSH file of their own model passes over, and no flow shows at work."""
        set_files = {load.file for load in self.equipment(*INJECTIONS) if "p" in load.facts}
        return {
            unit
            for unit in self.equipment(MACHINE, EXTERNAL, INVERTER)
            if unit.file in set_files
            and unit.facts.keys().isdisjoint(("p", "q", "inService"))
            and not self.solved_mva(self.terminals(unit)[0])
        }

    def is_in_service(self, equipment: Resource) -> bool:
        """A machine is out of service with its generating unit, too."""
        if equipment in self.unset:
            return False
        parts = filter(None, (equipment, self.follow(equipment, "GeneratingUnit")))
        return all(part.flag("inService", part.flag("normallyInService", True)) for part in parts)

    def is_live(self, terminal: Resource) -> bool:
        equipment = self.follow(terminal, "ConductingEquipment")
        return bool(equipment and self.is_in_service(equipment)) and terminal.flag(
            "connected", True
        )

    def is_closed(self, switch: Resource) -> bool:
        is_open = switch.flag("open", switch.flag("normalOpen"))
        return not is_open and all(map(self.is_live, self.terminals(switch)))

    def control(self, equipment: Resource) -> Resource | None:
        """Its regulating control, if that is at work."""
        control = self.follow(equipment, "RegulatingControl")
        control = control or self.follow(equipment, "TapChangerControl")
        is_on = control and control.flag("enabled", True) and equipment.flag("controlEnabled")
        return control if is_on else None

    def solved(self, resource: Resource, fact: str, kind: str) -> Resource | None:
        """The state variable of `kind` whose `fact` is `resource`."""
        return next(iter(self.referring(resource, fact, kind)), None)

    def solved_mva(self, terminal: Resource) -> complex | None:
        """What flows into the equipment there, in the solved state."""
        flow = self.solved(terminal, "Terminal", "SvPowerFlow")
        return complex(flow.stated("p", 0.0), flow.stated("q", 0.0)) if flow else None
