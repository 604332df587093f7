"""What a model has in service, counted from its resources and not from their conversion."""

from math import inf

from gridahead.data_lake.importers.cgmes import model as kinds
from gridahead.data_lake.importers.cgmes.cim import Resource
from gridahead.data_lake.importers.cgmes.model import Model
from gridahead.data_lake.importers.cgmes.topology import Topology
from gridahead.data_lake.importers.common.grid.grid import BUS, Inventory

_GENERATING = (kinds.MACHINE, kinds.INDUCTION, kinds.EXTERNAL, kinds.EQUIVALENT, kinds.INVERTER)
_POWER_RATINGS = ("ApparentPowerLimit", "ActivePowerLimit")
_RATINGS = ("CurrentLimit", *_POWER_RATINGS)


def take_inventory(topology: Topology) -> Inventory:
    model, stated = topology.model, Inventory()
    names = {key: name for (kind, name), key in topology.grid.sources.items() if kind != BUS}
    for equipment in (*model.equipment(*kinds.CARRYING), *topology.ties):
        name, kind = names.get(equipment.key, equipment.label), equipment.kind
        terminals = model.terminals(equipment)
        connected = [terminal for terminal in terminals if terminal.flag("connected", True)]
        plant = model.follow(equipment, "GeneratingUnit")
        if not connected or not all(map(_is_in_service, filter(None, (equipment, plant)))):
            continue
        if kind in kinds.LOADS or (kind == kinds.INDUCTION and not plant):
            stated.load_mva += complex(equipment.number("p"), equipment.number("q", 0.0))
        elif kind in _GENERATING and not (
            kind == kinds.EQUIVALENT and topology.is_boundary(terminals[0])
        ):
            stated.output_mw[name] = -equipment.number("p", 0.0)
            most = plant.stated("maxOperatingP") if plant else equipment.stated("maxP")
            if abs(most) < inf:
                stated.p_max_mw[name] = most
        elif kind == kinds.SVC or (kind in kinds.BANKS and _is_switched(equipment, model)):
            stated.shunts.add(name)
        elif kind == kinds.TRANSFORMER and len(terminals) > 2:
            ends = model.referring(equipment, kind, "PowerTransformerEnd")
            for number, end in enumerate(sorted(ends, key=lambda e: e.number("endNumber", 0)), 1):
                own = [t for t in connected if t.key == end.facts["Terminal"]]
                _count_branch(winding := f"{name} winding {number}", own, model, stated)
                whole = _RATINGS if own == terminals[:1] else _POWER_RATINGS
                if own and _is_rated(equipment, whole, model):
                    stated.rated.add(winding)
        elif kind in (*kinds.LINES, kinds.TRANSFORMER) or _is_closed(equipment, terminals):
            _count_branch(name, [equipment, *connected], model, stated)
    lines = filter(_is_in_service, model.all("DCLineSegment"))
    stated.links = {names.get(line.key, line.label) for line in lines}
    return stated


def _is_in_service(equipment: Resource) -> bool:
    return equipment.flag("inService", equipment.flag("normallyInService", True))


def _is_closed(switch: Resource, terminals: list[Resource]) -> bool:
    is_open = switch.kind not in kinds.SWITCHES or switch.flag("open", switch.flag("normalOpen"))
    return not is_open and all(terminal.flag("connected", True) for terminal in terminals)


def _is_switched(bank: Resource, model: Model) -> bool:
    points = model.referring(bank, bank.kind, f"{bank.kind}Point")
    has_steps = max(len(points), bank.number("maximumSections", 1) * (not points)) > 1
    return has_steps or "RegulatingControl" in bank.facts


def _count_branch(name: str, holders: list[Resource], model: Model, stated: Inventory) -> None:
    """`holders` are what its sets of limits may belong to."""
    stated.branches.add(name)
    if any(_is_rated(holder, _RATINGS, model) for holder in holders):
        stated.rated.add(name)


def _is_rated(holder: Resource, classes: tuple[str, ...], model: Model) -> bool:
    fact = "Terminal" if holder.kind == "Terminal" else "Equipment"
    for limit_set in model.referring(holder, fact, "OperationalLimitSet"):
        if fact == "Equipment" and "Terminal" in limit_set.facts:
            continue
        for limit in model.referring(limit_set, "OperationalLimitSet", *classes):
            meaning = model.follow(limit, "OperationalLimitType") or limit
            word = meaning.word("kind") or meaning.word("limitType") or meaning.label.lower()
            is_rating = word not in ("patlt", "tc", "tct") and meaning.word("direction") != "low"
            if is_rating and 0 < limit.stated("value", limit.stated("normalValue")) < inf:
                return True
    return False
