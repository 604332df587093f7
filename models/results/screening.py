"""The table of contingencies: what no schedule is guarded against, and what AC power flows find."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridahead.models.dispatch.opf.dispatch import Dispatch
from gridahead.models.dispatch.opf.dispatcher import Dispatcher
from gridahead.models.networks.after_outages import Breach
from gridahead.models.networks.limits import NOWHERE
from gridahead.models.solvers.budget import Budget
from gridahead.schemas.case.security import UNGUARDED_OUTAGES
from gridahead.schemas.results.schedule import SCREENING

WORTH_ADVICE_MVA, WORTH_ADVICE_PU = 0.1, 1e-3
Finding = tuple[int, str, str, str | None, float, float]
"""The period, the outage, what was found, the asset, its value and its limit."""


def screen(dispatcher: Dispatcher, dispatch: Dispatch, budget: Budget) -> pd.DataFrame:
    case = dispatcher.formulation.case
    if case.settings.security == "none":
        return SCREENING.typed()
    found = [*_unguarded(dispatcher), *(_finding(dispatcher, each) for each in dispatch.breaches)]
    if (case.settings.network, case.settings.security) == ("ac", "n-1"):
        found += _advice(dispatcher, dispatch, budget)
    rows = [(case.times[t], *rest) for t, *rest in found]
    return SCREENING.typed(pd.DataFrame(rows, columns=SCREENING.names))


def _unguarded(dispatcher: Dispatcher) -> Iterator[Finding]:
    """Each once, in the first period of its topology."""
    outages, grid = dispatcher.limits.outages, dispatcher.formulation.grid
    for row in dispatcher.formulation.case[UNGUARDED_OUTAGES].itertuples():
        yield 0, row.contingency, "not guarded", row.description, np.nan, np.nan
    for topology, own in outages.of.items():
        for outage in own.splitting:
            name, buses = outages.names[outage.number], ", ".join(grid.buses[outage.cut_off])
            yield topology.periods[0], name, "splits", buses, np.nan, np.nan


def _advice(dispatcher: Dispatcher, dispatch: Dispatch, budget: Budget) -> Iterator[Finding]:
    """What the DC outage factors cannot see."""
    outages, points = dispatcher.limits.outages, dispatcher.operating_points(dispatch)
    waiting = {t: outages.guarded_in(t) for t in dispatcher.periods.tolist()}
    for after in dispatcher.analysis.run(points, dict(waiting)) if budget.left else ():
        breaches = after.breaches(WORTH_ADVICE_MVA, WORTH_ADVICE_PU)
        yield from (_finding(dispatcher, breach) for breach in breaches)
        del waiting[after.period]
        if not budget.left:
            break
    for t, own in waiting.items():
        yield from ((t, outages.names[o.number], "not screened", None, np.nan, np.nan) for o in own)


def _finding(dispatcher: Dispatcher, breach: Breach) -> Finding:
    grid, (t, outage, branch, bus) = dispatcher.formulation.grid, breach.limit
    what: tuple[str, str | None] = "no solution", None
    if branch != NOWHERE:
        what = "overload", grid.branches[branch]
    elif bus != NOWHERE:
        what = "voltage", grid.buses[bus]
    return t, dispatcher.limits.outages.names[outage], *what, breach.value, breach.bound
