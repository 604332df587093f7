"""Run the real stages and the audit on a case, without the slow start of Great Expectations."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from gridahead.data_lake.store.datasets import load_case, load_problems, save_dataset
from gridahead.data_lake.store.results import SUMMARY
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import Options
from gridahead.schemas.problems import InputError, errors
from gridahead.schemas.results.schedule import Schedule
from gridahead.schemas.results.summary import Summary
from gridahead.tasks.day_ahead import stages
from gridahead.tasks.day_ahead.artifacts.inputs import case_of
from gridahead.tasks.day_ahead.audit import audit_run
from gridahead.tasks.day_ahead.ingest import ingest
from gridahead.tasks.day_ahead.publish import publish
from gridahead.tasks.day_ahead.results.summary import schedule_of
from gridahead.tasks.quality.overrides import override_problems
from gridahead.tasks.quality.water import water_problems
from tests.cases import write_case


@dataclass(frozen=True)
class Solved:
    case: Case
    schedule: Schedule
    summary: Summary

    def __getitem__(self, table):
        return self.schedule.frames[table]

    def of(self, unit, column="p_mw"):
        """A unit's column of the dispatch table, period by period."""
        return self["dispatch"].loc[self["dispatch"].unit == unit, column].tolist()


def solve(settings=None, gap=0.0, **tables):
    """Solve an inline case. Raises NoScheduleError if there is no schedule or the audit fails."""
    with tempfile.TemporaryDirectory() as folder:
        return solve_case(write_case(Path(folder), settings, **tables), gap=gap)


def solve_case(source, observe=lambda *_: None, **options):
    with tempfile.TemporaryDirectory() as lake:
        return _solved(ingest(source, Options(**options), lake), observe)


def put_in_force(source, lake, gap=0.0, **options):
    """The same for a day that is published, without a report. With `from_time`, a revision."""
    run = ingest(source, Options(carry=True, gap=gap, **options), lake)
    solved = _solved(run, lambda *_: None)
    publish(run, lambda *_, **__: "")
    return solved


def _solved(run, observe):
    known, case = load_problems(run.artifact("parsed")), load_case(run, "parsed")
    if problems := errors(known) or water_problems(case) or override_problems(case):
        raise InputError(problems)
    save_dataset(run.artifact("curated"), case, known)
    for stage in (stages.commit_dc, stages.commit_cone, stages.dispatch_exact):
        stage(run, observe)
    audit_run(run)
    summary = Summary.model_validate_json(run.artifact("audit").read(SUMMARY))
    return Solved(case_of(run), schedule_of(run), summary)
