"""The few kinds of chart over time that the reports are made of."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridahead.report import colours
from gridahead.report.clock import Clock
from gridahead.report.page import Chart, Json, label

PRICE_UNIT = "currency/MWh"
LONGEST_NAME = 32
MOST_SHIFTED = 15
MOST_NAMED_ROWS, MOST_WRITTEN_PERIODS = 60, 25
SPIKE = 6
"""A price is a spike at this many times the median period's highest."""
DASHES = ("solid", "dash", "dot", "dashdot")


def rounded(values: ArrayLike, digits: int = 2) -> np.ndarray:
    """Digits that nobody reads would be most of the page's size."""
    return np.asarray(values, dtype=float).round(digits) + 0.0


def short(name: str) -> str:
    """A label that leaves room for the chart."""
    half = LONGEST_NAME // 2
    return label(name if len(name) <= LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}")


def bars(name: str, values: ArrayLike, colour: str, *, hatch: str = "") -> Json:
    marker: Json = {"color": colour, "line": {"width": 0}}
    if hatch:
        marker["pattern"] = {"shape": hatch, "fgcolor": colour, "bgcolor": "white", "size": 6}
    return {"type": "bar", "name": short(name), "y": rounded(values), "marker": marker}


def line(
    name: str, values: ArrayLike, colour: str, dash: str = "solid", digits: int = 2, **more: Any
) -> Json:
    """A value that holds for each whole period, drawn as steps."""
    y = rounded(values, digits)
    return {
        "type": "scatter",
        "mode": "lines" if len(y) > 1 else "markers",
        "name": short(name),
        "y": y,
        "line": {"color": colour, "dash": dash, "shape": "hvh", "width": 2},
        "marker": {"color": colour, "size": 9},
        **more,
    }


def lines(rows: pd.DataFrame, digits: int = 2) -> list[Json]:
    """A line a row. Dashes tell them apart once the colours run out."""
    traces = []
    for i, (name, values) in enumerate(rows.iterrows()):
        turn, colour = divmod(i, len(colours.SERIES))
        traces.append(line(name, values, colours.SERIES[colour], DASHES[turn % 4], digits))
    return traces


def band(by_bus: pd.DataFrame, digits: int) -> list[Json]:
    """Each period's lowest and highest value, with the bus that has it."""
    traces = []
    for name, colour, sign in (("Lowest", colours.BLUE, 1), ("Highest", colours.ORANGE, -1)):
        at = (sign * by_bus).fillna(np.inf).to_numpy().argmin(axis=0)
        values = by_bus.to_numpy()[at, np.arange(len(at))]
        buses = [label(bus) for bus in by_bus.index[at]]
        hover = "%{y} at bus %{text}"
        traces.append(line(name, values, colour, digits=digits, text=buses, hovertemplate=hover))
    traces[1] |= {"fill": "tonexty", "fillcolor": "rgba(138, 148, 160, 0.16)"}
    return traces


def over_time(
    title: str,
    clock: Clock,
    axis_title: str,
    traces: Iterable[Json],
    note: str = "",
    *,
    height: int = 280,
    of_edges: bool = False,
    y_axis: Json | None = None,
) -> Chart:
    """Bars are stacked, upwards and downwards from 0."""
    layout = {
        "xaxis": clock.axis(of_edges=of_edges),
        "yaxis": {
            "title": {"text": axis_title},
            "exponentformat": "none",
            "separatethousands": True,
            "rangemode": "tozero",
            **(y_axis or {}),
        },
        "barmode": "relative",
        "bargap": 0.06 if len(clock.times) <= 50 else 0,
        "hovermode": "x unified",
        "showlegend": True,
    }
    x = clock.edges if of_edges else clock.starts
    return Chart(title, [{"x": x, **trace} for trace in traces], layout, note, height)


def usual_range(prices: np.ndarray) -> tuple[float, float] | None:
    """A range that keeps most periods readable, if a few spikes would flatten them.

    `prices` has a column a period.
    """
    sizes = np.nan_to_num(np.abs(prices)).max(axis=0)
    is_usual = sizes <= SPIKE * max(np.median(sizes), 10.0)
    if is_usual.all():
        return None
    usual = np.nan_to_num(prices[:, is_usual])
    low, high = min(usual.min(), 0.0), max(usual.max(), 1.0)
    return float(low - 0.05 * (high - low)), float(high + 0.25 * (high - low))


def price_chart(title: str, clock: Clock, traces: Sequence[Json], note: str = "") -> Chart:
    """Prices over time. A spike runs off the axis, with its figure written beside it."""
    prices = np.array([trace["y"] for trace in traces])
    if not (limits := usual_range(prices)):
        return over_time(title, clock, f"Price ({PRICE_UNIT})", traces, note)
    note = f"{note} Spikes run off the axis; double-click to see them whole.".strip()
    chart = over_time(title, clock, f"Price ({PRICE_UNIT})", traces, note, y_axis={"range": limits})
    row, period = np.unravel_index(np.nanargmax(np.abs(prices)), prices.shape)
    spike = prices[row, period]
    figure = {
        "x": period,
        "y": limits[int(spike > 0)],
        "yanchor": "top" if spike > 0 else "bottom",
        "text": f"{'▲' if spike > 0 else '▼'} {spike:,.0f}",
        "bgcolor": "white",
        "showarrow": False,
    }
    return replace(chart, layout={**chart.layout, "annotations": [figure]})


@dataclass(frozen=True)
class Scale:
    """How a heat map turns values into colours. Without a title, it has no colour bar."""

    title: str
    colours: Sequence[Sequence[object]]
    low: float
    high: float
    digits: int = 0


def heat_map(
    title: str,
    clock: Clock,
    noun: str,
    values: pd.DataFrame,
    scale: Scale,
    note: str = "",
    *,
    texts: ArrayLike | None = None,
    hover: str = "%{z}",
    crosses: pd.DataFrame | None = None,
) -> Chart:
    """A row a member and a column a period. Cells show `texts`, or their values, where they fit.

    `crosses` marks the cells in which a member is out of service.
    """
    # Plotly looks categories up in a plain object, where "constructor" would already exist.
    rows = [f"{label(name)} " for name in values.index]
    z = rounded(values, scale.digits)
    height = 90 + max(40, min(len(rows), MOST_NAMED_ROWS) * (22 if len(rows) <= 12 else 16))
    is_roomy = len(rows) <= MOST_NAMED_ROWS
    cells: Json = {
        "type": "heatmap",
        "x": clock.starts,
        "y": rows,
        "z": z,
        "zmin": scale.low,
        "zmax": scale.high,
        "colorscale": scale.colours,
        "showscale": bool(scale.title),
        "colorbar": {
            "title": {"text": scale.title, "side": "top", "font": {"size": 12}},
            "thickness": 12,
            "outlinewidth": 0,
            "lenmode": "pixels",
            "len": min(height - 30, 220),
            "y": 1,
            "yanchor": "top",
            "ypad": 0,
        },
        "xgap": int(is_roomy and len(clock.times) <= 50),
        "ygap": int(is_roomy),
        "hoverongaps": False,
        "hovertemplate": f"%{{y}}at %{{x}}: {hover}<extra></extra>",
    }
    is_written = is_roomy and len(clock.times) <= MOST_WRITTEN_PERIODS
    if texts is None and is_written:
        texts = np.char.mod(f"%.{scale.digits}f", z)
    if texts is not None:
        cells["text"] = np.where(np.isnan(z), "", np.asarray(texts, dtype=str))
    if is_written:
        cells |= {"texttemplate": "%{text}", "textfont": {"size": 10, "color": colours.INK}}
    traces = [cells]
    if crosses is not None and crosses.any(axis=None):
        traces.append(_crosses(crosses, rows, clock, 7 if is_written else 4))
    if not is_roomy:
        note = f"{note} Zoom in to see every row's name.".strip()
    names = zip(rows, values.index, strict=True)
    layout = {
        "xaxis": clock.axis(),
        "yaxis": {
            "type": "category",
            "range": [len(rows) - 0.5, -0.5],
            "title": {"text": noun},
            "showgrid": False,
            "tickfont": {"size": 11},
            "labelalias": {row: f"{short(n)} " for row, n in names if len(n) > LONGEST_NAME},
            **({"dtick": 1} if is_roomy else {}),
        },
        "margin": {"l": 110, "r": 100, "t": 20},
        "plot_bgcolor": "#f3f5f7",
        "showlegend": False,
    }
    return Chart(title, traces, layout, note, height)


def shift_map(title: str, clock: Clock, shift_mw: pd.DataFrame) -> Chart | None:
    """How far each unit's output moved, for the units that moved most."""
    shift_mw = shift_mw.where(shift_mw.abs() > 0.5).dropna(how="all")
    if shift_mw.empty:
        return None
    shown = shift_mw.loc[shift_mw.abs().sum(axis=1).nlargest(MOST_SHIFTED).index]
    reach = shown.abs().max(axis=None)
    note = f"The {len(shown)} of {len(shift_mw):,} units that moved most." * (
        len(shown) < len(shift_mw)
    )
    scale = Scale("MW", colours.SIGNED, -reach, reach)
    return heat_map(title, clock, "Unit", shown, scale, note, hover="%{z} MW")


def _crosses(is_out: pd.DataFrame, rows: list[str], clock: Clock, size: int) -> Json:
    members, periods = np.nonzero(is_out.to_numpy())
    return {
        "type": "scatter",
        "mode": "markers",
        "x": [clock.edges[t] for t in periods],
        "y": [rows[i] for i in members],
        "marker": {
            "symbol": "x-thin",
            "size": size,
            "line": {"width": 1.5, "color": colours.VERMILION},
        },
        "hovertemplate": "%{y}at %{x}: out of service<extra></extra>",
    }
