"""DC links at their set points, and the reactive power of their converters."""

from math import acos, ceil, inf, isnan, pi, radians, sqrt, tan

from gridahead.data_lake.importers.cgmes.cim import Resource
from gridahead.data_lake.importers.cgmes.dc_network import LINE, Pole, read_dc_network
from gridahead.data_lake.importers.cgmes.model import LCC, VSC
from gridahead.data_lake.importers.cgmes.names import Names
from gridahead.data_lake.importers.cgmes.reactive import held_kv, set_reactive
from gridahead.data_lake.importers.cgmes.topology import Topology
from gridahead.data_lake.importers.common.grid.grid import LINK, UNIT, Link, Unit

BRIDGE = 3 * sqrt(2) / pi
"""The DC voltage of a six-pulse bridge without delay or load, for each kV between phases."""
MOST_LOST = 0.15
"""Powers that differ by more are not of one moment."""
NEAR = 0.05
"""A solved transfer within this share of the set point is taken to be that set point's."""


def add_dc_links(topology: Topology, names: Names) -> None:
    model, grid, network = topology.model, topology.grid, read_dc_network(topology)
    drawn_mw = dict.fromkeys(network.idle, 0.0)
    for pole in network.poles:
        drawn_mw |= _add_link(pole, names, topology)
    named = set(grid.sources.values())
    grid.restated["DC lines that are a return, a further section, or in no working link"] += [
        line.label for line in model.all(LINE) if line.key not in named
    ]
    for converter in network.unpaired:
        solved = _solved(converter, topology)
        drawn_mw[converter] = _set_mw(converter) or (
            solved.real if solved else converter.number("p", 0)
        )
        grid.buses[topology.bus_of(converter) or ""].constant_mva += drawn_mw[converter]
        note = "Converters that are not one of a pair, as constant load"
        grid.restated[note] += [converter.label]
    for converter in model.equipment(LCC, VSC):
        terminal, drawn = model.terminals(converter)[0], 0j
        if converter in drawn_mw:
            mw = drawn_mw[converter]
            drawn = complex(mw, _add_reactive(converter, mw, names, topology))
        if converter not in drawn_mw or converter in network.idle:
            grid.restated["Converters whose DC line is out of service"] += [converter.label]
        if (solved := model.solved_mva(terminal)) is None:
            solved = _solved(converter, topology)
        if solved is None and (mvar := _bridge_mvar(converter, drawn.real)) is not None:
            solved = complex(drawn.real, mvar)
        if solved is not None and (at := topology.place(terminal)):
            grid.buses[at].residual_mva += drawn - solved


def _solved(converter: Resource, topology: Topology) -> complex | None:
    """Some exporters give a converter no flow, or 0. Then it is what the rest of its bus leaves."""
    model, bus = topology.model, topology.bus_of(converter)
    own = model.terminals(converter)[0]
    if (mva := model.solved_mva(own)) or not bus:
        return mva
    others = [model.solved_mva(terminal) for terminal in topology.terminals[bus] if terminal != own]
    return -sum(filter(None, others), 0j) if others and None not in others else mva


def _rating_mw(converter: Resource) -> float:
    """Infinite without a maxP, which may be a placeholder far above the converter's size."""
    if not 0 < (most := converter.stated("maxP")) < inf:
        return inf
    return min(mw for mw in (most, -converter.stated("minP"), converter.stated("baseS")) if mw > 0)


def _set_mw(converter: Resource) -> float:
    """What it is set to draw. One that holds the DC voltage takes what its partner leaves."""
    control = converter.word("pPccControl")
    if control in ("udc", "dcVoltage"):
        return 0.0
    if control == "dcCurrent":
        kv = converter.number("udc", 0.0) or converter.number("ratedUdc")
        mw = abs(converter.number("p", 0.0) or converter.number("targetIdc") * kv / 1000)
        return -mw if converter.word("operatingMode") == "inverter" else mw
    mw = converter.number("targetPpcc", 0.0) or converter.number("p", 0.0)
    return {"inverter": -abs(mw), "rectifier": abs(mw)}.get(converter.word("operatingMode"), mw)


def _add_link(pole: Pole, names: Names, topology: Topology) -> dict[Resource, float]:
    """Returns what each converter draws."""
    grid = topology.grid
    stated = {converter: _set_mw(converter) for converter in pole.converters}
    if not any(stated.values()):
        stated = {converter: converter.number("p", 0.0) for converter in pole.converters}
    rectifier, inverter = sorted(pole.converters, key=lambda converter: -stated[converter])
    rating = min((mw for mw in map(_rating_mw, pole.converters) if mw < inf), default=None)
    sent, arriving = max(stated[rectifier], 0.0), max(-stated[inverter], 0.0)
    share = _loss_share(pole, (rectifier, inverter), sent or arriving or rating or 0.0, topology)
    sent = sent or arriving / (1 - share)
    if lines := [line for line in pole.lines if line.key not in grid.sources.values()]:
        name = names.give(LINK, max(lines, key=lambda line: line.key in grid.earlier_names))
    else:
        name = grid.name(LINK, f"{min(converter.label for converter in pole.converters)} link")
        grid.restated["Converters back to back, or sharing a line, as a link"] += [name]
    start, end = (topology.bus_of(converter) or "" for converter in (rectifier, inverter))
    is_free = rectifier.kind == inverter.kind == VSC
    grid.links.append(Link(name, start, end, sent, share, rating_mw=rating if is_free else None))
    return {rectifier: sent, inverter: -sent * (1 - share)}


def _loss_share(
    pole: Pole, ends: tuple[Resource, Resource], mw: float, topology: Topology
) -> float:
    """That of the powers in the SV or SSH file, or else by the losses of line and converters."""
    if not mw:
        return 0.0
    solved = [(_solved(converter, topology) or 0j).real for converter in ends]
    for sent, arrived in (solved, [converter.number("p", 0.0) for converter in ends]):
        if (
            min(abs(sent - mw), abs(arrived + mw)) <= NEAR * mw
            and 0 < sent + arrived < MOST_LOST * sent
        ):
            return (sent + arrived) / sent
    voltages = (abs(c.number(fact, 0.0)) for fact in ("targetUdc", "ratedUdc") for c in ends)
    kv = next(filter(None, voltages), 0.0)
    if not kv:
        ends[0].refuse("has no DC voltage, from which its link's losses follow", "ratedUdc")
    ka = mw / kv
    lost = max(pole.r_ohm, 0.0) * ka**2
    for converter in ends:
        own = converter.number("idleLoss", 0.0) + converter.number("resistiveLoss", 0.0) * ka**2
        own += converter.number("switchingLoss", 0.0) * ka * 1000
        lost += own or converter.number("poleLossP", 0.0)
    if not 0 <= lost < mw:
        ends[0].refuse(f"would lose {lost:g} MW of the {mw:g} MW that it sends")
    return lost / mw


def _add_reactive(converter: Resource, mw: float, names: Names, topology: Topology) -> float:
    """Returns the Mvar that it draws."""
    model, grid = topology.model, topology.grid
    bus, solved = grid.buses[topology.bus_of(converter) or ""], _solved(converter, topology)
    if converter.kind == LCC:
        mvar = _commutation_mvar(converter, mw, solved)
        bus.constant_mva += 1j * mvar
        note = "Line-commutated converters, whose reactive power is constant load"
        grid.assumed[note] += [converter.label]
        return mvar
    mvar = converter.number("q", 0.0)
    if not isnan(held_kv(converter, model)):
        mvar = solved.imag if solved else mvar if isnan(bus.v_pu) else 0.0
    elif converter.word("qPccControl") == "reactivePcc":
        # It counts into the equipment of that terminal, which may be the converter's transformer.
        pcc = model.follow(converter, "PccTerminal")
        is_outward = (
            pcc not in (None, *model.terminals(converter)) and topology.place(pcc) == bus.name
        )
        mvar = converter.number("targetQpcc", 0.0) * (-1 if is_outward else 1)
    unit = Unit(names.give(UNIT, converter), bus.name, 0.0, 0.0, output_mva=-1j * mvar)
    most = _rating_mw(converter) if _rating_mw(converter) < inf else abs(mw)
    set_reactive(unit, converter, (-most, most), -mw, topology)
    grid.units.append(unit)
    grid.restated["Converters' reactive ranges, as units of 0 MW"] += [unit.name]
    return mvar


def _commutation_mvar(converter: Resource, mw: float, solved: complex | None) -> float:
    """At the power factor of its stated powers, or of its DC and AC voltages.

    Failing both, at that of its angle, which leaves the overlap to its transformer's branch.
    """
    stated = complex(converter.number("p", 0.0), converter.number("q", 0.0))
    for mva in (solved, stated):
        if mva and mva.real * mw > 0 and mva.imag:
            return abs(mw * mva.imag / mva.real)
    if stated.imag or not mw:
        return abs(stated.imag) if mw else 0.0
    if (mvar := _bridge_mvar(converter, mw)) is not None:
        return mvar
    angle = "Alpha" if mw > 0 else "Gamma"
    for fact in (f"target{angle}", angle.lower()):
        if 0 < (degrees := converter.stated(fact)) < 90:
            return abs(mw) * tan(radians(degrees))
    converter.refuse(f"states neither its reactive power nor target{angle}", "q")


def _bridge_mvar(converter: Resource, mw: float) -> float | None:
    """In the solved state, its power factor is its DC voltage over that of ideal bridges."""
    ideal_kv, kv = BRIDGE * converter.number("uc", 0.0), abs(converter.number("udc", 0.0))
    if converter.kind != LCC or ideal_kv <= 0 or not kv:
        return None
    return abs(mw) * tan(acos(min(kv / (ideal_kv * ceil(kv / ideal_kv)), 1.0)))
