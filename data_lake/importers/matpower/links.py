"""MATPOWER's DC lines, as links. A converter's reactive range is a unit of 0 MW."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.imported import Notes
from gridahead.data_lake.importers.matpower.costs import FREE, Cost, polynomial_row
from gridahead.data_lake.importers.matpower.source import Matpower
from gridahead.data_lake.importers.matpower.units import NOT_CONVEX, PIECES, Rows, add_limit
from gridahead.schemas.case.links import MOST_LOSS_SHARE


def with_converters(mpc: Matpower, notes: Notes) -> Matpower:
    """With a generator at each end that has a reactive range, or must bear a cost."""
    rows = {}
    for line in mpc.dcline.itertuples():
        has_cost = mpc.dclinecost.get(line.Index, FREE)[4:].any()
        if line.QMINF or line.QMAXF or has_cost:
            rows[f"{line.Index} from"] = line.F_BUS, line.QMINF, line.QMAXF
        if line.QMINT or line.QMAXT:
            rows[f"{line.Index} to"] = line.T_BUS, line.QMINT, line.QMAXT
    if not rows:
        return mpc
    notes.assume("Converters, which are units of 0 MW; an outage of a link should name them", rows)
    ends = pd.DataFrame.from_dict(rows, orient="index", columns=["GEN_BUS", "QMIN", "QMAX"])
    return replace(
        mpc, gen=pd.concat([mpc.gen, ends.reindex(columns=mpc.gen.columns, fill_value=0.0)])
    )


def add_links(mpc: Matpower, tables: Rows, notes: Notes) -> dict[str, np.ndarray]:
    """Returns the constant part of their costs, as costs of their converters."""
    lines, constants, cut = mpc.dcline, {}, []
    notes.assume(
        "DC lines that also lose power when they run backwards, where the source's formula gains",
        lines.index[(lines.PMIN < 0) & (lines.LOSS1 > 0)],
    )
    for line in lines.itertuples():
        _check(mpc, line)
        # Backwards, the limits count all that the to-bus gives, and so the fixed loss too.
        low, high = (mw + line.LOSS0 * (mw < 0) for mw in (line.PMIN, line.PMAX))
        tables["dc_links"].append(
            {
                "link": line.Index,
                "from_bus": line.F_BUS,
                "to_bus": line.T_BUS,
                "p_min_mw": np.nan if low == -high else low,
                "p_max_mw": max(high, 0.0),
                "loss_share": line.LOSS1,
                "fixed_loss_mw": line.LOSS0,
            }
        )
        least, most = (max(mw, (1 - line.LOSS1) * mw) for mw in (low, high))  # at the from-bus
        if most < 0:
            add_limit(tables, f"{line.Index} backwards", line.Index, "flow", max=most)
        cost = Cost(mpc.dclinecost.get(line.Index, FREE))
        if cost.row[4:].any():
            constant = _add_cost(mpc, line.Index, cost, (least, most), tables)
            constants[f"{line.Index} from"] = polynomial_row(constant)
        if cost.polynomial is not None and cost.polynomial.degree() > 1:
            cut.append(line.Index)
    notes.assume(PIECES, cut)
    notes.assume(
        "DC lines whose cost is in the objective as soft limits on their flow",
        (name.removesuffix(" from") for name in constants),
    )
    return constants


def _check(mpc: Matpower, line: Any) -> None:
    for column, is_wrong, what in (
        ("PMIN", line.PMIN > line.PMAX, "has a least transfer above its greatest"),
        ("LOSS0", not 0 <= line.LOSS0 < np.inf, f"loses {line.LOSS0:g} MW; expected 0 or more"),
        (
            "LOSS1",
            not 0 <= line.LOSS1 <= MOST_LOSS_SHARE,
            f"loses {line.LOSS1:.1%} of its transfer; expected 0 to {MOST_LOSS_SHARE:.0%}",
        ),
    ):
        if is_wrong:
            raise mpc.refusal(line.Index, column, what)


def _add_cost(
    mpc: Matpower, name: str, cost: Cost, flows: tuple[float, float], tables: Rows
) -> float:
    """A convex cost is its least value, which is returned, plus a penalty beyond each bend."""
    curve, start = cost.curve(*flows), min(flows[0], 0.0)
    if not curve.is_exact:
        raise mpc.refusal(name, "dclinecost", NOT_CONVEX)
    sizes, prices = np.reshape(curve.blocks, (-1, 2)).T
    edges = start + np.append(0.0, sizes.cumsum())
    rises = np.diff(np.maximum(prices, 0.0), prepend=0.0)
    falls = np.diff(np.minimum(prices, 0.0), append=0.0)
    for side, bends, penalties in (("max", edges[:-1], rises), ("min", edges[1:], falls)):
        for mw, penalty in zip(bends[penalties > 0], penalties[penalties > 0], strict=True):
            limit = f"{name} cost {'above' if side == 'max' else 'below'} {mw:.9g} MW"
            add_limit(tables, limit, name, "flow", **{side: mw}, penalty=penalty)
    costs = np.append(0.0, (sizes * prices).cumsum())
    return float(curve.no_load_cost_per_h + costs.min() - np.interp(0.0, edges, costs))
