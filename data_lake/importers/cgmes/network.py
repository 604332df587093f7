"""A CGMES model as a grid."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from math import inf
from pathlib import PurePath
from typing import Any

from gridahead.data_lake.importers.cgmes import cim
from gridahead.data_lake.importers.cgmes.cim import Resource
from gridahead.data_lake.importers.common.archives import Member
from gridahead.data_lake.importers.common.grid.grid import UNIT, Battery, Grid, Unit
from gridahead.data_lake.importers.common.iidm.network import read_network
from gridahead.data_lake.importers.common.iidm.places import Places
from gridahead.data_lake.importers.common.iidm.powsybl import loaded
from gridahead.schemas.problems import MOST_PER_CHECK, InputError, Problem

INVERTER = "PowerElectronicsConnection"
_HAS_POWER = {
    *("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply"),
    *("SynchronousMachine", "AsynchronousMachine", "ExternalNetworkInjection", INVERTER),
}
_CARRIES_NOTHING = {
    *("BusbarSection", "Junction", "Ground", "GroundDisconnector", "GroundingImpedance"),
    *("PetersenCoil", "SurgeArrester", "WaveTrap", "CurrentTransformer", "PotentialTransformer"),
}
_AT_BOUNDARY = "EquivalentInjection"
"""Becomes part of its boundary line."""
_HINT = "; a model needs its EQ and SSH files, its TP, and the boundary set that they refer to"

Resources = Mapping[str, Resource]


def read_cgmes(members: list[Member], place: str, earlier_names: Mapping[str, str]) -> Grid:
    scanner, files = cim.Scanner(), dict[str, bytes]()
    for member in members:
        text = cim.xml_text(member)
        scanner.scan(text.encode(), member.label)
        if cim.NAMESPACE in text:
            # pypowsybl passes over an inverter. As a source it shows at which bus that is.
            text = re.sub(rf"(</?\w+:){INVERTER}(?=[\s/>])", r"\1EnergySource", text)
            stem = re.sub(r"\W", "_", PurePath(member.label).stem, flags=re.ASCII)
            files[f"{len(files)}_{stem}.xml"] = text.encode()
    if not files:
        raise InputError([Problem(place, "this XML is not CGMES, the only kind that is read")])
    resources = scanner.resources
    equipment = _connected(resources)
    _refuse(
        resources[key].problem("has no power; is the SSH file missing?", "p")
        for key in equipment
        if resources[key].kind in _HAS_POWER and resources[key].facts.get("p", "NaN") == "NaN"
    )
    inverters = _inverters(resources)
    ratings = {
        key: r.number("maxP", 0.0) for key, r in resources.items() if r.kind == "VsConverter"
    }
    with loaded(files, place, _HINT) as network:
        _refuse(_passed_over(network, equipment, resources))
        places = read_network(network, place, earlier_names, ratings, inverters)
        for load in network.get_loads().itertuples():
            if load.Index in inverters:
                _add_inverter(load, resources[load.Index], inverters[load.Index], places)
    places.grid.assumed["Loads with a response to voltage, taken at their stated power"] += [
        resources[key].facts.get("name", key)
        for key in equipment
        if "LoadResponse" in resources[key].facts
    ]
    return places.grid


def _refuse(problems: Iterator[Problem]) -> None:
    if found := list(problems):
        raise InputError(found[:MOST_PER_CHECK])


def _connected(resources: Resources) -> dict[str, list[Resource]]:
    """The equipment that is in service and connected anywhere, with its terminals."""
    terminals = defaultdict[str, list[Resource]](list)
    for resource in resources.values():
        if resource.kind == "Terminal":
            terminals[resource.facts.get("ConductingEquipment", "")].append(resource)
    return {
        key: ends
        for key, ends in terminals.items()
        if key in resources
        and resources[key].facts.get("inService") != "false"
        and any(end.facts.get("connected") != "false" for end in ends)
    }


def _passed_over(
    network: Any, equipment: Mapping[str, list[Resource]], resources: Resources
) -> Iterator[Problem]:
    """pypowsybl leaves out what it cannot place or does not know, and carries on."""
    known = {*network.get_identifiables().index, *network.get_aliases().alias}
    for key, ends in equipment.items():
        resource = resources[key]
        nodes = {e.facts.get("ConnectivityNode") or e.facts.get("TopologicalNode") for e in ends}
        is_bypassed = len(ends) > 1 and len(nodes) == 1 and None not in nodes
        is_idle = resource.kind in _CARRIES_NOTHING or resource.facts.get("open") == "true"
        if not (key in known or is_bypassed or is_idle or resource.kind == _AT_BOUNDARY):
            if nodes <= resources.keys():
                yield resource.problem("is of a kind, or has data, that pypowsybl cannot convert")
            else:
                yield resource.problem(f"is at a node that no file defines{_HINT}")


def _inverters(resources: Resources) -> dict[str, list[Resource]]:
    """What stands behind each. Either of the two may be the one to name the other."""
    behind = {key: list[Resource]() for key, found in resources.items() if found.kind == INVERTER}
    for resource in resources.values():
        if resource.facts.get(INVERTER) in behind:
            behind[resource.facts[INVERTER]].append(resource)
    for key, sources in behind.items():
        named = resources[key].facts.get("PowerElectronicsUnit", "")
        if not sources and named in resources:
            sources.append(resources[named])
    return behind


def _add_inverter(load: Any, inverter: Resource, sources: list[Resource], places: Places) -> None:
    grid = places.grid
    name = places.name(UNIT, load)
    if not (bus := places.bus(load.bus_id)):
        grid.left_out["Generators out of service"] += [name]
        return
    batteries = [source for source in sources if source.kind == "BatteryUnit"]
    if not sources or 0 < len(batteries) < len(sources):
        raise InputError([inverter.problem("needs either batteries or generating units")])
    unit = Unit(
        name,
        bus,
        sum(source.number("minP", None if batteries else 0.0) for source in sources),
        sum(source.number("maxP") for source in sources),
        inverter.number("minQ", -inf),
        inverter.number("maxQ", inf),
        -complex(inverter.number("p", 0.0), inverter.number("q", 0.0)),
    )
    if not batteries:
        grid.units.append(unit)
        return
    unit.p_min_mw = min(unit.p_min_mw, 0.0)
    rated, stored = (sum(b.number(fact) for b in batteries) for fact in ("ratedE", "storedE"))
    grid.batteries.append(Battery(unit, rated, stored))
    grid.assumed["Batteries without losses, which end the day as they began"] += [name]
