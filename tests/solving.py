"""Run the real stages and the audit on a case, without the slow start of Great Expectations."""

from dataclasses import dataclass

from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.data_lake.store.datasets import load_case, load_problems, save_dataset
from gridahead.data_lake.store.lake import digest
from gridahead.models.scheduling import stages
from gridahead.models.scheduling.instance import Instance
from gridahead.models.solvers.budget import Budget
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import Options
from gridahead.schemas.problems import InputError, NoScheduleError, errors
from gridahead.schemas.results.schedule import Schedule
from gridahead.schemas.results.summary import Summary
from gridahead.tasks.audit.day_ahead import audit
from gridahead.tasks.day_ahead.artifacts.inputs import case_of
from gridahead.tasks.day_ahead.artifacts.stage_results import schedule_of
from gridahead.tasks.day_ahead.audit import audit_run, passed_summary
from gridahead.tasks.day_ahead.ingest import ingest, parse
from gridahead.tasks.day_ahead.publish import publish
from gridahead.tasks.day_ahead.solve import solve as solve_run
from gridahead.tasks.quality.overrides import override_problems
from gridahead.tasks.quality.water import water_problems
from tests.cases import case_files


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
    return _in_memory(case_files(settings, **tables), Options(gap=gap))


def solve_case(source, **options):
    return _in_memory(fetch(locate(source, Case, None)), Options(**options))


def _in_memory(files, options):
    case, known = parse(files, options)
    _refuse_bad_input(case, known)
    case = case.with_defaults()
    schedule, summary = stages.schedule(Instance(case, options.gap), Budget.of(options.time_limit))
    if not (verdict := audit(case, schedule, summary)).passed:
        raise NoScheduleError("\n".join(["the audit refused the schedule:", *verdict.violations]))
    inputs = {name: digest(content) for name, content in files.items()}
    return Solved(case, schedule, summary.model_copy(update={"audit": verdict, "inputs": inputs}))


def put_in_force(source, lake, gap=0.0, **options):
    """Solve and publish a day in a lake, without a report. With `from_time`, a revision."""
    run = ingest(source, Options(carry=True, gap=gap, **options), lake)
    known, case = load_problems(run.artifact("parsed")), load_case(run, "parsed")
    _refuse_bad_input(case, known)
    save_dataset(run.artifact("curated"), case, known)
    solve_run(run)
    audit_run(run)
    publish(run, lambda *_, **__: "")
    case = case_of(run)
    return Solved(case, schedule_of(run, case), passed_summary(run))


def _refuse_bad_input(case, known):
    if problems := errors(known) or water_problems(case) or override_problems(case):
        raise InputError(problems)
