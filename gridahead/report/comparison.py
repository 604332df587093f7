"""A comparison of two runs as a page. Its headline and tables also serve the terminal."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridahead.report import colours
from gridahead.report.charts import (
    PRICE_UNIT,
    Scale,
    heat_map,
    line,
    over_time,
    price_chart,
    shift_map,
)
from gridahead.report.clock import Clock
from gridahead.report.page import (
    Chart,
    Headline,
    Json,
    Listing,
    Notice,
    Section,
    Text,
    label,
    render_page,
)
from gridahead.report.words import MOST_ROWS, count, listing, number, percent

TOTALS = {
    "cost": ("Production cost", 0),
    "objective": ("Objective", 0),
    "lower_bound": ("Lower bound", 0),
    "unserved_mwh": ("Unserved (MWh)", 1),
    "losses_mwh": ("Losses (MWh)", 1),
    "curtailed_mwh": ("Curtailed (MWh)", 1),
    "committed_hours": ("Committed (unit-hours)", 1),
    "mean_lmp": ("Mean price (per MWh)", 2),
    "highest_lmp": ("Highest price (per MWh)", 2),
    "congestion_rent": ("Congestion rent", 0),
    "make_whole": ("Make-whole payments", 0),
}


@dataclass(frozen=True, eq=False)
class Comparison:
    """Runs A and B. A column's suffix names its run; what a run lacks is NaN there.

    Hours and energies count over the horizon, and prices are plain means.
    """

    a: str
    b: str
    """The two folders."""
    timezone: str
    """A's."""
    period: pd.Timedelta
    """The longest step that divides both runs' periods."""
    notes: tuple[str, ...]
    """How the runs differ in what was asked of them, and how they were aligned."""
    totals: pd.DataFrame
    """By figure: `a`, `b` and `change`, which is B less A."""
    units: pd.DataFrame
    """By unit: `kind`, `hours_changed`, and each run's `hours_on`, `energy_mwh` and `cost`."""
    buses: pd.DataFrame
    """By bus: each run's `lmp`."""
    branches: pd.DataFrame
    """By branch: each run's `peak_loading`, `hours_binding` and `congestion_rent`."""
    periods: pd.DataFrame
    """By A's time: each run's `cost_per_h`, `units_on`, `lmp` and `congestion_rent_per_h`."""
    dispatch: pd.DataFrame
    """By unit and A's time: each run's `is_on`, `mode` and `p_mw`."""

    def to_html(self) -> str:
        """One self-contained page."""
        return render(self)


def render(comparison: Comparison) -> str:
    periods = comparison.periods
    clock = Clock(periods.index, comparison.period, comparison.timezone)

    def pair(column: str) -> list[Json]:
        return [
            line("A", periods[f"{column}_a"], colours.ORANGE),
            line("B", periods[f"{column}_b"], colours.BLUE, "dash"),
        ]

    def chart(title: str, axis_title: str, column: str) -> Chart | None:
        is_known = periods[[f"{column}_a", f"{column}_b"]].fillna(0).any(axis=None)
        return over_time(title, clock, axis_title, pair(column)) if is_known else None

    notes = Notice("note", "How the runs differ", comparison.notes) if comparison.notes else None
    cost = chart("Production cost", "Cost (currency/h)", "cost_per_h")
    running = chart("Units running", "Committed (units)", "units_on")
    prices = price_chart("Mean price of all buses", clock, pair("lmp"))
    rent = chart("Congestion rent", "Rent (currency/h)", "congestion_rent_per_h")
    sections = [
        Section("cost", "Cost", [notes, totals(comparison), cost]),
        Section(
            "commitment",
            "Commitment and dispatch",
            [running, _switches(comparison, clock), _shifts(comparison, clock), units(comparison)],
        ),
        Section("prices", "Prices", [prices, buses(comparison)]),
        Section("congestion", "Congestion", [rent, branches(comparison)]),
    ]
    subtitle = f"A: {comparison.a} · B: {comparison.b}"
    return render_page("Two runs compared", subtitle, headline(comparison), sections)


def headline(comparison: Comparison) -> Headline:
    totals, (cost_a, _, change) = comparison.totals, comparison.totals.loc["cost"]
    if pd.isna(change):
        title = "The costs cannot be compared: a run states none"
    elif abs(change) < 0.5:
        title = "A and B cost the same"
    else:
        share = f" ({percent(abs(change / cost_a), 2)})" if cost_a else ""
        title = f"B costs {number(abs(change))}{share} {'more' if change > 0 else 'less'} than A"
    switched = int((comparison.units.hours_changed > 0).sum())
    sentences = [
        f"The commitment differs for {count(switched, 'unit')}."
        if switched
        else "The commitment is the same."
    ]
    unserved = totals.change["unserved_mwh"]
    if abs(unserved) >= 0.05:
        worse = "B" if unserved > 0 else "A"
        sentences.append(f"{worse} leaves {number(abs(unserved), 1)} MWh more load unserved.")
    objective, bound = totals.loc["objective", ["a", "b"]], totals.loc["lower_bound", ["a", "b"]]
    if abs(totals.change["objective"]) >= 0.5 and bound.notna().all():
        if bound.max() <= objective.min():
            sentences.append(
                "The objectives differ by less than the runs' gaps, so the search alone may be the"
                " cause. Run both with a smaller --gap to tell."
            )
        else:
            better = objective.idxmin().upper()
            sentences.append(f"The bounds prove that {better}'s best objective is the lower.")
    return Headline("warning" if abs(unserved) >= 0.05 else "note", title, " ".join(sentences))


def totals(comparison: Comparison) -> Listing:
    rows = []
    for figure, (name, digits) in TOTALS.items():
        a, b, change = comparison.totals.loc[figure]
        share = percent(change / abs(a), 2, signed=True) if round(a, digits) else ""
        rows.append(
            (name, number(a, digits), number(b, digits), number(change, digits, signed=True), share)
        )
    return Listing("Totals", ("", "A", "B", "B − A", "Share of A"), "lrrrr", rows)


def units(comparison: Comparison, most: int = MOST_ROWS) -> Listing | Text:
    table = comparison.units.assign(
        energy=_change(comparison.units, "energy_mwh"), cost=_change(comparison.units, "cost")
    )
    table = table[
        (table.hours_changed > 0) | (table.energy.abs() >= 0.05) | (table.cost.abs() >= 0.5)
    ]
    table = table.sort_values(["hours_changed", "energy"], key=abs, ascending=False, kind="stable")
    rows = [
        (
            row.Index,
            *(number(hours, 1) for hours in (row.hours_on_a, row.hours_on_b, row.hours_changed)),
            number(row.energy, 1, signed=True),
            number(row.cost, signed=True),
        )
        for row in table.itertuples()
    ]
    header = ("Unit", "Hours on, A", "Hours on, B", "Hours changed", "MWh, B − A", "Cost, B − A")
    found = listing("Units that differ", header, "lrrrrr", rows, most=most)
    return found or Text("No unit's commitment, energy or cost differs.")


def buses(comparison: Comparison, most: int = MOST_ROWS) -> Listing | Text:
    table = comparison.buses.assign(change=comparison.buses.lmp_b - comparison.buses.lmp_a)
    if table.change.isna().all():
        return Text("No bus has a price in both runs.")
    table = table[table.change.abs() >= 0.005].sort_values(
        "change", key=abs, ascending=False, kind="stable"
    )
    rows = [
        (row.Index, number(row.lmp_a, 2), number(row.lmp_b, 2), number(row.change, 2, signed=True))
        for row in table.itertuples()
    ]
    title = f"Mean prices that differ ({PRICE_UNIT})"
    found = listing(title, ("Bus", "A", "B", "B − A"), "lrrr", rows, most=most)
    return found or Text("No bus's mean price differs.")


def branches(comparison: Comparison, most: int = MOST_ROWS) -> Listing | Text:
    table = comparison.branches.assign(change=_change(comparison.branches, "congestion_rent"))
    table = table[(table.hours_binding_a > 0) | (table.hours_binding_b > 0)]
    rows = [
        (
            row.Index,
            number(row.hours_binding_a, 1),
            number(row.hours_binding_b, 1),
            number(row.congestion_rent_a),
            number(row.congestion_rent_b),
            number(row.change, signed=True),
        )
        for row in table.sort_values("change", key=abs, ascending=False, kind="stable").itertuples()
    ]
    header = ("Branch", "Hours bound, A", "Hours bound, B", "Rent, A", "Rent, B", "B − A")
    found = listing("Branches that bind", header, "lrrrrr", rows, most=most)
    return found or Text("Neither run shows a binding branch.")


def _change(table: pd.DataFrame, column: str) -> pd.Series:
    """B less A, where a member that one run lacks counts as 0 there."""
    a, b = table[f"{column}_a"], table[f"{column}_b"]
    return b.sub(a, fill_value=0.0) if a.notna().any() and b.notna().any() else b - a


def _switches(comparison: Comparison, clock: Clock) -> Chart | None:
    changed = comparison.units.hours_changed
    names = changed[changed > 0].sort_values(ascending=False, kind="stable").index
    if names.empty:
        return None

    def wide(column: str, blank: object) -> pd.DataFrame:
        return comparison.dispatch[column].fillna(blank).unstack().loc[names]

    on_a, on_b = (wide(f"is_on_{run}", False).astype(bool) for run in "ab")
    mode_a, mode_b = (wide(f"mode_{run}", "").map(label) for run in "ab")
    is_remoded = on_a & on_b & (mode_a != mode_b)
    texts = np.select(
        [is_remoded, on_a & ~on_b, on_b & ~on_a], [mode_a + "→" + mode_b, "A", "B"], "both"
    )
    side = (on_b.astype(float) - on_a.astype(float)).where(on_a | on_b).mask(is_remoded, 0.4)
    note = (
        "Orange: on in A only. Blue: on in B only. Pale blue: another mode in B."
        " White: on in both. Grey: off in both."
    )
    return heat_map(
        "Where the commitment differs",
        clock,
        "Unit",
        side,
        Scale("", colours.SIGNED, -1, 1, digits=1),
        note,
        texts=texts,
        hover="%{text}",
    )


def _shifts(comparison: Comparison, clock: Clock) -> Chart | None:
    shift = _change(comparison.dispatch, "p_mw").unstack()
    return shift_map("B's output less A's", clock, shift)
