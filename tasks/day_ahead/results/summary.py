"""A run's summary, with where its input came from and what computed it."""

from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version

from gridahead.data_lake.store.amendments import notes_of
from gridahead.data_lake.store.datasets import load_problems
from gridahead.data_lake.store.lake import Run
from gridahead.data_lake.store.migrations.stages import current_facts
from gridahead.models.scheduling.summary import summarise, summarise_failure
from gridahead.schemas.case.case import Case
from gridahead.schemas.results.schedule import Schedule
from gridahead.schemas.results.stages import CommitmentFacts, DispatchFacts
from gridahead.schemas.results.summary import Summary
from gridahead.tasks.day_ahead.artifacts.inputs import options_of
from gridahead.tasks.day_ahead.artifacts.stage_results import finished_stages

PACKAGES = (
    "gridahead",
    "highspy",
    "clarabel",
    "casadi",
    "numpy",
    "scipy",
    "pandas",
    "great-expectations",
)
SOLVER_PACKAGES = {"gurobi": ("gurobipy",), "cplex": ("cplex",)}


def summary_of(run: Run, case: Case, schedule: Schedule) -> Summary:
    dc, cone = (current_facts(run.artifact(stage), CommitmentFacts) for stage in ("dc", "cone"))
    exact = current_facts(run.artifact("exact"), DispatchFacts)
    summary = summarise(case, options_of(run).gap, schedule, dc, cone, exact)
    return _with_provenance(summary, run, case)


def failure(run: Run, case: Case, message: str) -> Summary:
    summary = summarise_failure(case, options_of(run).gap, finished_stages(run), message)
    return _with_provenance(summary, run, case)


def _with_provenance(summary: Summary, run: Run, case: Case) -> Summary:
    raw = run.artifact("raw")
    provenance = {
        "run": run.run,
        "previous_run": notes_of(raw).previous_run,
        "warnings": [*load_problems(run.artifact("curated")), *summary.warnings],
        "inputs": raw.digests,
        "versions": _versions(*PACKAGES, *SOLVER_PACKAGES.get(case.settings.milp_solver, ())),
    }
    return summary.model_copy(update=provenance)


def _versions(*packages: str) -> dict[str, str]:
    found = {}
    for package in packages:
        with suppress(PackageNotFoundError):  # a run may have failed for just that reason
            found[package] = version(package)
    return found
