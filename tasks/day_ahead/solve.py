"""The three stages as tasks. Each reads those before it from the lake, and is done only once."""

from collections.abc import Sequence
from datetime import UTC, datetime

from gridahead.data_lake.store.lake import Run
from gridahead.models.scheduling import stages
from gridahead.models.scheduling.instance import Instance
from gridahead.models.scheduling.rounds import Log, OnRound
from gridahead.models.solvers.budget import Budget
from gridahead.schemas.manifests import RawCase
from gridahead.schemas.results.stages import STAGES
from gridahead.tasks.day_ahead.artifacts.inputs import case_of, options_of
from gridahead.tasks.day_ahead.artifacts.stage_results import (
    finished_stages,
    load_committed,
    save_committed,
    save_dispatched,
)
from gridahead.tasks.day_ahead.artifacts.warm_start import warm_start_of

LEAST_REVISION_SECONDS = 5.0
"""However soon its first period begins, since a late revision is better than none."""


def solve(
    run: Run,
    wanted: Sequence[str] = STAGES,
    on_round: OnRound | None = None,
    budget: Budget | None = None,
) -> None:
    """Without a `budget`, the stages have the run's time limit less what earlier ones took, so
    that waiting for a worker costs them nothing.
    """
    instance = None
    for stage in wanted:
        if (artifact := run.artifact(stage)).exists():
            continue
        log = Log(stage, on_round)
        instance = instance or _instance_of(run)
        budget = budget or solving_time(run, sum(f.seconds for f in finished_stages(run).values()))
        before = [load_committed(run.artifact(s), instance) for s in STAGES[: STAGES.index(stage)]]
        match before:
            case []:
                save_committed(artifact, stages.commit_dc(instance, budget, log), instance)
            case [dc]:
                save_committed(artifact, stages.commit_cone(instance, dc, budget, log), instance)
            case [dc, cone]:
                save_dispatched(artifact, stages.dispatch_exact(instance, dc, cone, budget, log))


def _instance_of(run: Run) -> Instance:
    options = options_of(run)
    return Instance(case_of(run), options.gap, warm_start_of(run), keeps_cuts=options.carry)


def solving_time(run: Run, spent: float) -> Budget:
    """What remains for the solvers, after some is set aside for the audit and the report."""
    raw = run.artifact("raw").facts_as(RawCase)
    limit = raw.options.time_limit
    seconds = limit - spent - min(0.2 * limit, 2 + 0.02 * limit)
    if raw.deadline:
        left = (raw.deadline - datetime.now(UTC)).total_seconds()
        seconds = min(
            seconds, max(left - min(0.4 * left, 45 + 0.02 * left), LEAST_REVISION_SECONDS)
        )
    return Budget.of(seconds)
