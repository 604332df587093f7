"""Each stage's result as an artifact."""

import numpy as np
import pandas as pd

from gridahead.data_lake.store.lake import Artifact, Run, parquet
from gridahead.data_lake.store.migrations.stages import current_commitment, current_facts
from gridahead.data_lake.store.results import stored_schedule
from gridahead.models.commitment.cut_pool import BendersCut, SavedCuts
from gridahead.models.networks.limits import INTACT, Limit
from gridahead.models.networks.outages import Outages
from gridahead.models.scheduling.instance import Instance
from gridahead.models.scheduling.stage_results import Committed, Dispatched
from gridahead.models.scheduling.summary import assemble
from gridahead.schemas.case.case import Case
from gridahead.schemas.results.schedule import DISPATCH, ROUNDS, Schedule
from gridahead.schemas.results.stages import FACTS, STAGES, StageFacts
from gridahead.tasks.day_ahead.artifacts.warm_start import cuts_as_files


def save_committed(artifact: Artifact, result: Committed, instance: Instance) -> None:
    """Branches and outages are stored by name."""
    branches, cuts = instance.grid.branches, result.cuts
    outages = Outages(instance.case, instance.grid).names
    limits = [
        (period, None if outage == INTACT else outages[outage], branches[branch])
        for period, outage, branch, _ in cuts.limits
    ]
    benders = [(cut.topology, cut.weights, cut.level) for cut in cuts.benders_cuts]
    decisions, periods = result.decisions, len(instance.case.times)
    values = [] if decisions is None else list(decisions.reshape(-1, periods))
    tables = {
        DISPATCH.name: result.dispatch,
        "decisions": pd.DataFrame({"variable": result.variables, "values": values}),
        ROUNDS.name: result.rounds,
        "congested": pd.DataFrame({"branch": branches[list(cuts.monitored)]}),
        "limits": pd.DataFrame(limits, columns=["period", "outage", "branch"]),
        "planes": pd.DataFrame(benders, columns=["topology", "weights", "level"]),
        "cuts": pd.DataFrame(cuts.places, columns=["plane", "period"]),
    }
    artifact.write(parquet(tables), result.facts)


def load_committed(artifact: Artifact, instance: Instance) -> Committed:
    (facts, tables), place = current_commitment(artifact), instance.grid.branches.get_loc
    number = Outages(instance.case, instance.grid).names.get_loc

    def rows(name: str) -> list[tuple]:
        return list(tables[name].itertuples(index=False, name=None))

    cuts = SavedCuts(
        limits=tuple(
            Limit(period, INTACT if outage is None else number(outage), place(branch))
            for period, outage, branch in rows("limits")
        ),
        monitored=tuple(place(branch) for (branch,) in rows("congested")),
        benders_cuts=tuple(BendersCut(*cut) for cut in rows("planes")),
        places=tuple(rows("cuts")),
    )
    values = list(tables["decisions"]["values"])
    return Committed(
        facts,
        tables[ROUNDS.name],
        cuts,
        np.concatenate(values) if values else None,
        list(tables["decisions"].variable),
        tables[DISPATCH.name],
    )


def save_dispatched(artifact: Artifact, result: Dispatched) -> None:
    files = parquet(result.schedule.stored | {ROUNDS.name: result.rounds})
    artifact.write(files | (cuts_as_files(result.cuts) if result.cuts else {}), result.facts)


def finished_stages(run: Run) -> dict[str, StageFacts]:
    artifacts = {stage: run.artifact(stage) for stage in STAGES}
    return {stage: current_facts(a, FACTS[stage]) for stage, a in artifacts.items() if a.exists()}


def schedule_of(run: Run, case: Case) -> Schedule:
    rounds = [run.artifact(stage).table(ROUNDS.name) for stage in STAGES]
    return assemble(case, stored_schedule(run, "exact"), rounds)
