"""The last two steps: verify the solver's plan, and publish it only if it passed."""

from collections.abc import Callable
from importlib.metadata import version

from gridahead.data_lake.store.datasets import load_dataset, load_problems
from gridahead.data_lake.store.fault_board import is_in_force
from gridahead.data_lake.store.fault_log import FaultLog, mark_superseded
from gridahead.data_lake.store.lake import Run
from gridahead.data_lake.store.results import REPORT, SUMMARY, stored_summary
from gridahead.schemas.feeder.feeder import BUSES, Feeder, priority_weights
from gridahead.schemas.manifests import Publication
from gridahead.schemas.results.plan import (
    BUS_STATES,
    PLAN,
    SWITCHING,
    NoPlanError,
    Plan,
    PlanSummary,
    SolvedPlan,
    share_served,
)
from gridahead.tasks.audit.restoration import audit
from gridahead.tasks.restoration.ingest import situation_of

Renderer = Callable[[Feeder, Plan, PlanSummary], str]
PACKAGES = ("gridahead", "pyscipopt", "numpy", "pandas", "great-expectations")
OPENDSS = ("opendssdirect.py", "dss-python-backend")
_OF_A_REFUSED_PLAN = (
    "system",
    "day",
    "run",
    "faults",
    "events",
    "seconds",
    "warnings",
    "inputs",
    "versions",
)


def verify(run: Run) -> None:
    """Record the summary with its verdict. Raises NoPlanError unless there is a plan to publish."""
    if not run.artifact("verified").exists():
        summary = _audited_summary(run)
        run.artifact("verified").write({SUMMARY: summary.model_dump_json(indent=2).encode()})
    _passed_summary(run)


def publish(run: Run, render: Renderer, announce: Callable[[], None] = lambda: None) -> None:
    """The fault log counts the run as unfinished until it is announced, so none goes untold."""
    if not (artifact := run.artifact("published")).exists():
        summary, solved = _passed_summary(run), run.artifact("solved")
        names = [table.name for table in PLAN if f"{table.name}.parquet" in solved.digests]
        files = {file: solved.read(file) for file in (f"{name}.parquet" for name in names)}
        plan = Plan({name: solved.table(name) for name in names})
        files[REPORT] = render(_feeder_of(run), plan, summary).encode()
        files[SUMMARY] = run.artifact("verified").read(SUMMARY)
        artifact.write(files, Publication(start=solved.facts_as(SolvedPlan).start))
    announce()
    if situation_of(run).events:
        FaultLog.of(run.system, run.lake).record_end(run)
        if not is_in_force(run.system, run.run, run.lake):
            mark_superseded(run)


def _feeder_of(run: Run) -> Feeder:
    return load_dataset(run.artifact("curated"), Feeder).with_defaults()


def _passed_summary(run: Run) -> PlanSummary:
    summary = stored_summary(run.artifact("verified"), PlanSummary)
    if summary.status != "ok":
        raise NoPlanError(summary.message)
    return summary


def _audited_summary(run: Run) -> PlanSummary:
    solved, situation, feeder = run.artifact("solved"), situation_of(run), _feeder_of(run)
    packages = PACKAGES + OPENDSS * feeder.settings.is_three_phase
    found = solved.facts_as(SolvedPlan).summary
    found = found.model_copy(
        update={
            "warnings": [*found.warnings, *load_problems(run.artifact("curated"))],
            "inputs": run.artifact("raw").digests,
            "versions": {package: version(package) for package in packages},
        }
    )
    if found.status == "failed":
        return found
    plan = Plan(solved.tables())
    buses, states = feeder[BUSES], plan[BUS_STATES]
    load, restored_kw = buses.p_kw.clip(lower=0), states.served_kw.sum()
    total_kw, unbalance = load.sum(), states.unbalance.dropna()
    totals = {
        "served": share_served(restored_kw, total_kw),
        "total_kw": total_kw,
        "restored_kw": restored_kw,
        "switching_minutes": max(plan[SWITCHING].elapsed_minutes, default=0.0),
        "total_weighted": load @ buses.priority.map(priority_weights(feeder)),
        "unbalance": max(unbalance, default=None),
    }
    summary = PlanSummary.model_validate(dict(found) | totals)
    verdict = audit(feeder, situation, plan, summary)
    if verdict.passed:
        return summary.model_copy(update={"audit": verdict})
    message = "\n".join(["The audit refused the plan:", *verdict.violations])
    kept = {name: getattr(found, name) for name in _OF_A_REFUSED_PLAN}
    return PlanSummary(status="failed", message=message, audit=verdict, **kept)
