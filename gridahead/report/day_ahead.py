"""The day-ahead report."""

import logging
from collections.abc import Callable

from gridahead.report.page import Headline, Notice, Section, render_page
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

log = logging.getLogger(__name__)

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

    `unverified` marks an earlier stage's schedule, which needs only its dispatch table. What
    cannot be drawn is named on the page, since no schedule is to be lost for a picture.
    """
    day = (case if unverified else case.whole_day).operating_day.with_defaults()
    view = View(day, schedule, summary, is_verified=not unverified)
    try:
        return render_page(
            verdict.title(view),
            verdict.subtitle(view),
            verdict.headline(view),
            [_drawn(section, view) for section in SECTIONS],
            scripts=["day_ahead.js"],
        )
    except Exception as error:
        log.exception("The report could not be drawn")
        text = f"Its status is {summary.status}. {_excuse(error)}"
        headline = Headline("warning", "The report could not be drawn", text, [])
        return render_page(verdict.title(view), f"run {summary.run}", headline, [])


def _drawn(section: Callable[[View], Section], view: View) -> Section:
    try:
        return section(view)
    except Exception as error:
        name = section.__name__.replace("_", " ").capitalize()
        log.exception("The report's section %r could not be drawn", name)
        notice = Notice("warning", "This section could not be drawn", [_excuse(error)])
        return Section(section.__name__, name, [notice])


def _excuse(error: Exception) -> str:
    return f"The schedule is whole in its tables. The error was {type(error).__name__}: {error}"
