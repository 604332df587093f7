"""Carry a plan out on the pandapower network that its feeder came from, and let that judge it.

Only the plan's order is used. Switches, breakers, topology and power flow are pandapower's.
"""

import copy
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import networkx as nx
import pandapower
import pandas as pd
from pandapower.topology import create_nxgraph, unsupplied_buses

from gridahead.schemas.results.plan import Plan


@dataclass
class Judgement:
    is_fed: bool = False
    """In some state after the trip, the fault has supply."""
    loading: float = 0.0
    """The highest of all states. 1 is the limit."""
    overload: float = 0.0
    voltage_excess_pu: float = 0.0
    """These two are beyond the limit, or beyond the value before the fault if that was worse."""
    voltage_error_pu: float = 0.0
    """Between the plan's last state and pandapower's."""
    is_same_supply: bool = True


def judge(source: Any, fault: int, tables: dict[str, pd.DataFrame]) -> Judgement:
    """`fault` is the index of a line."""
    net, found = copy.deepcopy(source), Judgement()
    pandapower.runpp(net, numba=False)
    loadings, excesses = _loadings(net).clip(lower=1), _voltage_excess(net)
    _trip(net, fault)
    for each in [None, *Plan(tables).order]:
        if each and each.is_step:
            _operate(net, each.asset, each.action == "close")
        elif each:
            for table, index in map(str.split, each.asset.split(" + ")):
                net[table].loc[int(index), "in_service"] = True
        found.is_fed |= _is_fed(net, fault)
        pandapower.runpp(net, numba=False)
        beyond = (_voltage_excess(net) - excesses).max()
        found.voltage_excess_pu = max(found.voltage_excess_pu, beyond)
        found.loading = max(found.loading, _loadings(net).max())
        found.overload = max(found.overload, (_loadings(net) - loadings).max())
    ours = tables["buses"].set_index("bus").rename(index=int)
    found.is_same_supply = (ours.is_energized == net.res_bus.vm_pu[ours.index].notna()).all()
    errors = (ours.v_pu - net.res_bus.vm_pu).drop(net.ext_grid.bus).abs()
    found.voltage_error_pu = errors.fillna(0).max()
    return found


def _trip(net: Any, fault: int) -> None:
    """Open the last breaker on each way to the fault, or else take out what leaves the source."""
    while _is_fed(net, fault):
        graph = create_nxgraph(net)
        paths = nx.multi_source_dijkstra_path(graph, set(net.ext_grid.bus))
        path = min((paths[bus] for bus in _joined(net, fault) if bus in paths), key=len)
        way = [(bus, *next(iter(graph[bus][beyond]))) for bus, beyond in pairwise(path)]
        way.append((path[-1], "line", fault))
        breakers = net.switch[net.switch.type == "CB"]
        on_it = [
            n
            for bus, table, index in way
            for n in breakers.index[(breakers.et == table[0]) & (breakers.element == index)]
            if (table, index) != ("line", fault) or breakers.bus[n] == bus
        ]
        if on_it:
            net.switch.loc[on_it[-1], "closed"] = False
        else:
            net[way[0][1]].loc[way[0][2], "in_service"] = False


def _operate(net: Any, branch: str, is_closed: bool) -> None:
    for table, index in map(str.split, branch.split(" + ")):
        own = (net.switch.et == table[0]) & (net.switch.element == int(index))
        switches = [int(index)] if table == "switch" else net.switch.index[own]
        if (net.switch.closed[switches] == is_closed).all():
            raise ValueError(f"the step on {branch} finds no switch to move")
        net.switch.loc[switches, "closed"] = is_closed


def _joined(net: Any, fault: int) -> set[int]:
    own = net.switch[(net.switch.et == "l") & (net.switch.element == fault)]
    return {net.line.from_bus[fault], net.line.to_bus[fault]} - set(own.bus[~own.closed])


def _is_fed(net: Any, fault: int) -> bool:
    return net.line.in_service[fault] and not _joined(net, fault) <= unsupplied_buses(net)


def _voltage_excess(net: Any) -> pd.Series:
    limits = net.bus.reindex(columns=["min_vm_pu", "max_vm_pu"])
    v = net.res_bus.vm_pu.drop(net.ext_grid.bus)
    sides = [limits.min_vm_pu.fillna(0.9) - v, v - limits.max_vm_pu.fillna(1.1)]
    return pd.concat(sides, keys=["low", "high"]).fillna(0).clip(lower=0)


def _loadings(net: Any) -> pd.Series:
    found = {}
    for table in ("line", "trafo"):
        most = net[table].reindex(columns=["max_loading_percent"]).max_loading_percent.fillna(100)
        found[table] = net[f"res_{table}"].loading_percent / most
    return pd.concat(found).astype(float).fillna(0)
