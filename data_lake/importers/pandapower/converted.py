"""pandapower's own conversion of a network, which knows every kind of tap and switch."""

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gridahead.data_lake.importers.matpower import columns
from gridahead.data_lake.importers.pandapower import units
from gridahead.data_lake.importers.pandapower.net import given

RATED = ("line", "trafo", "trafo3w")
BRANCHES = (*RATED, "impedance", "xward")
_FURTHER = ("r_asym", "x_asym", "g", "g_asym", "b_asym")
"""What its branches have beyond MATPOWER's."""


def legs(table: str, numbers: Iterable[int]) -> list[str]:
    """The names of the branches that these elements become."""
    sides = (" hv", " mv", " lv") if table == "trafo3w" else ("",)
    return [f"{table} {number}{side}" for side in sides for number in numbers]


class Converted:
    """The supplied part of the network with its fixed load, in MATPOWER's columns."""

    def __init__(self, net: Any) -> None:
        from pandapower.converter.pypower import to_ppc

        self._net, fixed = net, _without_dispatch(net)
        ppc = to_ppc(fixed, init="flat", mode="pf")
        self._lookups = fixed._pd2ppc_lookups
        self.bus = pd.DataFrame(ppc["bus"][:, : len(columns.BUS)].real, columns=columns.BUS)
        places = pd.Series(self._lookups["bus"][net.bus.index], index=net.bus.index)
        self.places = places[net.bus.in_service & (places < len(self.bus))]
        """The row of `bus` that each of the network's buses became."""
        is_live = ppc["internal"]["branch_is"]
        labels = np.array([f"branch {row}" for row in range(len(is_live))], dtype=object)
        for table, (start, end) in self._lookups["branch"].items():
            if table in BRANCHES:
                labels[start:end] = legs(table, net[table].index)
        matrix = ppc["branch"][:, : len(columns.BRANCH)].real
        self.branch = pd.DataFrame(matrix, labels[is_live], columns.BRANCH).assign(
            **{key: np.real(ppc.get(f"branch_{key}", 0.0)) for key in _FURTHER}
        )

    def changed(self, **tables: pd.DataFrame) -> "Converted":
        net = copy.copy(self._net)
        net.update(tables)
        return Converted(net)

    def inner_places(self, table: str) -> np.ndarray:
        """The rows of `bus` that are a table's star points or inner sources."""
        return self._lookups["bus"][self._lookups["aux"].get(table, [])]

    def admittance_mva(self) -> sparse.csr_array:
        from pandapower.pypower import idx_brch
        from pandapower.pypower.makeYbus import makeYbus

        branch = np.zeros((len(self.branch), idx_brch.branch_cols))
        branch[:, : len(columns.BRANCH)] = self.branch[columns.BRANCH]
        for key in _FURTHER:
            branch[:, getattr(idx_brch, f"BR_{key.upper()}")] = self.branch[key]
        base_mva = self._net.sn_mva
        return sparse.csr_array(base_mva * makeYbus(base_mva, self.bus.to_numpy(), branch)[0])


def _without_dispatch(net: Any) -> Any:
    fixed = copy.deepcopy(net)
    for table in units.OPTIONAL:
        fixed[table].loc[units.dispatched(net, table).index, "in_service"] = False
    for table in RATED:
        fixed[table]["max_loading_percent"] = given(net[table], "max_loading_percent", 0.0)
    limits = given(net.sgen, "min_p_mw", -np.inf), given(net.sgen, "max_p_mw", np.inf)
    fixed.sgen["p_mw"] = net.sgen.p_mw.clip(*limits)
    # Set points that disagree stop a power flow's conversion, and mean nothing to it here.
    fixed.gen["vm_pu"] = fixed.ext_grid["vm_pu"] = 1.0
    fixed.ext_grid["va_degree"] = 0.0
    return fixed
