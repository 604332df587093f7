"""Operational limits. Where several sets apply, such as a summer's and a winter's, all hold."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, nan, sqrt

from gridahead.data_lake.importers.cgmes.cim import Resource
from gridahead.data_lake.importers.cgmes.model import TRANSFORMER, Model
from gridahead.data_lake.importers.cgmes.topology import Topology
from gridahead.data_lake.importers.common.grid.grid import Branch

CURRENT = "CurrentLimit"
LOADING = (CURRENT, "ApparentPowerLimit", "ActivePowerLimit")
_NO_RATINGS = ("patlt", "tc", "tct", "warningVoltage", "alarmVoltage")
"""Thresholds for a warning, and the currents at which protection trips."""


@dataclass(frozen=True)
class Limit:
    kind: str
    limit_set: Resource
    value: float
    seconds: float
    """For how long it may be borne; infinite if it is permanent."""
    is_low: bool


def limits_at(terminal: Resource, model: Model, *kinds: str) -> Iterator[Limit]:
    """Those of the terminal and of its equipment. The SSH file's value goes before the normal."""
    equipment = model.resources[terminal.facts["ConductingEquipment"]]
    sets = model.referring(terminal, "Terminal", "OperationalLimitSet")
    whole = model.referring(equipment, "Equipment", "OperationalLimitSet")
    whole = [limit_set for limit_set in whole if "Terminal" not in limit_set.facts]
    for limit_set in (*sets, *whole):
        for limit in model.referring(limit_set, "OperationalLimitSet", *kinds):
            # Amperes and kV of a whole transformer can only be those of one winding: its first.
            is_of_winding = equipment.kind == TRANSFORMER and "Power" not in limit.kind
            if is_of_winding and limit_set in whole and terminal != model.terminals(equipment)[0]:
                continue
            if not (meaning := model.follow(limit, "OperationalLimitType")):
                limit.refuse("is of a type that no file defines", "OperationalLimitType")
            word = meaning.word("kind") or meaning.word("limitType") or meaning.label.lower()
            value = limit.stated("value", limit.stated("normalValue"))
            if 0 < value < inf and word not in _NO_RATINGS:
                is_low = word.lower() == "lowvoltage" or meaning.word("direction") == "low"
                yield Limit(limit.kind, limit_set, value, _seconds(meaning, word), is_low)


def _seconds(meaning: Resource, word: str) -> float:
    if word == "patl" or (word != "tatl" and meaning.flag("isInfiniteDuration")):
        return inf
    return meaning.stated("acceptableDuration", 0.0) or (0.0 if word == "tatl" else inf)


def rate(branch: Branch, terminals: list[Resource], topology: Topology) -> None:
    """The tightest permanent limit. After an outage, each set's longest temporary limit."""
    grid, groups = topology.grid, defaultdict[tuple[Resource, str], list[tuple[float, Limit]]](list)
    for terminal in terminals:
        # A line is at one voltage, though a neighbour may give the boundary another name for it.
        is_line = (
            topology.model.resources[terminal.facts["ConductingEquipment"]].kind != TRANSFORMER
        )
        bus = topology.bus(terminal)
        if bus and is_line and topology.is_boundary(terminal):
            bus = topology.bus(terminals[0]) or bus
        for limit in limits_at(terminal, topology.model, *LOADING):
            if bus and not limit.is_low:
                mva = sqrt(3) * grid.buses[bus].base_kv / 1000 if limit.kind == CURRENT else 1.0
                groups[terminal, limit.kind].append((mva * limit.value, limit))
    if not (every := [pair for group in groups.values() for pair in group]):
        return
    permanent = [pair for pair in every if pair[1].seconds == inf]
    branch.rating_mva, tightest = min(permanent or every, key=lambda pair: pair[0])
    branch.limits_current = tightest.kind == CURRENT
    emergency = min(map(_after_outage, groups.values()))
    branch.emergency_rating_mva = emergency if emergency > branch.rating_mva else nan
    if not permanent:
        grid.assumed["Branches with only temporary limits, rated at the lowest"] += [branch.name]
    if any(len({mva for mva, x in group if x.seconds == inf}) > 1 for group in groups.values()):
        note = "Branches with several sets of limits, rated by the tightest"
        grid.assumed[note] += [f"{branch.name} ({tightest.limit_set.label})"]
    if tightest.kind == "ActivePowerLimit":
        grid.assumed["Limits in MW, taken as MVA"] += [branch.name]


def _after_outage(group: list[tuple[float, Limit]]) -> float:
    """Temporary limits in a set without a permanent one go with every other set."""
    rated = {limit.limit_set for _, limit in group if limit.seconds == inf}
    longest = []
    for limit_set in rated or {group[0][1].limit_set}:
        own = [p for p in group if p[1].limit_set is limit_set or p[1].limit_set not in rated]
        temporary = [pair for pair in own if pair[1].seconds < inf]
        longest.append(min((-limit.seconds, mva) for mva, limit in temporary or own)[1])
    return min(longest)


def limit_voltages(topology: Topology) -> None:
    """A bus has the limits at its terminals, or else those elsewhere in its voltage level."""
    model, grid = topology.model, topology.grid
    at = defaultdict[str | Resource | None, list[Limit]](list)
    if next(model.all("VoltageLimit"), None):
        for terminal in model.all("Terminal"):
            if model.follow(terminal, "ConductingEquipment"):
                found = list(limits_at(terminal, model, "VoltageLimit"))
                at[topology.place(terminal)] += found
                at[topology.level(terminal)] += found
    for name, terminals in topology.terminals.items():
        bus = grid.buses[name]
        if topology.is_boundary(terminals[0]) and not at[name]:
            terminals = model.terminals(model.resources[terminals[0].facts["ConductingEquipment"]])
        levels = [topology.level(terminal) for terminal in terminals]
        level = next(filter(None, levels), None)
        lows, highs = (
            _tightest(at[name], at[level] if level else [], level, is_low)
            for is_low in (True, False)
        )
        if lows[0] == highs[0]:
            grid.left_out["Voltage limits whose low and high are the same"] += [name]
            continue
        if lows[0] > highs[0]:
            (level or terminals[0]).refuse(
                f"has a low voltage limit of {lows[0]:g} kV, and a high one of {highs[0]:g} kV"
            )
        bus.v_min_pu, bus.emergency_v_min_pu = (kv / bus.base_kv for kv in lows)
        bus.v_max_pu, bus.emergency_v_max_pu = (kv / bus.base_kv for kv in highs)


def _tightest(
    own: list[Limit], shared: list[Limit], level: Resource | None, is_low: bool
) -> tuple[float, float]:
    """On one side, in kV: the normal limit, and a temporary one that is wider."""
    own, shared = ([x for x in found if x.is_low == is_low] for found in (own, shared))
    tighter = max if is_low else min
    permanent = [limit.value for limit in own or shared if limit.seconds == inf]
    temporary = [limit.value for limit in own or shared if limit.seconds < inf]
    fact = "lowVoltageLimit" if is_low else "highVoltageLimit"
    if level and 0 < level.stated(fact) < inf:
        permanent.append(level.stated(fact))
    normal, emergency = (
        tighter(permanent or temporary, default=nan),
        tighter(temporary, default=nan),
    )
    return normal, emergency if tighter(normal, emergency) != emergency else nan
