"""What the later stages changed against stage 1's lossless DC schedule."""

from gridahead.report.charts import shift_map
from gridahead.report.page import Block, Fact, Facts, Section, Text
from gridahead.report.view import View
from gridahead.report.words import MISSING, listing, number, percent
from gridahead.schemas.results.schedule import CHANGES
from gridahead.schemas.results.summary import DcComparison


def changes(view: View) -> Section:
    dc, network = view.summary.dc_comparison, "AC" if view.summary.network == "ac" else "lossy"
    title = "Against the DC schedule"
    if dc is None:
        return Section("changes", title, [])
    share = dc.extra_cost / abs(dc.dc_objective) if dc.dc_objective else None
    facts = [
        Fact("DC objective", number(dc.dc_objective), "stage 1, without losses"),
        Fact("Final objective", number(view.summary.objective), f"on the {network} network"),
        Fact("Difference", number(dc.extra_cost, signed=True), percent(share, 2, signed=True)),
        Fact("Commitment changed", number(dc.changed_unit_periods), "periods of a unit"),
    ]
    blocks = [Facts(facts), Text(_feasibility(view, dc, network)), *_by_unit(view)]
    return Section("changes", title, blocks)


def _feasibility(view: View, dc: DcComparison, network: str) -> str:
    where, objective = f"on the {network} network", dc.dc_commitment_objective
    if dc.is_dc_commitment_feasible is None:
        return f"Whether the DC commitment would have worked {where} was not settled in this run."
    if not dc.is_dc_commitment_feasible:
        text = f"The DC commitment fails {where}: no dispatch of it was found without a shortfall."
        return text + " The final schedule has one too." * (view.summary.status == "shortfall")
    text = f"The DC commitment would have worked {where}"
    if objective is None or view.summary.objective is None or not dc.changed_unit_periods:
        return f"{text}."
    saving = number(objective - view.summary.objective)
    return f"{text}, at an objective of {number(objective)}. Changing it saved {saving}."


def _by_unit(view: View) -> list[Block | None]:
    shift = view.of(CHANGES, "p_mw") - view.of(CHANGES, "dc_p_mw")
    chart = shift_map("Final output less DC output", view.clock, shift)
    switch = view.of(CHANGES, "is_on") - view.of(CHANGES, "dc_is_on")
    energy = view.energy_mwh(shift)
    rows = [
        (
            unit,
            view.clock.spans(switch.columns[row > 0]) or MISSING,
            view.clock.spans(switch.columns[row < 0]) or MISSING,
            number(energy[unit], 1, signed=True),
        )
        for unit, row in switch[switch.any(axis=1)].iterrows()
    ]
    header = ("Unit", "Now on", "Now off", "Change in energy (MWh)")
    return [chart, listing("Changes of commitment", header, "lllr", rows)]
