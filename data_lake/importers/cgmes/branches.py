"""Lines, transformers, and the switches that reach the boundary."""

from dataclasses import replace
from math import sqrt

from gridahead.data_lake.importers.cgmes import changers
from gridahead.data_lake.importers.cgmes.cim import Resource
from gridahead.data_lake.importers.cgmes.conventions import Conventions
from gridahead.data_lake.importers.cgmes.limits import LOADING, limits_at, rate
from gridahead.data_lake.importers.cgmes.model import LINES, SWITCHES, TRANSFORMER
from gridahead.data_lake.importers.cgmes.names import Names
from gridahead.data_lake.importers.cgmes.topology import Topology
from gridahead.data_lake.importers.common import pi_models
from gridahead.data_lake.importers.common.grid.grid import BRANCH
from gridahead.data_lake.importers.common.pi_models import Winding

ONE_LEVEL = 1.15
"""Nominal voltages within this ratio, such as 380 and 420 kV, are two names for one level."""


def add_branches(topology: Topology, names: Names, conventions: Conventions) -> None:
    model, grid = topology.model, topology.grid
    for equipment in (*model.equipment(*LINES, TRANSFORMER), *topology.ties):
        name = names.give(BRANCH, equipment)
        is_open = equipment.kind in SWITCHES and not model.is_closed(equipment)
        if is_open or not any(map(topology.bus, model.terminals(equipment))):
            grid.left_out["Branches out of service"] += [name]
        elif equipment.kind == TRANSFORMER:
            _add_transformer(equipment, name, topology, conventions)
        else:
            _add_line(equipment, name, topology)
    ties = set(topology.ties)
    grid.left_out["Ratings of closed switches, whose ends are one bus"] += [
        switch.label
        for switch in model.equipment(*SWITCHES)
        if switch not in ties
        and any(any(limits_at(t, model, *LOADING)) for t in model.terminals(switch))
        and model.is_closed(switch)
    ]


def _add_line(line: Resource, name: str, topology: Topology) -> None:
    grid, terminals = topology.grid, topology.model.terminals(line)
    if len(terminals) != 2:
        line.refuse(f"has {len(terminals)} terminals; expected 2")
    terminals = sorted(terminals, key=topology.is_boundary)
    start, end = map(topology.bus, terminals)
    levels = [grid.buses[bus].base_kv for bus in (start, end) if bus]
    kv = levels[0], levels[-1]
    z_ohm = 0j if line.kind in SWITCHES else complex(line.number("r"), line.number("x"))
    y_siemens = complex(line.number("gch", 0.0), line.number("bch", 0.0))
    if complex(line.number("r21", z_ohm.real), line.number("x21", z_ohm.imag)) != z_ohm:
        line.refuse("has another impedance in each direction, which no branch of a case has")
    if kv[0] != kv[1] and (line.kind == "EquivalentBranch" or max(kv) > ONE_LEVEL * min(kv)):
        base = topology.model.follow(line, "BaseVoltage")
        kv = (base.positive("nominalVoltage") if base else sqrt(kv[0] * kv[1]),) * 2
        note = "Lines between two voltage levels, which stand for a transformer at nominal ratio"
        grid.assumed[note] += [name]
    branch = pi_models.line(name, (start, end), kv, grid.base_mva, z_ohm, y_siemens)
    rate(branch, terminals, topology)
    grid.branches.append(branch)


def _add_transformer(
    transformer: Resource, name: str, topology: Topology, conventions: Conventions
) -> None:
    model, grid = topology.model, topology.grid
    ends = model.referring(transformer, TRANSFORMER, "PowerTransformerEnd")
    ends.sort(key=lambda end: end.number("endNumber", 0))
    terminals = [model.follow(end, "Terminal") for end in ends]
    if len(ends) < 2 or set(terminals) != set(model.terminals(transformer)):
        transformer.refuse("needs two or more windings, each at one of its terminals")
    if len(ends) == 2:
        windings = _as_read(_windings(ends, topology), conventions)
        grid.branches.append(branch := pi_models.transformer(name, windings, grid))
        rate(branch, model.terminals(transformer), topology)
        return
    legs = [_windings([end], topology)[0] for end in ends]
    star_kv = legs[0].rated_kv
    star = grid.add_star(name, next(leg.bus for leg in legs if leg.bus), star_kv)
    for number, (end, leg) in enumerate(zip(ends, legs, strict=True), 1):
        label = grid.name(BRANCH, f"{name} winding {number}")
        windings = _as_read([leg, Winding(star, star_kv, star_kv)], conventions)
        grid.branches.append(branch := pi_models.transformer(label, windings, grid))
        rate(branch, [model.resources[end.facts["Terminal"]]], topology)


def _as_read(windings: list[Winding], conventions: Conventions) -> tuple[Winding, Winding]:
    first, second = windings
    if conventions.splits_magnetising:
        half = sum(winding.y_siemens * winding.rated_kv**2 for winding in (first, second)) / 2
        first, second = (replace(w, y_siemens=half / w.rated_kv**2) for w in (first, second))
    if conventions.shifts_from_first_end:
        second = replace(second, changers=[changers.from_other_end(c) for c in second.changers])
    return first, second


def _windings(ends: list[Resource], topology: Topology) -> list[Winding]:
    """Those of one branch. If none has a reactance, a phase changer's least is the branch's."""
    model, windings = topology.model, []
    moving = {end: model.referring(end, "TransformerEnd", *changers.KINDS) for end in ends}
    x_ohm = {end: end.number("x") for end in ends}
    if not any(x_ohm.values()):
        x_ohm = {end: sum(c.number("xMin", 0.0) for c in moving[end]) for end in ends}
    x_per_kv2 = sum(x_ohm[end] / end.positive("ratedU") ** 2 for end in ends)
    for end in ends:
        bus, rated_kv = topology.bus(model.resources[end.facts["Terminal"]]), end.positive("ratedU")
        winding = Winding(
            bus,
            topology.grid.buses[bus].base_kv if bus else rated_kv,
            rated_kv,
            complex(end.number("r", 0.0), x_ohm[end]),
            complex(end.number("g", 0.0), end.number("b", 0.0)),
            [changers.read_changer(c, x_per_kv2 * rated_kv**2, model) for c in moving[end]],
        )
        windings.append(winding)
    return windings
