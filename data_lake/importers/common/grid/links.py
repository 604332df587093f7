"""A grid's DC lines, as rows of links. Their costs become soft limits on their flow."""

from math import inf, nan

import numpy as np

from gridahead.data_lake.importers.common.grid.costs import polynomial_cost
from gridahead.data_lake.importers.common.grid.grid import Grid, Link
from gridahead.data_lake.importers.common.grid.units import NOT_CONVEX, PIECES, Rows, add_limit
from gridahead.schemas.case.links import MOST_LOSS_SHARE


def add_links(grid: Grid, tables: Rows) -> None:
    """The constant part of a link's cost goes to a unit, so this comes before the units."""
    for link in grid.links:
        low, high = _range(link, grid)
        _check(link, low > high, grid)
        tables["dc_links"].append(
            {
                "link": link.name,
                "from_bus": link.from_bus,
                "to_bus": link.to_bus,
                "p_min_mw": nan if low == -high != 0 else low,
                "p_max_mw": max(high, 0.0),
                "loss_share": link.loss_share,
                "fixed_loss_mw": link.fixed_loss_mw,
            }
        )
        least, most = (max(mw, (1 - link.loss_share) * mw) for mw in (low, high))  # at from_bus
        if most < 0:
            add_limit(tables, f"{link.name} backwards", link.name, "flow", max=most)
        if not link.cost.is_free:
            constant, name = _add_cost(link, (least, most), grid, tables), f"{link.name} from"
            bearer = next((unit for unit in grid.units if unit.name == name), None)
            bearer = bearer or grid.add_converter(name, link.from_bus, 0.0, 0.0)
            bearer.cost = polynomial_cost(constant)


def _range(link: Link, grid: Grid) -> tuple[float, float]:
    if link.range_mw is not None:
        return link.range_mw
    if link.rating_mw is None:
        grid.assumed["DC lines that are held at their set point"] += [link.name]
        return link.sent_mw, link.sent_mw
    grid.assumed["DC lines that lose the same share at any transfer as at this one"] += [link.name]
    return -link.rating_mw, link.rating_mw


def _check(link: Link, is_crossed: bool, grid: Grid) -> None:
    if is_crossed:
        raise grid.refusal(link.name, "p_min_mw", "has a least transfer above its greatest")
    if not 0 <= link.fixed_loss_mw < inf:
        what = f"loses {link.fixed_loss_mw:g} MW; expected 0 or more"
        raise grid.refusal(link.name, "fixed_loss_mw", what)
    if not 0 <= link.loss_share <= MOST_LOSS_SHARE:
        what = f"loses {link.loss_share:.1%} of its transfer; expected 0 to {MOST_LOSS_SHARE:.0%}"
        raise grid.refusal(link.name, "loss_share", what)


def _add_cost(link: Link, flows: tuple[float, float], grid: Grid, tables: Rows) -> float:
    """A convex cost is its least value, which is returned, plus a penalty beyond each bend."""
    curve, start = link.cost.curve(*flows), min(flows[0], 0.0)
    if not curve.is_exact:
        raise grid.refusal(link.name, "link_cost", NOT_CONVEX)
    if link.cost.polynomial is not None and link.cost.polynomial.degree() > 1:
        grid.assumed[PIECES] += [link.name]
    note = "DC lines whose cost is in the objective as soft limits on their flow"
    grid.assumed[note] += [link.name]
    sizes, prices = np.reshape(curve.blocks, (-1, 2)).T
    edges = start + np.append(0.0, sizes.cumsum())
    rises = np.diff(np.maximum(prices, 0.0), prepend=0.0)
    falls = np.diff(np.minimum(prices, 0.0), append=0.0)
    for side, bends, penalties in (("max", edges[:-1], rises), ("min", edges[1:], falls)):
        for mw, penalty in zip(bends[penalties > 0], penalties[penalties > 0], strict=True):
            limit = f"{link.name} cost {'above' if side == 'max' else 'below'} {mw:.9g} MW"
            add_limit(tables, limit, link.name, "flow", **{side: mw}, penalty=penalty)
    costs = np.append(0.0, (sizes * prices).cumsum())
    return float(curve.no_load_cost_per_h + costs.min() - np.interp(0.0, edges, costs))
