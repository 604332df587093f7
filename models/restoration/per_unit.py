"""From a feeder's tables to a `Grid`: the one place where its values become per unit."""

import math
from dataclasses import replace
from typing import Any

from gridahead.models.restoration.assets import Branch, Bus, Unit
from gridahead.models.restoration.grid import Grid
from gridahead.models.restoration.state import State
from gridahead.schemas.feeder.feeder import (
    BRANCHES,
    BUSES,
    GENERATORS,
    PROTECTIVE,
    STEP_UP,
    Feeder,
    priority_weights,
    voltage_limits,
)


def to_grid(feeder: Feeder) -> Grid:
    """`feeder` has its defaults filled in."""
    settings, buses, branches = feeder.settings, feeder[BUSES], feeder[BRANCHES]
    # Main lines then carry about 1 pu, which suits a solver's absolute tolerances.
    base_kva = max(float(buses.p_kw.abs().sum() + feeder[GENERATORS].p_kw.sum()) / 5, 1.0)
    number = {name: i for i, name in enumerate(buses.bus)}
    base_kv, weights, limits = list(buses.base_kv), priority_weights(feeder), voltage_limits(feeder)

    def admittance(g_us: float, b_us: float, kv: float) -> complex:
        return complex(g_us, b_us) * kv**2 / (1000 * base_kva)

    def bus(row: Any) -> Bus:
        return Bus(
            row.bus,
            complex(row.p_kw, row.q_kvar) / base_kva,
            max(row.p_kw, 0.0) * weights[int(row.priority)],
            bool(row.is_sheddable) and row.p_kw > 0 and not row.is_source,
            _given(row.v_set_pu, settings.source_v_pu) if row.is_source else None,
            *limits[row.bus],
            p_min=_given(row.supply_min_kw, -math.inf) / base_kva,
            p_max=_given(row.supply_max_kw, math.inf) / base_kva,
            q_min=_given(row.supply_min_kvar, -math.inf) / base_kva,
            q_max=_given(row.supply_max_kvar, math.inf) / base_kva,
            customers=row.customers,
            cold_factor=row.cold_load_factor,
            y=admittance(row.shunt_g_us, row.shunt_b_us, row.base_kv),
        )

    def branch(row: Any) -> Branch:
        i, j = number[row.from_bus], number[row.to_bus]
        at = {"both": (i, j), "from": (i,), "to": (j,)}
        switched = at[row.switch_at] if row.is_switchable else ()
        opened = set(at[row.open_at]).intersection(switched or (i, j))
        return Branch(
            row.branch,
            (i, j),
            complex(row.r_ohm, row.x_ohm) * base_kva / (1000 * base_kv[i] ** 2),
            row.tap_ratio,
            row.rating_kva / base_kva or math.inf,
            row.rating_a * math.sqrt(3) * base_kv[i] / base_kva or math.inf,
            switched,
            tuple(end for end in (i, j) if end not in opened),
            bool(row.is_coupler),
            row.operate_minutes,
            is_protective=str(row.device) in PROTECTIVE,
            is_tagged=bool(row.is_tagged and switched),
            is_transformer=max(base_kv[i], base_kv[j]) > STEP_UP * min(base_kv[i], base_kv[j]),
            y=admittance(row.g_us, row.b_us, base_kv[i]),
        )

    def unit(row: Any) -> Unit:
        q_max = _given(row.q_max_kvar, row.p_kw * math.tan(math.acos(row.power_factor)))
        return Unit(
            row.unit,
            number[row.bus],
            row.p_kw / base_kva,
            _given(row.q_min_kvar, -q_max) / base_kva,
            q_max / base_kva,
            row.control == "pv",
            _given(row.v_set_pu, settings.source_v_pu),
            bool(row.is_grid_forming),
        )

    grid = Grid(
        tuple(map(bus, buses.itertuples())),
        tuple(map(branch, branches.itertuples())),
        tuple(map(unit, feeder[GENERATORS].itertuples())),
        base_kva,
        State(frozenset(k for k, is_closed in enumerate(branches.is_closed) if is_closed)),
    )
    return grid if settings.allow_backfeed else _without_backfeed(grid, base_kv)


def _given(value: float, otherwise: float) -> float:
    return otherwise if math.isnan(value) else value


def _without_backfeed(grid: Grid, base_kv: list[float]) -> Grid:
    """Bar each transformer from feeding its high side, unless it does so in the normal state."""
    order = grid.reach(list(grid.sources), grid.normal.closed)
    formers = [unit.bus for unit in grid.units if unit.is_grid_forming]
    order += grid.reach([bus for bus in formers if bus not in order], grid.normal.closed)
    rank = {bus: n for n, bus in enumerate(order)}
    branches = list(grid.branches)
    for k, branch in enumerate(branches):
        low, high = sorted(branch.ends, key=base_kv.__getitem__)
        is_normal = k in grid.normal.closed and rank.get(low, 0) < rank.get(high, 0)
        if base_kv[high] > STEP_UP * base_kv[low] and not is_normal:
            branches[k] = replace(branch, barred_end=high)
    return replace(grid, branches=tuple(branches))
