"""The day-ahead report."""

from gridahead.report.page import Chart, Fact, Headline, Section, label, render_page
from gridahead.schemas.case import Case
from gridahead.schemas.results import DISPATCH, Schedule, Summary


def render(case: Case, schedule: Schedule, summary: Summary, *, unverified: bool = False) -> str:
    """A schedule as one self-contained page."""
    output = schedule[DISPATCH].groupby(["kind", "time"]).p_mw.sum().unstack()
    times = [case.local(time) for time in output.columns]
    traces = [
        {"type": "bar", "name": label(kind), "x": times, "y": row.to_numpy()}
        for kind, row in output.iterrows()
    ]
    layout = {"barmode": "relative", "xaxis": {"type": "category"}}
    facts = [Fact("Cost", f"{summary.cost:,.0f}")] if summary.cost is not None else []
    headline = Headline(
        "good" if summary.status == "ok" else "bad",
        "Not verified" if unverified else summary.status,
        summary.message,
        facts,
    )
    dispatch = Section("dispatch", "Dispatch", [Chart("Output (MW)", traces, layout)])
    return render_page(f"{summary.system}, {summary.day}", summary.run, headline, [dispatch])
