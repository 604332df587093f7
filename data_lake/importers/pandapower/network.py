"""The problem that `runopp` solves on a pandapower network, as a grid."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gridahead.data_lake.importers.common.grid.grid import BRANCH, Branch, Bus, Grid, Inventory
from gridahead.data_lake.importers.common.grid.reduction import further_references, reduce
from gridahead.data_lake.importers.common.imported import Notes, refusal
from gridahead.data_lake.importers.matpower import columns
from gridahead.data_lake.importers.pandapower import units
from gridahead.data_lake.importers.pandapower.controls import free_shunts, free_taps
from gridahead.data_lake.importers.pandapower.converted import BRANCHES, RATED, Converted, legs
from gridahead.data_lake.importers.pandapower.costs import add_costs
from gridahead.data_lake.importers.pandapower.dc_lines import add_dc_lines
from gridahead.data_lake.importers.pandapower.names import keep_names
from gridahead.data_lake.importers.pandapower.net import given, live, names, note_other_tables
from gridahead.schemas.problems import InputError, Problem

_READ = (
    *BRANCHES,
    *("bus", "switch", "ext_grid", "gen", "sgen", "load", "storage", "motor", "shunt", "ward"),
    *("asymmetric_load", "asymmetric_sgen", "poly_cost", "pwl_cost"),
)
_CURVES = ("trafo_characteristic_table", "shunt_characteristic_table")
_CAPABILITY = ("q_capability_curve_table", "q_capability_characteristic")
_POWER_ELECTRONICS = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar")
_FIELDS = {"p_min_mw": "min_p_mw", "p_max_mw": "max_p_mw"}
_FIELDS |= {"fixed_loss_mw": "loss_mw", "loss_share": "loss_percent"}
NO_RATING_MVA = 1e10


def to_grid(
    net: Any, file: str, is_day: bool, earlier_names: Mapping[str, str], notes: Notes
) -> Grid:
    """In a day, unlike in `runopp`'s one moment, storage runs out and shunts are switched."""
    _refuse_power_electronics(net, file)
    note_other_tables(net, (*_READ, *_CURVES, *_CAPABILITY, "dcline"), notes)
    for table in _READ:
        if "in_service" in net[table]:
            live(net, table, notes)
    for table in (*_READ, "dcline"):
        _limits_as_numbers(net, table, file)
    if is_day:
        units.dispatch_storage(net, notes)
    notes.assume("Loads, storage and static generators that are not controllable are fixed load")
    converted = Converted(net)
    grid = Grid(net.sn_mva, earlier_names, is_optimisation=True, place=file, fields=_FIELDS)
    inventory = grid.inventory
    bus_of = _add_buses(net, converted, grid)
    for name, v_pu in units.held_voltages(net, bus_of, file).items():
        grid.buses[name].v_min_pu = grid.buses[name].v_max_pu = v_pu
    _add_branches(converted, grid)
    for name in further_references(grid):
        grid.buses[name].is_reference = False
    units.add_units(net, bus_of, is_day, grid, inventory)
    add_dc_lines(net, bus_of, grid, inventory, notes)
    add_costs(net, grid, notes)
    free_taps(net, converted, grid)
    free_shunts(net, bus_of, is_day, grid, inventory)
    _count_load(net, converted, bus_of, grid, inventory)
    _count_branches(net, converted, grid, inventory)
    grid.own_admittance_mva = list(grid.buses), converted.admittance_mva()
    keep_names(net, grid)
    reduce(grid)
    return grid


def _refuse_power_electronics(net: Any, file: str) -> None:
    what = "is in service, and a case has no such device; replace it or take it out of service"
    problems = [
        Problem(file, f"{name} {what}", column="in_service")
        for table in _POWER_ELECTRONICS
        if table in net
        for name in names(net, table)[live(net, table).index]
    ]
    if problems:
        raise InputError(problems)


def _limits_as_numbers(net: Any, table: str, file: str) -> None:
    """None, in a column of objects, is no limit."""
    rows = net[table]
    for column in rows.filter(regex=r"^(min|max)_([pq]_.*(mw|mvar)|vm_pu|loading_percent)$"):
        numbers = pd.to_numeric(rows[column], errors="coerce").astype(float)
        for index, found in rows[column][numbers.isna() & rows[column].notna()].items():
            raise refusal(file, f"{table} {index}", column, f"has {found!r}; expected a number")
        rows[column] = numbers


def _add_buses(net: Any, converted: Converted, grid: Grid) -> pd.Series:
    """Returns the name of each supplied bus of the network.

    The ends of open lines, star points and the sources of extended wards are buses too.
    """
    places, bus = converted.places, _with_limits(net, converted)
    unreached = live(net, "bus").index.difference(places.index)
    grid.left_out["Buses that no source reaches"] += list(unreached)
    joined = places.index[places.duplicated()]
    grid.assumed["Buses that closed switches join to another"] += list(joined)
    is_open = (bus.VMIN <= 0) | (bus.VMAX >= 2)
    first = places.drop_duplicates()
    own = net.res_bus.reindex(first.index)[["vm_pu", "va_degree"]].set_axis(first)
    inner = net.res_xward.reindex(net.xward.index)[["vm_internal_pu", "va_internal_degree"]]
    inner = inner.set_axis(converted.inner_places("xward")).set_axis(own.columns, axis="columns")
    bus = bus.join(own.astype(float).combine_first(inner.astype(float)))
    labels = {place: str(index) for index, place in first.items()}
    for row in bus.itertuples():
        new = Bus(
            labels.get(row.Index, f"inner {row.Index}"), row.BASE_KV, None, row.VMIN, row.VMAX
        )
        new.is_reference = row.BUS_TYPE == columns.REFERENCE
        new.v_pu, new.angle_deg = row.vm_pu, row.va_degree
        new.shunt_mva, new.load_mva = complex(row.GS, row.BS), complex(row.PD, row.QD)
        grid.add_bus(new)
    note = "An absent voltage limit is none below and 2 pu above, as in runopp"
    grid.assumed[note] += list(pd.Index(grid.buses)[is_open])
    return places.map(dict(enumerate(grid.buses)))


def _with_limits(net: Any, converted: Converted) -> pd.DataFrame:
    """The tightest of all voltage limits that are stated at each bus."""
    bus, places, limits = converted.bus, converted.places, ["min_vm_pu", "max_vm_pu"]
    own, gen = net.bus.reindex(columns=limits), live(net, "gen")
    parts = [own.loc[places.index].set_axis(places)]
    parts.append(gen.reindex(columns=limits).set_axis(gen.bus.map(places)))
    for table, end in (("trafo3w", "hv_bus"), ("xward", "bus")):
        parts.append(own.loc[net[table][end]].set_axis(converted.inner_places(table)))
    stated = pd.concat([part for part in parts if len(part)]).groupby(level=0)
    return bus.assign(
        VMIN=stated.min_vm_pu.max().reindex(bus.index).fillna(bus.VMIN),
        VMAX=stated.max_vm_pu.min().reindex(bus.index).fillna(bus.VMAX),
    )


def _add_branches(converted: Converted, grid: Grid) -> None:
    buses = list(grid.buses)
    for row in converted.branch.itertuples():
        z_pu = complex(row.BR_R, row.BR_X)
        for column, difference in (("rtf_pu", row.r_asym), ("xtf_pu", row.x_asym)):
            if abs(difference) > 1e-9 * abs(z_pu):
                what = "differs by direction; expected the same both ways"
                raise refusal(grid.place, row.Index, column, what)
        ends = buses[int(row.F_BUS)], buses[int(row.T_BUS)]
        branch = Branch(grid.name(BRANCH, row.Index), *ends, z_pu, row.BR_B)
        branch.tap_ratio, branch.shift_deg = row.TAP, row.SHIFT
        branch.y_from_pu = row.g / (2 * row.TAP**2)
        branch.y_to_pu = complex(row.g + row.g_asym, row.b_asym) / 2
        if 0 < row.RATE_A < NO_RATING_MVA:
            branch.rating_mva, branch.limits_current = row.RATE_A, True
        elif row.RATE_A:
            grid.restated["Branches whose rating is no number, or stands for none"] += [branch.name]
        else:
            note = "Branches without max_loading_percent, which have no rating, as in runopp"
            grid.assumed[note] += [branch.name]
        grid.branches.append(branch)


def _count_load(
    net: Any, converted: Converted, bus_of: pd.Series, grid: Grid, inventory: Inventory
) -> None:
    loads = live(net, "load").drop(units.dispatched(net, "load").index)
    mva = (loads.p_mw + 1j * loads.q_mvar) * loads.scaling
    inventory.load_mva = complex(mva.sum())
    unreached = mva[~loads.bus.isin(bus_of.index)].sum()
    grid.restated_load_mva["At buses that no source reaches, left out"] = unreached
    others = converted.changed(load=net.load.assign(in_service=False)).bus
    note = "Static generators, storage, motors, wards and asymmetric loads"
    grid.restated_load_mva[note] = -complex(others.PD.sum(), others.QD.sum())


def _count_branches(net: Any, converted: Converted, grid: Grid, inventory: Inventory) -> None:
    for table in BRANCHES:
        rows = net[table][net[table].in_service.astype(bool)]
        inventory.branches.update(legs(table, rows.index))
        if table in RATED:
            is_rated = given(rows, "max_loading_percent", 0.0) * given(rows, "max_i_ka", 1.0) > 0
            inventory.rated.update(legs(table, rows.index[is_rated]))
        elif table == "impedance":
            inventory.rated.update(legs(table, rows.index[rows.sn_mva > 0]))
    kept = set(converted.branch.index)
    unreached = sorted(inventory.branches - kept)
    grid.restated["Branches that pandapower finds without supply, left out"] += unreached
    switches = [name for name in converted.branch.index if name.startswith("branch")]
    grid.restated["Switches with an impedance, as branches"] += switches
