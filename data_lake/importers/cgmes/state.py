"""The solved state of an SV file, which the import is checked against."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from math import inf, isnan, nan, radians

import numpy as np

from gridahead.data_lake.importers.cgmes import changers
from gridahead.data_lake.importers.cgmes.cim import Resource
from gridahead.data_lake.importers.cgmes.model import (
    CARRYING,
    EXTERNAL,
    LINES,
    MACHINE,
    TRANSFORMER,
)
from gridahead.data_lake.importers.cgmes.topology import Topology

_NODE = "TopologicalNode"
_FINEST, _COARSEST = 1e-7, 1e-3
"""Of a voltage in pu. Exporters print more digits than single precision has, and drop zeros."""


def set_voltages(topology: Topology) -> None:
    model, grid = topology.model, topology.grid
    stored, disputed = dict[str, Resource](), []
    for voltage in model.all("SvVoltage"):
        kv, angle = voltage.stated("v"), voltage.stated("angle")
        if not (0 < kv < inf and abs(angle) < inf):
            continue
        for name in topology.buses_of(model.follow(voltage, _NODE)):
            bus = grid.buses[name]
            apart = abs(bus.v_pu - kv / bus.base_kv) + radians(abs(bus.angle_deg - angle))
            if stored.setdefault(name, voltage).file != voltage.file and apart > _FINEST:
                disputed.append(name)
            bus.v_pu, bus.angle_deg = kv / bus.base_kv, angle
    if stored:
        base_kv = [grid.buses[name].base_kv for name in stored]
        v_step = np.quantile(_last_places(stored.values(), "v") / base_kv, 0.75)
        angle_step = np.quantile(_last_places(stored.values(), "angle"), 0.75)
        grid.voltage_step_pu = float(np.clip(v_step, _FINEST, _COARSEST))
        grid.angle_step_deg = float(np.clip(angle_step, *np.degrees([_FINEST, _COARSEST])))
    for name in dict.fromkeys(disputed):
        grid.assumed["Buses to which several power flows give a voltage, not checked"] += [name]
        for terminal in topology.terminals[name]:
            _leave_unchecked(model.follow(terminal, "ConductingEquipment"), topology)


def _last_places(voltages: Iterable[Resource], fact: str) -> np.ndarray:
    """Exporters round to a number of decimals or of digits, and may drop zeros at the end."""
    numbers = [Decimal(voltage.facts[fact]).normalize() for voltage in voltages]
    first = np.array([number.adjusted() for number in numbers]).clip(-30, 30)
    digits = np.array([len(number.as_tuple().digits) for number in numbers])
    by_decimals = np.quantile(first - digits + 1, 0.1, method="lower")
    return 10.0 ** np.maximum(by_decimals, first - np.quantile(digits, 0.9, method="higher") + 1)


def _leave_unchecked(equipment: Resource | None, topology: Topology) -> None:
    for terminal in topology.model.terminals(equipment) if equipment else ():
        if (name := topology.bus(terminal)) and not isnan(topology.grid.buses[name].v_pu):
            topology.grid.buses[name].residual_mva = nan


def explain_state(topology: Topology) -> None:
    """Say where the solved state is not that of the SSH file. Injections have said so already."""
    _add_imbalances(topology)
    model, grid = topology.model, topology.grid
    for branch in model.equipment(*LINES, TRANSFORMER):
        terminals = model.terminals(branch)
        if not any(map(topology.bus, terminals)):
            for terminal in terminals:
                if at := topology.place(terminal):
                    grid.buses[at].residual_mva -= model.solved_mva(terminal) or 0
    for changer in model.all(*changers.KINDS):
        transformer = model.follow(changer, "TransformerEnd", TRANSFORMER)
        if not (transformer and any(map(topology.bus, model.terminals(transformer)))):
            continue
        if changers.solved_position(changer, model) == changers.set_position(changer):
            continue
        if model.control(changer):
            note = "Regulating changers, which start at the SV's step and not the SSH's"
        else:
            note = "Changers at the SSH's step and not the SV's, whose buses are not checked"
            _leave_unchecked(transformer, topology)
        grid.assumed[note] += [transformer.label]


def _add_imbalances(topology: Topology) -> None:
    """What the state's own flows leave over at each bus; if it lacks some, its SvInjection."""
    model, grid = topology.model, topology.grid
    left = defaultdict[str, complex](complex)
    for injection in model.all("SvInjection"):
        mva = complex(injection.number("pInjection", 0.0), injection.number("qInjection", 0.0))
        for name in topology.buses_of(model.follow(injection, _NODE))[:1]:
            left[name] += mva
            grid.left_out["What a past power flow left unbalanced (SvInjection)"] += [name]
    flows = defaultdict[str | None, complex](complex)
    for equipment in (*model.equipment(*CARRYING), *topology.ties):
        for terminal in model.terminals(equipment):
            flows[topology.place(terminal)] += model.solved_mva(terminal) or 0
    for name, terminals in topology.terminals.items():
        has_all = all(model.solved_mva(terminal) is not None for terminal in terminals)
        grid.buses[name].residual_mva += flows[name] if has_all else left[name]


def set_reference(topology: Topology) -> None:
    """The bus of the machine with the first priority, or of one at the state's angle reference."""
    model = topology.model
    machines = [
        machine for machine in model.equipment(MACHINE, EXTERNAL) if topology.bus_of(machine)
    ]
    ranked = [machine for machine in machines if machine.stated("referencePriority") > 0]
    ranked.sort(key=lambda machine: machine.stated("referencePriority"))
    for island in model.all("TopologicalIsland"):
        buses = topology.buses_of(model.follow(island, "AngleRefTopologicalNode"))
        ranked += [machine for machine in machines if topology.bus_of(machine) in buses]
    if ranked:
        topology.grid.buses[topology.bus_of(ranked[0]) or ""].is_reference = True
