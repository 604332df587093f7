"""A feeder as a single-line diagram, before and after its plan."""

import pandas as pd

from gridahead.report import colours
from gridahead.report.feeder_layout import Layout
from gridahead.report.page import Chart, Json, label
from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, GENERATORS, Feeder
from gridahead.schemas.results.plan import BRANCH_STATES, BUS_STATES, SWITCHING, Plan


class Diagram:
    def __init__(self, feeder: Feeder, plan: Plan, layout: Layout) -> None:
        self.plan, self.layout = plan, layout
        self.buses = feeder[BUSES].merge(plan[BUS_STATES], on="bus")
        self.buses["has_unit"] = self.buses.bus.isin(feeder[GENERATORS].bus)
        self.branches = feeder[BRANCHES][["branch"]].merge(plan[BRANCH_STATES], on="branch")
        self.size = 9 if layout.is_labelled else 6

    def before(self) -> Chart:
        dark = self.buses.is_interrupted
        kinds = {"Served": (~dark, colours.BLUE), "Interrupted": (dark, colours.INK)}
        traces = [*self._lines(self.branches.was_closed, dark), *self._buses(kinds)]
        return self._chart("Before: what the fault interrupts", traces)

    def after(self) -> Chart:
        buses, steps = self.buses, self.plan[SWITCHING]
        lacking = "Lacks a phase" if self.plan.is_three_phase else "Load shed"
        kinds = {
            "Served": (buses.is_served & ~buses.is_interrupted, colours.BLUE),
            "Restored": (buses.is_served & buses.is_interrupted, colours.GREEN),
            lacking: (buses.is_energized & ~buses.is_served, colours.PINK),
            "Dark": (~buses.is_energized, colours.INK),
        }
        traces = [*self._lines(self.branches.is_closed, ~buses.is_energized), *self._buses(kinds)]
        steps = steps[~steps.branch.isin(self.branches.branch[self.branches.is_faulted])]
        for action, name, colour in (
            ("open", "Opened, at step", colours.ORANGE),
            ("close", "Closed, at step", colours.GREEN),
        ):
            rows = steps[steps.action == action]
            marker = {"symbol": "square", "size": 17, "color": "white"}
            traces.append(
                self._on_branches(name, rows.branch, marker | {"line": _pen(colour, 2.5)})
                | {"mode": "markers+text", "text": list(rows.step), "textfont": {"size": 10}}
            )
        return self._chart("After: the switches changed, and what stays dark", traces)

    def _chart(self, title: str, traces: list[Json]) -> Chart:
        cross = {"symbol": "x", "size": 15, "color": colours.VERMILION, "line": _pen("white", 1)}
        faulted = self.branches.branch[self.branches.is_faulted]
        traces = [*traces, self._on_branches("Fault", faulted, cross)]
        layout, height = self.layout.frame()
        return Chart(title, [trace for trace in traces if len(trace["x"])], layout, height=height)

    def _lines(self, is_closed: pd.Series, is_dark: pd.Series) -> list[Json]:
        branches, dark = self.branches, self.buses.bus[is_dark]
        is_dead = branches.from_bus.isin(dark) & branches.to_bus.isin(dark)
        is_live = is_closed & ~branches.is_faulted & ~is_dead
        kinds = {
            "Open": (~is_closed, _pen(colours.GREY, 1) | {"dash": "dot"}),
            "Closed, dead": (is_closed & ~is_live, _pen(colours.GREY, 2)),
            "Live": (is_live & branches.was_closed, _pen(colours.BLUE, 2)),
            "Newly closed": (is_live & ~branches.was_closed, _pen(colours.GREEN, 2)),
        }
        if not self.layout.is_marked:  # the lines must say what the buses' marks would
            was_dark = branches.to_bus.isin(self.buses.bus[self.buses.is_interrupted])
            kinds = {
                "Open": kinds["Open"],
                "Live": (is_live & ~was_dark, _pen(colours.SKY, 1)),
                "Restored": (is_live & was_dark, _pen(colours.GREEN, 1.5)),
                "Dark": (is_closed & ~is_live, _pen(colours.INK, 1.5)),
            }
        return [
            {"name": name, "mode": "lines", "line": line, "hoverinfo": "skip"}
            | self.layout.lines(branches.branch[is_kind])
            for name, (is_kind, line) in kinds.items()
        ]

    def _buses(self, kinds: dict[str, tuple[pd.Series, str]]) -> list[Json]:
        traces = []
        for name, (is_kind, colour) in kinds.items() if self.layout.is_marked else ():
            rows = self.buses[is_kind]
            traces.append(
                self._on_buses(name, rows, {"size": self.size, "color": colour})
                | {
                    "mode": "markers+text" if self.layout.is_labelled else "markers",
                    "text": [label(bus if len(bus) <= 10 else f"{bus[:9]}…") for bus in rows.bus],
                    "textposition": "top center",
                    "textfont": {"size": 10},
                }
            )
        for name, is_kind, symbol in (
            ("Source", self.buses.is_source, "square-open"),
            ("Generator", self.buses.has_unit & self.layout.is_marked, "circle-open"),
        ):
            marker = {"symbol": symbol, "size": self.size + 8, "color": colours.INK}
            traces.append(self._on_buses(name, self.buses[is_kind], marker))
        return traces

    def _on_buses(self, name: str, rows: pd.DataFrame, marker: Json) -> Json:
        hints = [
            f"Bus {label(row.bus)}: {row.p_kw:,.0f} kW, priority {row.priority:g}"
            for row in rows.itertuples()
        ]
        return self._markers(name, [self.layout.place[bus] for bus in rows.bus], marker, hints)

    def _on_branches(self, name: str, branches: pd.Series, marker: Json) -> Json:
        middles = [self.layout.middle(branch) for branch in branches]
        return self._markers(name, middles, marker, [f"Branch {label(b)}" for b in branches])

    def _markers(self, name: str, places: list, marker: Json, hints: list[str]) -> Json:
        trace = {"name": name, "mode": "markers", "marker": marker}
        return trace | {"hovertext": hints, "hoverinfo": "text"} | self.layout.points(places)


def _pen(colour: str, width: float) -> Json:
    return {"color": colour, "width": width}
