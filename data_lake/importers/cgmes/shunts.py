"""Capacitors, reactors and static var compensators."""

from itertools import groupby
from math import isfinite

import numpy as np

from gridahead.data_lake.importers.cgmes.cim import Resource
from gridahead.data_lake.importers.cgmes.model import BANKS, FIXED_SHUNT, SVC, Model
from gridahead.data_lake.importers.cgmes.names import Names
from gridahead.data_lake.importers.cgmes.topology import Topology
from gridahead.data_lake.importers.common.grid.grid import SHUNT, Bank, Bus, Grid

Blocks = list[tuple[complex, int]]
"""Runs of equal sections: the MVA of each at 1 pu, and their number."""


def add_shunts(topology: Topology, names: Names) -> None:
    model, grid = topology.model, topology.grid
    for shunt in model.equipment(*BANKS, FIXED_SHUNT, SVC):
        name, at = names.give(SHUNT, shunt), topology.bus_of(shunt)
        if not at:
            grid.left_out["Shunts out of service"] += [name]
        elif shunt.kind == FIXED_SHUNT:
            grid.buses[at].shunt_mva += _siemens(shunt, "g", "b") * grid.buses[at].base_kv ** 2
        elif shunt.kind == SVC:
            _add_compensator(shunt, name, grid.buses[at], model, grid)
        else:
            _add_bank(shunt, name, grid.buses[at], model, grid)


def _siemens(resource: Resource, g: str, b: str) -> complex:
    return complex(resource.number(g, 0.0), resource.number(b))


def _blocks(bank: Resource, kv: float, model: Model) -> Blocks:
    if bank.kind == "LinearShuntCompensator":
        count = int(bank.number("maximumSections", 1))
        return [(_siemens(bank, "gPerSection", "bPerSection") * kv**2, count)]
    points = model.referring(bank, bank.kind, f"{bank.kind}Point")
    points.sort(key=lambda point: point.number("sectionNumber"))
    sections = np.round([_siemens(point, "g", "b") * kv**2 for point in points], 9).tolist()
    return [(mva, len(list(run))) for mva, run in groupby(sections)]


def _switched_in(blocks: Blocks, sections: float) -> list[float]:
    """How many of each block's."""
    counts = []
    for _, count in blocks:
        counts.append(min(sections, count))
        sections -= counts[-1]
    return counts


def _mva(blocks: Blocks, sections: float) -> complex:
    counts = _switched_in(blocks, sections)
    return sum((mva * count for (mva, _), count in zip(blocks, counts, strict=True)), 0j)


def _add_bank(bank: Resource, name: str, bus: Bus, model: Model, grid: Grid) -> None:
    """One that regulates stands where the power flow left it."""
    blocks = _blocks(bank, bus.base_kv, model)
    stated = bank.number("sections", bank.stated("normalSections"))
    solved = _solved_sections(bank, stated, blocks, bus, model)
    sections, most = round(solved if model.control(bank) else stated), sum(n for _, n in blocks)
    if not 0 <= sections <= most:
        bank.refuse(f"has {sections} sections switched in, of {most}", "sections")
    if sections != stated:
        grid.assumed["Regulating shunts, which start at the SV's step and not the SSH's"] += [name]
    if isfinite(bus.v_pu):
        bus.residual_mva += (
            _mva(blocks, sections) - _mva(blocks, solved)
        ).conjugate() * bus.v_pu**2
    if not _is_switched(bank, name, blocks, model, grid):
        bus.shunt_mva += _mva(blocks, sections)
        return
    counts = _switched_in(blocks, sections)
    for number, ((mva, count), now) in enumerate(zip(blocks, counts, strict=True), 1):
        label = name if len(blocks) == 1 else grid.name(SHUNT, f"{name} block {number}")
        if mva:
            grid.banks.append(Bank(label, bus.name, mva.imag, 0, count, now))
    if len(blocks) > 1:
        note = "Switched shunts of several blocks, which may be switched in any order"
        grid.restated[note] += [name, *(f"{name} block {n + 1}" for n in range(len(blocks)))]


def _solved_sections(
    bank: Resource, stated: float, blocks: Blocks, bus: Bus, model: Model
) -> float:
    """Some exporters write the normal sections into the SV file. Its flow then shows the SSH's."""
    state = model.solved(bank, "ShuntCompensator", "SvShuntCompensatorSections")
    solved = state.number("sections", stated) if state else stated
    flow = model.solved_mva(model.terminals(bank)[0])
    if flow is None or not isfinite(bus.v_pu):
        return solved
    return min(solved, stated, key=lambda n: abs(_mva(blocks, n).imag * bus.v_pu**2 + flow.imag))


def _is_switched(bank: Resource, name: str, blocks: Blocks, model: Model, grid: Grid) -> bool:
    """One section without a control is a fixed shunt. Several are switched by hand."""
    mvar = [mva.imag for mva, count in blocks if count]
    if not model.control(bank) and "RegulatingControl" in bank.facts:
        why = "that are locked"
    elif not model.control(bank) and sum(count for _, count in blocks) < 2:
        return False
    elif any(mva.real for mva, _ in blocks):
        why = "whose losses change with their step"
    elif not any(mvar):
        why = "of 0 Mvar"
    elif min(mvar) < 0 < max(mvar):
        why = "whose steps go both up and down"
    else:
        return True
    grid.restated[f"Switched shunts {why}, and so part of their bus's shunt"] += [name]
    return False


def _add_compensator(svc: Resource, name: str, bus: Bus, model: Model, grid: Grid) -> None:
    """Its ratings are reactances. One of 0 ohms is taken as no range on that side."""
    solved = model.solved_mva(model.terminals(svc)[0])
    drawn = svc.number("q", 0.0)
    has_own_control = "RegulatingControl" not in svc.facts and svc.flag("controlEnabled")
    if not (model.control(svc) or has_own_control):
        bus.constant_mva += 1j * drawn
        bus.residual_mva += 0 if solved is None else 1j * drawn - solved
        grid.restated["Compensators that do not regulate, as constant load"] += [name]
        return
    v_pu = bus.v_pu if isfinite(bus.v_pu) else 1.0
    now = -(drawn if solved is None else solved.imag) / v_pu**2
    ohms = -abs(svc.stated("inductiveRating", 0.0)), svc.stated("capacitiveRating", 0.0)
    least, most = sorted(bus.base_kv**2 / rating if rating else 0.0 for rating in ohms)
    if not all(ohms):
        least, most = min(least, now), max(most, now)
        grid.assumed["Compensators that lack a rating, with no further range there"] += [name]
    grid.add_compensator(name, bus.name, least, most, now)
    bus.residual_mva += 1j * (now - grid.banks[-1].steps) * v_pu**2
