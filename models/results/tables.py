"""A solution as the result tables."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.dispatch.opf.dispatcher import Dispatcher
from gridahead.models.networks.controls import Kind
from gridahead.models.problem.buses import unlimited_mvar
from gridahead.models.problem.formulation import Formulation
from gridahead.models.problem.part import Solution, Unit
from gridahead.models.problem.products import UNNAMED, Product
from gridahead.models.results.overrides import override_table
from gridahead.models.results.prices import NOISE, Prices, prices
from gridahead.models.results.security import binding_limits
from gridahead.schemas.case.controls import SHUNTS
from gridahead.schemas.results import schedule as results
from gridahead.schemas.table import Table

DIGITS = 12
"""Of a setting, so that a step reads as it was given."""


def exact_tables(dispatcher: Dispatcher, dispatch: Dispatch) -> dict[str, pd.DataFrame]:
    """The network's cover the operating day, and the others the look-ahead too."""
    formulation, solution = dispatcher.formulation, dispatch.solution
    times, priced = formulation.case.times, prices(dispatcher, dispatch)
    secure = binding_limits(dispatcher, dispatch)
    tables = {
        results.DISPATCH: dispatch_table(formulation, solution),
        results.BUS_RESULTS: _buses(formulation, dispatch, priced),
        results.BRANCH_RESULTS: _branches(dispatcher, dispatch, priced, secure),
        results.SHUNT_RESULTS: _shunts(formulation, dispatch),
        **_reserves(formulation, solution),
        results.LIMIT_RESULTS: _limits(formulation, solution),
        results.SECURITY_LIMITS: secure,
        results.OVERRIDE_RESULTS: override_table(formulation, solution, priced.lmp),
    }
    for part in formulation.parts:
        for table, readings in part.readings.items():
            tables[table] = _by_time(table, times, (read(solution) for read in readings))
    mark = {results.OMITS_RAMPS.name: not dispatch.is_optimised_jointly}
    for table, frame in tables.items():
        if results.OMITS_RAMPS.name in table.names and len(frame):
            tables[table] = table.typed(frame.assign(**mark))
    return {table.name: frame for table, frame in tables.items()}


def dispatch_table(formulation: Formulation, solution: Solution) -> pd.DataFrame:
    x, reactive = solution.x, _share_reactive(formulation, solution.x)

    def columns(unit: Unit) -> dict[str, Any]:
        tied = unit.q.at(x) if unit.q is not None and formulation.network == "ac" else 0.0
        return {
            "unit": unit.name,
            "kind": unit.kind,
            "bus": unit.bus,
            "is_on": unit.is_on.at(x) > 0.5,
            "mode": unit.mode_at(x),
            "p_mw": unit.p.at(x),
            "q_mvar": reactive.get(unit.name, 0.0) + tied,
            "reserve_mw": np.maximum(unit.reserve_mw(formulation.case).at(x), 0.0),
            "cost": unit.cost.at(x),
            **unit.details(solution),
        }

    return _by_time(results.DISPATCH, formulation.case.times, map(columns, formulation.units))


def _reserves(formulation: Formulation, solution: Solution) -> dict[Table, pd.DataFrame]:
    """A MW of a product is worth the shadow prices of all the requirements that it meets."""
    case, needs = formulation.case, formulation.requirements
    rows = [need.read(case, solution) for need in needs]
    for row in rows:
        row["shadow_price"] = np.where(row["shadow_price"] > NOISE, row["shadow_price"], 0.0)

    def price(product: Product, zone: str | None) -> np.ndarray:
        met = (
            row["shadow_price"]
            for need, row in zip(needs, rows, strict=True)
            if need.demand.product.name in product.towards and need.demand.zone in (None, zone)
        )
        return sum(met, np.zeros(len(case.times)))

    for need, row in zip(needs, rows, strict=True):
        row["price"] = price(need.demand.product, need.demand.zone)
    zones = dict(zip(case["buses"].bus, case["buses"].zone.fillna(""), strict=True))
    awards = (
        {
            "unit": unit.name,
            "product": product.name or None,
            "reserve_mw": np.maximum(mw.at(solution.x), 0.0),
            "price": np.nan if product is UNNAMED else price(product, zones[unit.bus]),
        }
        for unit in formulation.units
        for product, mw in unit.awards.items()
    )
    return {
        results.RESERVE_RESULTS: _by_time(results.RESERVE_RESULTS, case.times, rows),
        results.RESERVE_AWARDS: _by_time(results.RESERVE_AWARDS, case.times, awards),
    }


def _limits(formulation: Formulation, solution: Solution) -> pd.DataFrame:
    """In the order of `formulation.limits`."""
    rows = [limit.read(formulation.case, solution) for limit in formulation.limits]
    for row, limit in zip(rows, formulation.limits, strict=True):
        row["shadow_price"] *= row["shadow_price"] * limit.bound.scale > NOISE
    return results.LIMIT_RESULTS.typed(pd.DataFrame(rows))


def _share_reactive(formulation: Formulation, x: np.ndarray) -> dict[str, np.ndarray]:
    """Each unit starts as near to 0 as it may, and takes of the rest in proportion to its room."""
    if not formulation.reactive_output:
        return {}
    at_bus = defaultdict(list)
    for unit in formulation.units:
        at_bus[unit.bus].append(unit)
    shares: dict[str, np.ndarray] = {}
    widest = unlimited_mvar(formulation.case, formulation.grid)
    for bus, output in formulation.reactive_output.items():
        units = at_bus[bus]
        ranges = np.clip([unit.q_range for unit in units], -widest, widest)
        low, high = ranges.T[:, :, None] * np.array([unit.is_on.at(x) for unit in units])
        q = np.clip(0.0, low, high)
        rest = output.at(x) - q.sum(axis=0)
        room = np.where(rest > 0, high - q, q - low)
        q += rest * room / np.maximum(room.sum(axis=0), 1e-12)
        shares.update(zip((unit.name for unit in units), q, strict=True))
    return shares


def _buses(formulation: Formulation, dispatch: Dispatch, priced: Prices) -> pd.DataFrame:
    grid = formulation.grid
    state = dispatch.network.state
    angle, voltage = np.split(state[: len(state) - len(grid.controls)], [len(grid.buses)])
    shortfalls: dict[str, np.ndarray] = defaultdict(lambda: np.zeros_like(angle))
    for kind, at_buses in formulation.shortfalls.items():
        for bus, amount in at_buses.items():
            shortfalls[kind][bus] = amount.at(dispatch.solution.x)[: grid.periods]
    columns = {
        "bus": grid.buses.to_numpy()[:, None],
        "v_pu": grid.by_period("is_live") * (voltage if len(voltage) else 1.0),
        "angle_deg": np.degrees(angle),
        "unserved_mw": shortfalls["unserved"],
        "surplus_mw": shortfalls["surplus"],
        "unmet_mvar": shortfalls["reactive"],
        "lmp": priced.lmp,
        "lmp_energy": priced.energy,
        "lmp_congestion": priced.congestion,
        "lmp_loss": priced.loss,
    }
    return _from_arrays(results.BUS_RESULTS, formulation.case.operating_day.times, columns)


def _branches(
    dispatcher: Dispatcher, dispatch: Dispatch, priced: Prices, secure: pd.DataFrame
) -> pd.DataFrame:
    formulation = dispatcher.formulation
    grid, case = formulation.grid, formulation.case.operating_day
    if grid.branches.empty:
        return results.BRANCH_RESULTS.typed()
    switches = dispatcher.equations.switches_by_period
    (p_from, q_from, p_to, q_to), loads = (
        [
            grid.base_mva * own.full()
            for own in each.map(len(case.times))(dispatch.network.state, switches)
        ]
        for each in (dispatcher.equations.flows, dispatcher.equations.loads)
    )
    apparent = np.maximum(np.hypot(*loads[:2]), np.hypot(*loads[2:]))
    rent = case.period_h * priced.branch * apparent
    secure = secure.dropna(subset="branch")
    places = grid.branches.get_indexer(secure.branch), case.times.get_indexer(secure.time)
    np.add.at(rent, places, (case.period_h * secure.shadow_price * secure.flow_mw.abs()).to_numpy())
    columns = {
        "branch": grid.branches.to_numpy()[:, None],
        "p_from_mw": p_from,
        "q_from_mvar": q_from,
        "p_to_mw": p_to,
        "q_to_mvar": q_to,
        "loading": apparent / (grid.base_mva * grid.by_period("rating")),
        "shadow_price": priced.branch,
        "congestion_rent": rent,
        "tap_ratio": _settings(formulation, dispatch, "tap", grid.branches, grid.tap),
        "shift_deg": np.degrees(
            _settings(formulation, dispatch, "shift", grid.branches, grid.shift)
        ),
    }
    for name in ("tap_ratio", "shift_deg"):
        columns[name] = columns[name].round(DIGITS)
    return _from_arrays(results.BRANCH_RESULTS, case.times, columns)


def _shunts(formulation: Formulation, dispatch: Dispatch) -> pd.DataFrame:
    """One that is no control, being locked or on a DC network, stays as it was."""
    case, grid = formulation.case.operating_day, formulation.grid
    if (shunts := case[SHUNTS]).empty:
        return results.SHUNT_RESULTS.typed()
    before = shunts.steps.fillna(0.0).clip(shunts.steps_min, shunts.steps_max)
    before = before.where(shunts.is_continuous, before.round()).to_numpy()[:, None]
    size, names = shunts.step_mvar.to_numpy()[:, None], pd.Index(shunts.shunt)
    mvar = grid.base_mva * _settings(formulation, dispatch, "shunt", names, np.nan + size[:, 0])
    steps = np.where(np.isnan(mvar), before, (mvar / np.where(size, size, 1)).round(DIGITS) + 0.0)
    voltage = np.zeros(steps.shape)
    if formulation.network == "ac":
        at = grid.buses.get_indexer(shunts.bus)
        voltage = dispatch.network.state[len(grid.buses) + at] * grid.by_period("is_live")[at]
    columns = {
        "shunt": names.to_numpy()[:, None],
        "steps": steps,
        "q_mvar": steps * size * voltage**2,
    }
    return _from_arrays(results.SHUNT_RESULTS, case.times, columns)


def _settings(
    formulation: Formulation, dispatch: Dispatch, kind: Kind, names: pd.Index, fixed: np.ndarray
) -> np.ndarray:
    """By name and period: the settings of one kind of control, or else these."""
    found = np.tile(fixed[:, None], formulation.grid.periods)
    settings = formulation.settings(dispatch.solution.x)
    for control, own in zip(formulation.grid.controls, settings, strict=True):
        if control.kind == kind:
            found[names.get_loc(control.name)] = own
    return found


def _by_time(
    table: Table, times: pd.DatetimeIndex, members: Iterable[Mapping[str, Any]]
) -> pd.DataFrame:
    """A table from each member's columns, where a column is one value or one a period."""
    members = list(members)
    columns = {
        name: np.array(
            [np.broadcast_to(np.asarray(m.get(name), object), len(times)) for m in members]
        )
        for name in table.names
        if any(name in member for member in members)
    }
    return _from_arrays(table, times, columns) if members else table.typed()


def _from_arrays(
    table: Table, times: pd.DatetimeIndex, columns: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """A table, sorted by time, from arrays with a row a member and a column a period."""
    arrays = np.broadcast_arrays(*columns.values())
    flat = {name: array.T.ravel() for name, array in zip(columns, arrays, strict=True)}
    return table.typed(pd.DataFrame({"time": times.repeat(len(arrays[0])), **flat}))
