"""A network's generators, exchanges at its boundary, and DC lines."""

from collections.abc import Mapping
from math import inf, isnan, nan
from typing import Any

import numpy as np

from gridahead.data_lake.importers.common.grid.grid import LINK, NO_LIMIT_MW, UNIT, Link, Unit
from gridahead.data_lake.importers.common.iidm.branches import NO_LIMIT
from gridahead.data_lake.importers.common.iidm.converters import add_line_commutated, loss_share
from gridahead.data_lake.importers.common.iidm.places import Places


def add_units(
    network: Any, places: Places, boundaries: Mapping[str, str], dc_ratings: Mapping[str, float]
) -> None:
    """`dc_ratings` are the converters' own: where they have none, pypowsybl makes one up."""
    grid = places.grid
    curves = dict(iter(network.get_reactive_capability_curve_points().groupby(level="id")))
    for row in network.get_generators(all_attributes=True).itertuples():
        name, bus = places.name(UNIT, row), places.bus(row.bus_id)
        output = complex(_known(row.target_p), _set_mvar(row))
        if not bus:
            grid.left_out["Generators out of service"] += [name]
        elif row.max_p > NO_LIMIT and not _holds_voltage(row):
            grid.buses[bus].constant_mva -= output
            grid.assumed["Injections with neither limits nor a control, as constant load"] += [name]
        else:
            limits = (0.0, 0.0) if row.condenser else (_finite(row.min_p), _finite(row.max_p))
            unit = Unit(name, bus, *limits, output_mva=output)
            _add_unit(unit, row, curves.get(row.Index), limits, places)
    _add_exchanges(network, places, boundaries)
    _add_dc_lines(network, places, curves, dc_ratings)


def _known(value: float) -> float:
    return 0.0 if isnan(value) else value


def _holds_voltage(row: Any) -> bool:
    return bool(row.regulating and row.regulation_mode == "VOLTAGE")


def _set_mvar(row: Any) -> float:
    is_controlled = row.regulating and row.regulation_mode == "REACTIVE_POWER"
    return _known(row.regulation_value if is_controlled else row.local_target_q)


def _finite(mw: float) -> float:
    return mw if abs(mw) < NO_LIMIT else float(np.sign(mw) * NO_LIMIT_MW)


def _add_unit(unit: Unit, row: Any, curve: Any, mw: tuple[float, float], places: Places) -> None:
    """With its set point, and the reactive range that it has at every output in `mw`."""
    grid, least, most = places.grid, row.min_q, row.max_q
    if _holds_voltage(row):
        unit.regulated_bus = places.bus(row.regulated_bus_id) or unit.bus
        kv = row.local_target_v if isnan(row.regulation_value) else row.regulation_value
        unit.v_set_pu = kv / grid.buses[unit.regulated_bus].base_kv
        unit.output_mva = complex(unit.output_mva.real, _known(-row.q))
    if curve is not None:
        curve = curve.sort_values("p")
        outputs = np.clip([*mw, *curve.p], *mw)
        least = np.interp(outputs, curve.p, curve.min_q).max()
        most = np.interp(outputs, curve.p, curve.max_q).min()
        note = "Capability curves, as the reactive range that holds at every output"
        if least >= most or not least <= unit.output_mva.imag <= most:
            least, most = row.min_q_at_target_p, row.max_q_at_target_p
            note = "Capability curves, as the reactive range at the present output"
        if np.ptp(curve.min_q) or np.ptp(curve.max_q):
            grid.assumed[note] += [unit.name]
    if most > NO_LIMIT and not _holds_voltage(row):
        least = most = unit.output_mva.imag
        grid.assumed["Reactive power with neither limits nor a control, held as it is"] += [
            unit.name
        ]
    unit.q_min_mvar = least if least > -NO_LIMIT else -inf
    unit.q_max_mvar = most if most < NO_LIMIT else inf
    grid.units.append(unit)


def _add_exchanges(network: Any, places: Places, boundaries: Mapping[str, str]) -> None:
    grid, lines = places.grid, network.get_boundary_lines()
    sources = {row.Index: row for row in network.get_boundary_lines_generation().itertuples()}
    for line, name in boundaries.items():
        bus = grid.buses[name]
        bus.constant_mva += complex(_known(lines.p0[line]), _known(lines.q0[line]))
        if source := sources.get(line):
            bus.constant_mva -= _known(source.target_p)
            if source.voltage_regulator_on:
                unit = Unit(grid.name(UNIT, f"{name} voltage"), name, 0.0, 0.0)
                unit.v_set_pu, unit.regulated_bus = source.target_v / bus.base_kv, name
                grid.units.append(unit)
                note = "Boundaries that hold their voltage, as units of 0 MW without limits"
                grid.assumed[note] += [unit.name]
            else:
                bus.constant_mva -= 1j * _known(source.target_q)
        if bus.constant_mva:
            grid.assumed["Exchanges at the boundary, as constant load"] += [name]


def _add_dc_lines(
    network: Any, places: Places, curves: Mapping[str, Any], ratings: Mapping[str, float]
) -> None:
    grid = places.grid
    commutated = {row.Index: row for row in network.get_lcc_converter_stations().itertuples()}
    stations = commutated | {
        row.Index: row
        for row in network.get_vsc_converter_stations(all_attributes=True).itertuples()
    }
    for line in network.get_hvdc_lines().itertuples():
        name = places.name(LINK, line)
        pair = stations[line.converter_station1_id], stations[line.converter_station2_id]
        if line.converters_mode != "SIDE_1_RECTIFIER_SIDE_2_INVERTER":
            pair = pair[1], pair[0]
        sender, receiver = (places.bus(station.bus_id) for station in pair)
        rating = min(
            (ratings[s.Index] for s in pair if ratings.get(s.Index, nan) > 0), default=None
        )
        if not (sender and receiver):
            grid.left_out["DC lines out of service"] += [name]
        elif pair[0].Index in commutated:
            add_line_commutated(grid, name, (sender, receiver), line, pair)
        else:
            share = loss_share(line, *pair, line.target_p or rating or 0.0)
            grid.links.append(Link(name, sender, receiver, line.target_p, share, rating_mw=rating))
        for station in pair:  # a converter whose partner is off still holds its voltage
            if station.Index not in commutated and (bus := places.bus(station.bus_id)):
                unit = Unit(places.name(UNIT, station), bus, 0.0, 0.0)
                unit.output_mva = 1j * _set_mvar(station)
                most = rating or line.target_p
                _add_unit(unit, station, curves.get(station.Index), (-most, most), places)
                grid.assumed["Converters' reactive ranges, as units of 0 MW"] += [unit.name]
