"""What a node draws and generates. UCTE counts generation, and its limits, as negative."""

from math import inf, isnan

from gridahead.data_lake.importers.common.grid.grid import NO_LIMIT_MW, UNIT, Grid, Unit
from gridahead.data_lake.importers.ucte.records import Record

_GENERATION = (
    *("active generation", "reactive generation"),
    *("least MW", "most MW", "least Mvar", "most Mvar"),
)


def is_boundary(code: str) -> bool:
    return code.startswith("X")


def add_injections(node: Record, bus: str | None, grid: Grid) -> None:
    code = node.text("node")
    load = complex(node.number("active load", 0), node.number("reactive load", 0))
    output = -complex(node.number("active generation", 0), node.number("reactive generation", 0))
    holds_voltage = node.text("node type") in "23" and node.number("voltage") > 0
    generates = holds_voltage or any(node.number(column, 0) for column in _GENERATION)
    if bus is None:
        grid.restated_load_mva["at X-nodes that no branch in service reaches"] += load
        if load or generates:
            grid.restated["X-nodes that no branch in service reaches, left out"] += [code]
    elif is_boundary(code):
        grid.restated_load_mva["at X-nodes"] += load
        exchange = load - (output.real if holds_voltage else output)
        grid.buses[bus].constant_mva += exchange
        if exchange or generates:
            grid.restated["Exchanges at the boundary, as constant load"] += [code]
        if holds_voltage:
            unit = Unit(_named(f"{bus} voltage", code, grid), bus, 0.0, 0.0)
            unit.output_mva = 1j * output.imag
            _add_unit(unit, node, holds_voltage, grid)
            grid.restated["Boundaries that hold their voltage, as units of 0 MW"] += [unit.name]
    else:
        grid.buses[bus].load_mva += load
        if generates:
            name = _named(f"{code}_generator", code, grid)
            unit = Unit(name, bus, *_active_limits(node, name, grid), output_mva=output)
            _add_unit(unit, node, holds_voltage, grid)


def _named(wanted: str, code: str, grid: Grid) -> str:
    return grid.name(UNIT, wanted, f"{code} generation")


def _stated(node: Record, measure: str, name: str, grid: Grid) -> tuple[float, float]:
    least, most = -node.number(f"least {measure}"), -node.number(f"most {measure}")
    if least > most:
        grid.restated[f"Units whose least and most {measure} are swapped in the source"] += [name]
        return most, least
    return least, most


def _active_limits(node: Record, name: str, grid: Grid) -> tuple[float, float]:
    least, most = _stated(node, "MW", name, grid)
    output = -node.number("active generation", 0)
    if isnan(most):
        is_source = output > 0 or least > 0 or node.text("node type") == "3"
        most = max(NO_LIMIT_MW, least, output) if is_source else 0.0
        given = f"{NO_LIMIT_MW:,.0f} MW" if is_source else "0 MW as they generate nothing"
        grid.assumed[f"Units without a greatest output, given {given}"] += [name]
    if isnan(least):
        least = min(0.0, output, most)
    if output and not least <= output <= most:
        grid.assumed["Units whose output in the source is outside their limits, which hold"] += [
            name
        ]
    return least, most


def _add_unit(unit: Unit, node: Record, holds_voltage: bool, grid: Grid) -> None:
    least, most = _stated(node, "Mvar", unit.name, grid)
    if holds_voltage:
        unit.regulated_bus = unit.bus
        unit.v_set_pu = node.number("voltage") / grid.buses[unit.bus].base_kv
    elif isnan(least) and isnan(most):
        least = most = unit.output_mva.imag
        note = "Reactive power with neither limits nor a control, held as it is"
        grid.assumed[note] += [unit.name]
    unit.q_min_mvar = -inf if isnan(least) else least
    unit.q_max_mvar = inf if isnan(most) else most
    grid.units.append(unit)
