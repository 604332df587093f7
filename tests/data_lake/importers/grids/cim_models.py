"""Small CGMES models, written resource by resource."""

from cmath import phase
from math import degrees

from tests.data_lake.importers.systems import imported

_HEAD = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF xmlns:cim="http://iec.ch/TC57/CIM100#" '
    'xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#" '
    'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
)
_PROFILES = {"SSH": "SteadyStateHypothesis", "SV": "StateVariables", "BD": "EquipmentBoundary"}
_OF_SSH = {
    *("p", "q", "inService", "connected", "open", "step", "sections", "controlEnabled", "enabled"),
    *("value", "operatingMode", "targetPpcc", "targetQpcc", "pPccControl", "qPccControl"),
}
_ENUMERATED = {"type", "kind", "mode", "operatingMode", "pPccControl", "qPccControl", "direction"}


class Model:
    """At first: Hydro at North feeds 150 MW at Town through LineA and LineB, at 220 kV.

    A fact whose name has a capital refers to another resource.
    """

    def __init__(self):
        self.resources, self.headers = {}, {}
        self.add("OperationalLimitType", "patl", kind="patl")
        for seconds in (60, 900):
            self.add(
                "OperationalLimitType", f"tatl{seconds}", kind="tatl", acceptableDuration=seconds
            )
        self.bus("North")
        self.bus("Town")
        self.line("LineA", "North", "Town")
        self.line("LineB", "North", "Town")
        self.machine("Hydro", "North", 20, 200, p=-150)
        self.equipment("EnergyConsumer", "Homes", "Town", p=150, q=20)

    def add(self, kind, key, /, file="EQ", **facts):
        self.resources[key] = (kind, "SV" if kind.startswith("Sv") else file, {"name": key} | facts)

    def change(self, key, **facts):
        self.resources[key][2].update(facts)

    def bus(self, name, kv=220, file="EQ"):
        self.add("BaseVoltage", f"kV{kv}", nominalVoltage=kv)
        self.add("VoltageLevel", f"{name} level", file, BaseVoltage=f"kV{kv}")
        self.add("ConnectivityNode", name, file, ConnectivityNodeContainer=f"{name} level")
        self.add("TopologicalNode", f"{name} node", "TP")
        self.change(name, TopologicalNode=f"{name} node")
        self.equipment("BusbarSection", f"{name} bar", name, file=file, name=name)

    def equipment(self, kind, key, /, *buses, file="EQ", **facts):
        self.add(kind, key, file, **facts)
        for number, bus in enumerate(buses, 1):
            ends = {"ConductingEquipment": key, "ConnectivityNode": bus}
            self.add("Terminal", f"{key} {number}", file, sequenceNumber=number, **ends)

    def line(self, key, start, end, **facts):
        self.equipment("ACLineSegment", key, start, end, **{"r": 1, "x": 10} | facts)

    def machine(self, key, bus, least, most, **facts):
        self.add("GeneratingUnit", f"{key} unit", minOperatingP=least, maxOperatingP=most)
        own = {"GeneratingUnit": f"{key} unit", "minQ": -60, "maxQ": 60, "p": 0, "q": 0}
        self.equipment("SynchronousMachine", key, bus, **own | facts)

    def transformer(self, key, *windings):
        """Each winding is its bus and its facts."""
        self.equipment("PowerTransformer", key, *(bus for bus, _ in windings))
        for number, (_, facts) in enumerate(windings, 1):
            own = {"PowerTransformer": key, "Terminal": f"{key} {number}", "endNumber": number}
            self.add("PowerTransformerEnd", f"{key} end {number}", **own, **{"x": 0} | facts)

    def limits(self, key, holder, kind="CurrentLimit", **by_type):
        owner = "Terminal" if self.resources[holder][0] == "Terminal" else "Equipment"
        self.add("OperationalLimitSet", key, **{owner: holder})
        for meaning, value in by_type.items():
            own = {"OperationalLimitSet": key, "OperationalLimitType": meaning}
            self.add(kind, f"{key} {meaning}", normalValue=value, **own)

    def control(self, key, fact="RegulatingControl"):
        self.add(fact, f"{key} control", mode="voltage", enabled=True, targetValue=222)
        self.change(key, controlEnabled=True, **{fact: f"{key} control"})

    def dc(self, kind, key, /, *nodes, **facts):
        if key not in self.resources:
            self.add(kind, key, **facts)
        for node in nodes:
            self.add("DCNode", node)
            self.add("DCTerminal", f"{key} at {node}", DCConductingEquipment=key, DCNode=node)

    def voltages(self, **kv):
        for bus, v in kv.items():
            state = {"v": abs(v), "angle": degrees(phase(v)), "TopologicalNode": f"{bus} node"}
            self.add("SvVoltage", f"{bus} voltage", **state)

    def flow(self, terminal, mva):
        self.add("SvPowerFlow", f"{terminal} flow", Terminal=terminal, p=mva.real, q=mva.imag)

    def texts(self):
        files = {}
        for key, (kind, file, facts) in self.resources.items():
            set_facts = {f: v for f, v in facts.items() if f in _OF_SSH and file != "SV"}
            own = {f: v for f, v in facts.items() if f not in set_facts}
            files.setdefault(file, []).extend(_element(kind, f'ID="_{key}"', own))
            if set_facts:
                files.setdefault("SSH", []).extend(_element(kind, f'about="#_{key}"', set_facts))
        return {
            f"{file}.xml": "\n".join([_HEAD, self._header(file), *lines, "</rdf:RDF>\n"])
            for file, lines in files.items()
        }

    def _header(self, file):
        profile = _PROFILES.get(file.rpartition("/")[2].partition("_")[0], "CoreEquipment")
        return (
            f'<md:FullModel rdf:about="urn:uuid:{file}">{self.headers.get(file, "")}'
            f"<md:Model.profile>http://iec.ch/TC57/ns/CIM/{profile}-EU/3.0</md:Model.profile>"
            "</md:FullModel>"
        )

    def save(self, folder):
        for name, text in self.texts().items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
        return folder

    def imported(self, tmp_path):
        return imported(self.save(tmp_path / "source"), tmp_path / "case")


def _element(kind, identity, facts):
    yield f"<cim:{kind} rdf:{identity}>"
    for fact, value in facts.items():
        if value is None:
            continue
        if fact in _ENUMERATED:
            yield f'<cim:X.{fact} rdf:resource="http://iec.ch/TC57/CIM100#Kind.{value}"/>'
        elif fact[0].isupper():
            yield f'<cim:X.{fact} rdf:resource="#_{value}"/>'
        else:
            text = str(value).lower() if isinstance(value, bool) else value
            yield f"<cim:X.{fact}>{text}</cim:X.{fact}>"
    yield f"</cim:{kind}>"
