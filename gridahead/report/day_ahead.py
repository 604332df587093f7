"""The day-ahead report."""

from gridahead.report.page import render_page
from gridahead.report.sections import (
    attention,
    changes,
    controls,
    diagram,
    instructions,
    limits,
    money,
    network,
    overrides,
    records,
    reserve,
    security,
    storage,
    units,
    verdict,
)
from gridahead.report.view import View
from gridahead.schemas.case.case import Case
from gridahead.schemas.results.schedule import Schedule
from gridahead.schemas.results.summary import Summary

SECTIONS = (
    instructions.instructions,
    attention.attention,
    overrides.overrides,
    units.commitment,
    units.dispatch,
    diagram.diagram,
    network.loadings,
    network.voltages,
    controls.controls,
    money.prices,
    storage.reservoirs,
    storage.batteries,
    reserve.reserve,
    limits.limits,
    security.contingencies,
    changes.changes,
    money.settlement,
    records.search,
    records.audit,
    records.data_quality,
    records.provenance,
)


def render(case: Case, schedule: Schedule, summary: Summary, *, unverified: bool = False) -> str:
    """A schedule as one self-contained page.

    `unverified` marks an earlier stage's schedule, which needs only its dispatch table.
    """
    view = View(
        (case if unverified else case.whole_day).with_defaults(),
        schedule,
        summary,
        is_verified=not unverified,
    )
    return render_page(
        verdict.title(view),
        verdict.subtitle(view),
        verdict.headline(view),
        [section(view) for section in SECTIONS],
        scripts=["day_ahead.js"],
    )
