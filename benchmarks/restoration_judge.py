"""Carry a plan out on the pandapower network that its feeder came from, and let that judge it.

Only the plan's list of steps is used. Switches, topology and power flow are pandapower's.
"""

import copy
from dataclasses import dataclass
from typing import Any

import pandapower
import pandas as pd
from pandapower.topology import unsupplied_buses


@dataclass
class Judgement:
    is_fed: bool = False
    """In some state after the isolation, the fault has supply."""
    voltage_excess_pu: float = 0.0
    loading: float = 0.0
    """These two are the worst of all states. A loading of 1 is the limit."""
    voltage_error_pu: float = 0.0
    """Between the plan's last state and pandapower's."""
    is_same_supply: bool = True


def judge(source: Any, fault: int, tables: dict[str, pd.DataFrame]) -> Judgement:
    """`fault` is the index of a line."""
    net, found, steps = copy.deepcopy(source), Judgement(), tables["switching"]
    isolating = int(steps.is_isolation.sum())
    for done in range(len(steps) + 1):
        if done:
            _operate(net, steps.branch.iloc[done - 1], steps.action.iloc[done - 1] == "close")
        if done >= isolating:
            found.is_fed |= _is_fed(net, fault)
            pandapower.runpp(net, numba=False)
            found.voltage_excess_pu = max(found.voltage_excess_pu, _voltage_excess(net))
            found.loading = max(found.loading, _loading(net, "line"), _loading(net, "trafo"))
    ours = tables["buses"].set_index("bus").rename(index=int)
    found.is_same_supply = (ours.is_energized == net.res_bus.vm_pu[ours.index].notna()).all()
    errors = (ours.v_pu - net.res_bus.vm_pu).drop(net.ext_grid.bus).abs()
    found.voltage_error_pu = errors.fillna(0).max()
    return found


def _operate(net: Any, branch: str, is_closed: bool) -> None:
    for table, index in map(str.split, branch.split(" + ")):
        own = (net.switch.et == table[0]) & (net.switch.element == int(index))
        switches = [int(index)] if table == "switch" else net.switch.index[own]
        if (net.switch.closed[switches] == is_closed).all():
            raise ValueError(f"the step on {branch} finds no switch to move")
        net.switch.loc[switches, "closed"] = is_closed


def _is_fed(net: Any, fault: int) -> bool:
    own = net.switch[(net.switch.et == "l") & (net.switch.element == fault)]
    joined = {net.line.from_bus[fault], net.line.to_bus[fault]} - set(own.bus[~own.closed])
    return not joined <= unsupplied_buses(net)


def _voltage_excess(net: Any) -> float:
    limits = net.bus.reindex(columns=["min_vm_pu", "max_vm_pu"])
    v = net.res_bus.vm_pu.drop(net.ext_grid.bus)
    beyond = pd.concat([limits.min_vm_pu.fillna(0.9) - v, v - limits.max_vm_pu.fillna(1.1)])
    return beyond.fillna(0).clip(lower=0).max()


def _loading(net: Any, table: str) -> float:
    most = net[table].reindex(columns=["max_loading_percent"]).max_loading_percent.fillna(100)
    return max((net[f"res_{table}"].loading_percent / most).fillna(0), default=0.0)
