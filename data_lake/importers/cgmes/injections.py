"""Loads, machines, inverters, and the exchanges at the boundary."""

from math import inf, isnan

from gridahead.data_lake.importers.cgmes.cim import Resource
from gridahead.data_lake.importers.cgmes.model import (
    EQUIVALENT,
    INDUCTION,
    INJECTIONS,
    INVERTER,
    LCC,
    LINES,
    LOADS,
    MACHINE,
    SOURCE,
    SWITCHES,
    TRANSFORMER,
    VSC,
    Model,
)
from gridahead.data_lake.importers.cgmes.names import Names
from gridahead.data_lake.importers.cgmes.reactive import held_kv, set_reactive
from gridahead.data_lake.importers.cgmes.topology import Topology
from gridahead.data_lake.importers.common.grid.grid import NO_LIMIT_MW, UNIT, Battery, Bus, Unit


def _is_load(injection: Resource) -> bool:
    is_motor = injection.kind == INDUCTION and "GeneratingUnit" not in injection.facts
    return injection.kind in LOADS or is_motor


def _set_mva(injection: Resource) -> complex:
    """What the SSH file has it draw."""
    if injection.kind == SOURCE:
        return complex(injection.number("activePower"), injection.number("reactivePower", 0.0))
    return complex(injection.number("p", 0.0), injection.number("q", 0.0))


def add_injections(topology: Topology, names: Names) -> None:
    model, grid = topology.model, topology.grid
    for injection in model.equipment(*INJECTIONS):
        terminal = model.terminals(injection)[0]
        at, solved, drawn = topology.bus(terminal), model.solved_mva(terminal), 0j
        if injection.kind == EQUIVALENT and topology.is_boundary(terminal):
            if _is_replaced(injection, topology):
                note = "Stand-ins for a neighbour whose own model is there"
                grid.left_out[note] += [injection.label] if at else []
                continue
            drawn = _add_exchange(injection, grid.buses[at], topology) if at else 0j
        elif _is_load(injection):
            drawn = _add_load(injection, at, topology)
        elif at:
            drawn = _add_unit(injection, names.give(UNIT, injection), grid.buses[at], topology)
        elif injection in model.unset:
            note = "Generators that the SSH file does not mention, left out"
            grid.restated[note] += [names.give(UNIT, injection)]
        else:
            grid.left_out["Generators out of service"] += [names.give(UNIT, injection)]
        if solved is not None and (place := topology.place(terminal)):
            grid.buses[place].residual_mva += drawn - solved


def _add_load(load: Resource, at: str | None, topology: Topology) -> complex:
    grid = topology.grid
    if not at:
        grid.left_out["Loads out of service"] += [load.label]
        return 0j
    if "LoadResponse" in load.facts:
        note = "Loads with a response to voltage, taken at their stated power"
        grid.assumed[note] += [load.label]
    grid.buses[at].load_mva += _set_mva(load)
    return _set_mva(load)


def _drawn_mva(injection: Resource, bus: Bus, model: Model) -> complex:
    """What holds a voltage has no set Mvar. It has the power flow's, or 0 if that is not stored."""
    drawn = _set_mva(injection)
    if isnan(held_kv(injection, model)):
        return drawn
    solved = model.solved_mva(model.terminals(injection)[0])
    if solved is None and isnan(bus.v_pu):
        return drawn
    return complex(drawn.real, solved.imag if solved else 0.0)


def _is_replaced(injection: Resource, topology: Topology) -> bool:
    """Whether both its own model and another have a tie at its boundary point."""
    model = topology.model
    node = topology.node(model.terminals(injection)[0])
    nodes = [node, model.follow(node, "TopologicalNode")] if node else []
    ends = (t for n in nodes if n for t in model.referring(n, n.kind, "Terminal"))
    met = filter(None, (model.follow(terminal, "ConductingEquipment") for terminal in ends))
    sides = {tie.file for tie in met if tie.kind in (*LINES, TRANSFORMER, *SWITCHES, LCC, VSC)}
    return len(sides) > 1 and injection.file in sides


def _add_exchange(injection: Resource, bus: Bus, topology: Topology) -> complex:
    model, grid = topology.model, topology.grid
    met = [model.resources[t.facts["ConductingEquipment"]] for t in topology.terminals[bus.name]]
    if all(_is_open(equipment, model) for equipment in met):
        grid.left_out["Exchanges on ties that are open"] += [injection.label]
        return 0j
    drawn = _drawn_mva(injection, bus, model)
    holds_voltage = not isnan(held_kv(injection, model))
    bus.constant_mva += drawn.real if holds_voltage else drawn
    if holds_voltage:
        unit = Unit(grid.name(UNIT, f"{bus.name} voltage"), bus.name, 0.0, 0.0)
        unit.output_mva = -1j * drawn.imag
        set_reactive(unit, injection, (-drawn.real, -drawn.real), -drawn.real, topology)
        grid.units.append(unit)
        grid.restated["Boundaries that hold their voltage, as units of 0 MW"] += [unit.name]
    if drawn:
        grid.restated["Exchanges at the boundary, as constant load"] += [bus.name]
    return drawn


def _is_open(equipment: Resource, model: Model) -> bool:
    terminals = model.terminals(equipment)
    return len(terminals) > 1 and sum(map(model.is_live, terminals)) < 2


def _add_unit(injection: Resource, name: str, bus: Bus, topology: Topology) -> complex:
    model, grid = topology.model, topology.grid
    drawn = _drawn_mva(injection, bus, model)
    if _behind(injection, model, in_service=False) and not _behind(injection, model):
        grid.restated["Inverters whose units are out of service, left out"] += [name]
        return 0j
    least, most = _active_limits(injection, name, topology)
    if most == inf and isnan(held_kv(injection, model)) and injection.kind != MACHINE:
        bus.constant_mva += drawn
        grid.restated["Injections with neither limits nor a control, as constant load"] += [name]
        return drawn
    unit = Unit(name, bus.name, least, most, output_mva=-drawn)
    if most == inf:
        unit.p_max_mw = max(NO_LIMIT_MW, least)
        grid.assumed[f"Units without a greatest output, given {NO_LIMIT_MW:,.0f} MW"] += [name]
    if least == -inf:
        is_machine = injection.kind in (MACHINE, INDUCTION, INVERTER)
        unit.p_min_mw = min(0.0 if is_machine else -NO_LIMIT_MW, -drawn.real, most)
    if drawn.real > 0 and unit.p_min_mw >= 0 and _is_motor(injection):
        bus.constant_mva += drawn.real
        unit.p_min_mw, unit.p_max_mw, unit.output_mva = 0.0, 0.0, -1j * drawn.imag
        grid.restated["Machines that run as motors, as constant load and a unit of 0 MW"] += [name]
    set_reactive(unit, injection, (unit.p_min_mw, unit.p_max_mw), -drawn.real, topology)
    _place(unit, injection, topology)
    return drawn


def _is_motor(injection: Resource) -> bool:
    words = injection.word("operatingMode"), injection.word("asynchronousMachineType")
    return "motor" in words or not _can_generate(injection)


def _can_generate(machine: Resource) -> bool:
    """A machine's type lists all that it can be, as generatorOrCondenser does."""
    return "generator" in (machine.word("type") or "generator") or _set_mva(machine).real < 0


def _behind(inverter: Resource, model: Model, in_service: bool = True) -> list[Resource]:
    """An inverter's units. Either of the two may be the one to name the other."""
    units = model.referring(inverter, INVERTER)
    units = units or list(filter(None, [model.follow(inverter, "PowerElectronicsUnit")]))
    return [unit for unit in units if model.is_in_service(unit) == in_service]


def _active_limits(injection: Resource, name: str, topology: Topology) -> tuple[float, float]:
    """Infinite where none is stated."""
    model, grid = topology.model, topology.grid
    least, most = injection.stated("minP", -inf), injection.stated("maxP", inf)
    if units := _behind(injection, model):
        least = sum(u.number("minP") if _is_battery(u) else u.number("minP", 0.0) for u in units)
        most = sum(unit.number("maxP") for unit in units)
    elif plant := model.follow(injection, "GeneratingUnit"):
        least, most = plant.stated("minOperatingP", -inf), plant.stated("maxOperatingP", inf)
        machines = model.referring(plant, "GeneratingUnit", MACHINE, INDUCTION)
        if len(machines) > 1 and injection in machines:
            sizes = [machine.stated("ratedS") for machine in machines]
            sizes = sizes if all(0 < size < inf for size in sizes) else [1.0] * len(sizes)
            share = sizes[machines.index(injection)] / sum(sizes)
            least, most = share * least, share * most
            grid.restated["Machines of one generating unit, which share its limits"] += [name]
    elif "GeneratingUnit" in injection.facts:
        injection.refuse("has a generating unit that no file defines", "GeneratingUnit")
    if not _can_generate(injection) and (
        not -inf < least < 0 or injection.word("type") == "condenser"
    ):
        grid.restated["Condensers and motors, as units of 0 MW"] += [name]
        return 0.0, 0.0
    if least > most or least == inf or most == -inf:
        injection.refuse(f"has a least output of {least:g} MW, and a greatest of {most:g} MW")
    return least, most


def _is_battery(unit: Resource) -> bool:
    return unit.kind == "BatteryUnit"


def _place(unit: Unit, injection: Resource, topology: Topology) -> None:
    """Among the units, or the batteries."""
    grid = topology.grid
    sources = _behind(injection, topology.model)
    if not any(map(_is_battery, sources)):
        grid.units.append(unit)
        return
    if not all(map(_is_battery, sources)):
        injection.refuse("has both batteries and generating units behind it")
    unit.p_min_mw = min(unit.p_min_mw, 0.0)
    rated, stored = (sum(cell.number(fact) for cell in sources) for fact in ("ratedE", "storedE"))
    grid.batteries.append(Battery(unit, rated, stored))
    grid.assumed["Batteries without losses, which end the day as they began"] += [unit.name]
