"""The network diagram. This file gathers its data, and templates/day_ahead.js draws it."""

import numpy as np
import pandas as pd

from gridahead.report import colours
from gridahead.report.charts import PRICE_UNIT, rounded, short
from gridahead.report.page import Chart, Json, Section
from gridahead.report.placement import place
from gridahead.report.view import View
from gridahead.schemas.results import schedule as results

MOST_VALUES = 600_000
"""About 3 MB of the page. A larger schedule shows only its periods of highest load."""

WIDTH = 1000
SIDES = {
    "bottom center": 270,
    "top center": 90,
    "middle right": 0,
    "middle left": 180,
    "bottom right": 315,
    "bottom left": 225,
    "top right": 45,
    "top left": 135,
}

BOW = 0.16
"""How far apart parallel branches are drawn, in branch lengths."""


def diagram(view: View) -> Section:
    flows = view.of(results.BRANCH_RESULTS, "p_from_mw")
    transfers = view.of(results.LINK_RESULTS, "p_mw")
    if flows.empty and transfers.empty:
        return Section("network", "Network", [])
    buses, load = view.load_mw.index, view.load_mw.sum().to_numpy()
    links = view.case["dc_links"].set_index("link").loc[transfers.index]
    branches = view.branches.loc[flows.index]
    ends = [buses.get_indexer([*branches[end], *links[end]]) for end in ("from_bus", "to_bus")]
    height = 360 if len(buses) <= 10 else 600 if len(buses) <= 60 else 760
    # A DC link may span the network, and would fold it if it counted as a short branch.
    z = place(len(buses), ends[0][: len(branches)], ends[1][: len(branches)], WIDTH / height)
    middle = _middles(z, *ends)
    # Links curve, to keep clear of the branches that they run beside.
    middle[len(branches) :] += 0.2j * (z[ends[1]] - z[ends[0]])[len(branches) :]
    room = max(1, MOST_VALUES // (4 * len(buses) + 2 * len(middle)))
    periods = np.sort(np.argsort(-load, kind="stable")[:room])

    def by_time(frame: pd.DataFrame, digits: int) -> np.ndarray:
        return rounded(frame.to_numpy()[:, periods].T, digits)

    names = [*flows.index, *transfers.index]
    flow_mw = pd.DataFrame(np.vstack([flows, transfers]), names, flows.columns)
    loading = view.of(results.BRANCH_RESULTS, "loading")
    output = view.output_mw.groupby(view.units.bus.to_numpy()).sum().reindex(buses)
    shed = view.of(results.BUS_RESULTS, "unserved_mw").reindex(buses).to_numpy()[:, periods]
    data = {
        "periods": [view.clock.edges[t] for t in periods],
        "first": np.lexsort((load[periods], np.nansum(shed, axis=0)))[-1],
        "buses": {
            **_points(list(buses), z),
            "sides": _free_sides(z, middle, *ends),
            "load": by_time(view.load_mw, 1),
            "output": by_time(output, 1),
            "shed": [{int(i): round(mw[i], 3) for i in np.flatnonzero(mw > 0)} for mw in shed.T],
        },
        "branches": {
            **_points(names, middle),
            "from": ends[0],
            "to": ends[1],
            "firstLink": len(branches),
            "isRated": (branches.rating_mva > 0).to_numpy(),
            "flow": by_time(flow_mw.mask(view.is_out(names).to_numpy()), 1),
            "loading": by_time(100 * loading, 1),
        },
        "measures": [
            {**measure, "values": by_time(values.reindex(buses), measure["digits"])}
            for measure, values in _measures(view)
            if len(values)
        ],
    }
    note = (
        "Squares are buses with units or bids, and arrows show real power. Positions are not"
        " geographic. Point for figures, drag to zoom, double-click to reset."
    )
    if len(periods) < len(load):
        note += f" To keep the page small, it holds the {len(periods)} periods of highest load."
    chart = Chart("Flows, prices and voltages", [], {}, note, height, "network", data)
    return Section("network", "Network", [chart])


def _points(names: list[str], z: np.ndarray) -> Json:
    return {"names": [short(n) for n in names], "x": rounded(z.real), "y": rounded(z.imag)}


def _middles(z: np.ndarray, from_bus: np.ndarray, to_bus: np.ndarray) -> np.ndarray:
    """Where each branch bends. Branches between the same two buses fan out."""
    low, high = np.minimum(from_bus, to_bus), np.maximum(from_bus, to_bus)
    parallel = pd.Series(low).groupby([low, high])
    lane = parallel.cumcount().to_numpy() - (parallel.transform("size").to_numpy() - 1) / 2
    return (z[low] + z[high]) / 2 + 1j * BOW * lane * np.exp(1j * np.angle(z[high] - z[low]))


def _free_sides(
    z: np.ndarray, middle: np.ndarray, from_bus: np.ndarray, to_bus: np.ndarray
) -> list[str]:
    """For each bus's caption, the side that is farthest from all of its branches."""
    bus = np.concatenate([from_bus, to_bus])
    leaves = np.angle(np.tile(middle, 2) - z[bus])
    nearness = np.full((len(z), len(SIDES)), -1.0)
    np.maximum.at(nearness, bus, np.cos(leaves[:, None] - np.radians(list(SIDES.values()))))
    return [list(SIDES)[side] for side in nearness.round(1).argmin(axis=1)]


def _measures(view: View) -> list[tuple[Json, pd.DataFrame]]:
    """What the buses can be coloured by. Without a range, the colours span each period's values."""
    reach = max(0.02, float(np.nan_to_num((view.v_pu - 1).abs().max().max())))
    price = {"name": "Price", "unit": PRICE_UNIT, "digits": 2, "colours": colours.BLUES}
    voltage = {"name": "Voltage", "unit": "pu", "digits": 3, "colours": colours.DIVERGING}
    return [(price, view.lmp), ({**voltage, "range": [1 - reach, 1 + reach]}, view.v_pu)]
