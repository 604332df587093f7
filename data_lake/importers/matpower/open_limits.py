"""A case needs limits of real power. Where its source has none, these are too wide to bind."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.imported import Notes
from gridahead.data_lake.importers.matpower.costs import FREE, Cost
from gridahead.data_lake.importers.matpower.source import Matpower

NO_LIMIT_MW = 1e6
"""Files write such a number for none."""


def with_finite_limits(mpc: Matpower, peak: float, notes: Notes) -> Matpower:
    """`peak` is the highest load as a multiple of the source's own."""
    is_open = [rows[["PMIN", "PMAX"]].abs() >= NO_LIMIT_MW for rows in (mpc.gen, mpc.dcline)]
    is_priced = [name for name, row in mpc.reactive_cost.items() if row[4:].any()]
    is_open_mvar = np.isinf(mpc.gen[["QMIN", "QMAX"]]).mul(mpc.gen.index.isin(is_priced), axis=0)
    if not any(each.any(axis=None) for each in (*is_open, is_open_mvar)):
        return mpc
    reach = _with_trade(mpc, _enough(mpc, peak))
    gen, dcline = mpc.gen.copy(), mpc.dcline.copy()
    for rows, absent, most, unit in (
        (gen, is_open[0], reach, "MW"),
        (dcline, is_open[1], reach, "MW"),
        (gen, is_open_mvar, 5 * reach, "Mvar"),
    ):
        rows[absent.columns] = rows[absent.columns].mask(absent, lambda mw, m=most: mw.clip(-m, m))
        what = f"Absent limits that become ±{most:g} {unit}, more than is of any use"
        notes.assume(what, rows.index[absent.any(axis="columns")])
    return replace(mpc, gen=gen, dcline=dcline)


def _enough(mpc: Matpower, peak: float) -> float:
    """Twice all that has a size, which leaves room for losses."""
    limits = pd.concat([mpc.gen.PMIN, mpc.gen.PMAX]).abs().to_numpy()
    limits = np.append(limits, mpc.dcline[["PMIN", "PMAX", "LOSS0"]].abs())
    load = max(peak, 1.0) * np.hypot(mpc.bus.PD, mpc.bus.QD).sum()
    shunts = np.hypot(mpc.bus.GS, mpc.bus.BS).sum() + mpc.base_mva * mpc.branch.BR_B.abs().sum()
    size = limits[limits < NO_LIMIT_MW].sum() + load + shunts
    return float(f"{2 * size:.2g}") or mpc.base_mva


def _with_trade(mpc: Matpower, enough: float) -> float:
    """A source without a limit may sell to a sink without one, until the network is full."""
    gen, carried = mpc.gen, enough + _carried(mpc)
    sources, sinks = gen.index[gen.PMAX >= NO_LIMIT_MW], gen.index[gen.PMIN <= -NO_LIMIT_MW]
    costs = {name: Cost(mpc.gencost.get(name, FREE)) for name in sources.union(sinks)}
    reach, bus = enough, gen.GEN_BUS
    while reach < NO_LIMIT_MW:
        asked = {name: costs[name].price_at(reach) for name in sources}
        paid = {name: costs[name].price_at(-reach) for name in sinks}
        pairs = [(a, b) for a in sources for b in sinks if a != b and asked[a] < paid[b]]
        side_by_side = [(a, b) for a, b in pairs if bus[a] == bus[b]]
        # At a negative price, even the network's losses are a sink.
        trading = {name for pair in pairs for name in pair} | {a for a in asked if asked[a] < 0}
        if not side_by_side and all(carried[bus[name]] <= reach for name in trading):
            return reach
        reach *= 2
        if reach >= NO_LIMIT_MW and side_by_side:
            seller, buyer = side_by_side[0]
            raise mpc.refusal(
                seller,
                "PMAX",
                f"has no limit, and {buyer} at the same bus pays more for any amount, so there is "
                "no least cost; expected a limit on one of them",
            )
    return reach


def _carried(mpc: Matpower) -> pd.Series:
    """The most that each bus's branches and DC lines can take from it."""
    branch, lines, highest = mpc.branch, mpc.dcline, min(mpc.bus.VMAX.max(), 2.0)
    physical = 2 * mpc.base_mva * highest**2 / np.hypot(branch.BR_R, branch.BR_X)
    carried = pd.Series(0.0, mpc.bus.index)
    for rows, mw in (
        (branch, np.fmin(branch.RATE_A.where(branch.RATE_A > 0), physical)),
        (lines, lines[["PMIN", "PMAX"]].abs().max(axis="columns")),
    ):
        for end in (rows.F_BUS, rows.T_BUS):
            carried = carried.add(mw.groupby(end).sum(), fill_value=0.0)
    return carried
