"""Schedules stated figure by figure, so that the audit is tested without any model."""

import pandas as pd

from gridahead.schemas.case.options import Options
from gridahead.schemas.results.schedule import RESULTS, Schedule
from gridahead.tasks.audit.day_ahead import audit
from gridahead.tasks.day_ahead.ingest import parse
from tests.cases import at, case_files


def read_case(settings=None, **tables):
    case, problems = parse(case_files(settings, **tables), Options())
    assert not [problem for problem in problems if problem.severity == "error"]
    return case.with_defaults()


def rows(minutes=60, **columns):
    """One row a period. A list gives a column period by period; any other value is repeated."""
    periods = max(len(value) for value in columns.values() if isinstance(value, list))
    return pd.DataFrame({"time": [at(t, minutes) for t in range(periods)], **columns})


def schedule_of(**frames):
    tables = {table.name: table for table in RESULTS}
    return Schedule({name: tables[name].typed(pd.DataFrame(f)) for name, f in frames.items()})


def at_one_bus(dispatch, settings=None, results=None, **tables):
    """A case whose load is whatever `dispatch` gives, and that schedule."""
    load = dispatch.filter(["time", "p_mw", "q_mvar"]).groupby("time", as_index=False).sum()
    case = read_case(settings, **{"load_forecast": load.assign(bus="1"), **tables})
    is_live = sum(case.available_mw(unit, 1.0) for unit in dispatch.unit.unique()) > 0
    buses = load[["time"]].assign(bus="1", v_pu=1.0 * is_live, angle_deg=0.0)
    return case, schedule_of(**{"dispatch": dispatch, "buses": buses, **(results or {})})


def broken(case, schedule, summary=None):
    """The names of the rules that the audit finds broken."""
    verdict = audit(case, schedule, summary)
    assert verdict.passed == (not verdict.violations)
    return {violation.partition(":")[0] for violation in verdict.violations}


def outage(asset, first, end, available_mw=0, minutes=60):
    start, end = at(first, minutes), at(end, minutes)
    return {"asset": asset, "start": start, "end": end, "available_mw": available_mw}
