"""Read an entry of a fault log of format 1, which kept neither times nor how its run ended."""

import json
from typing import Any

from upath import UPath

from gridahead.data_lake.store.datasets import inputs_digest
from gridahead.data_lake.store.lake import Run, modified
from gridahead.schemas.feeder.event import Received
from gridahead.schemas.feeder.fault_state import NEVER, FeederState, Outcome, Reports
from gridahead.schemas.results.plan import Situation


def migrated(
    entry: dict[str, Any], receipts: list[UPath], run: Run, outcome: Outcome | None
) -> FeederState:
    """The times come from the receipts. A fault is open if they or the entry say so.

    A run that has not ended is begun again, since what it has stored so far lacks today's checks.
    """
    situation = Situation.model_validate(entry["situation"])
    events = sorted(map(_event, receipts), key=lambda event: event.received_at)
    reported: dict[str, Reports] = {}
    for event in events:
        for branch in event.branches:
            reported[branch] = reported.get(branch, Reports()).after(event)
    for branch in situation.faults:
        if not (reports := reported.get(branch, Reports())).holds:
            tied = max(reports.no[0], NEVER.replace(year=1970))
            reported[branch] = reports.model_copy(update={"yes": (tied, tied, tied)})
    normal = {}
    if (parsed := run.artifact("parsed")).exists() and "branches.parquet" in parsed.digests:
        branches = parsed.table("branches").dropna(subset=["branch", "is_closed"])
        normal = dict(zip(branches.branch, map(bool, branches.is_closed), strict=True))
    state = FeederState(
        number=entry["number"],
        system=run.system,
        source=events[-1].feeder if events else run.system,
        faults_reported=reported,
        normal=normal,
        position=situation.start,
        day=run.day,
        run=run.run if outcome else None,
        situation=situation,
        inputs=inputs_digest(raw.digests) if (raw := run.artifact("raw")).exists() else "",
        waiting_since=events[-1].received_at if events else NEVER,
        taken=entry["taken"],
    )
    return state.ended(outcome) if outcome else state


def _event(receipt: UPath) -> Received:
    fields = json.loads(receipt.read_bytes())
    del fields["run"]
    return Received.model_validate(fields | {"received_at": modified(receipt)})
