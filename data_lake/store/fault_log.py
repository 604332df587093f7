"""Each feeder's state, as a list of entries that only grows. It has one writer at a time.

An entry names the run that is to plan for it before that run starts. So a step that dies and is
tried again finishes the same run, and no event is planned twice.
"""

import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

from upath import UPath

from gridahead.data_lake.store.lake import (
    LakeError,
    Place,
    Run,
    digest,
    json_files,
    lake_root,
    listed,
    modified,
    segment,
    stored_fields,
    write_atomically,
)
from gridahead.data_lake.store.migrations.fault_log import current_state
from gridahead.data_lake.store.results import SUMMARY, SUPERSEDED, stored_summary
from gridahead.schemas.feeder.event import STATES, Received
from gridahead.schemas.feeder.fault_state import FeederState, Outcome
from gridahead.schemas.manifests import Publication, Refusal
from gridahead.schemas.results.plan import BUS_STATES, Plan, PlanSummary

LOG_VERSION = 3
_OF_THE_SUMMARY = {
    "events",
    "tripped",
    "held",
    "kept_dark",
    "lock_out",
    "holds_from",
    "holds_until",
    "served",
    "restored_kw",
    "total_kw",
}


def key(event: Received) -> str:
    """Equal for an event and its repeats. One id may serve for all events of an incident."""
    stated = [event.time.timestamp()] if event.time else []
    parts = [event.id, event.action, sorted(event.branches), *stated]
    if more := event.model_dump(include={*STATES, "step", "run"}, exclude_defaults=True):
        parts.append(more)
    return digest(json.dumps(parts).encode())[:32]


@dataclass(frozen=True)
class FaultLog:
    folder: UPath

    @classmethod
    def of(cls, system: str, lake: Place | None) -> Self:
        return cls(lake_root(lake) / "faults" / segment(system))

    @classmethod
    def every(cls, lake: Place | None) -> list[Self]:
        return [cls(folder) for folder in listed(lake_root(lake) / "faults") if folder.is_dir()]

    def last(self) -> FeederState | None:
        """The latest entry as it was written, in today's format. Raises LakeError."""
        entries = json_files(self.folder / "log")
        if not entries:
            return None
        try:
            entry = stored_fields(entries[-1].read_bytes(), LOG_VERSION, entries[-1])
            run = Run(self._lake, entry["system"], entry["day"], entry["run"] or "none")
            return current_state(entry, self.folder, run)
        except (ValueError, KeyError, TypeError) as error:
            raise LakeError(f"{entries[-1]} is damaged: {error}") from None

    def state(self) -> FeederState | None:
        """The latest entry, and how its run has ended since."""
        return self.with_outcome(last) if (last := self.last()) else None

    def with_outcome(self, state: FeederState) -> FeederState:
        if state.run is None or state.outcome:
            return state
        outcome = self._recorded(state.run) or _outcome_from(self.run_of(state))
        return state.ended(outcome) if outcome else state

    def append(self, state: FeederState) -> FeederState:
        state = state.model_copy(update={"number": state.number + 1})
        write_atomically(self._entry(state), state.model_dump_json(indent=2).encode())
        return state

    def earlier_runs(self, state: FeederState) -> list[Run]:
        entries = (json.loads(path.read_bytes()) for path in json_files(self.folder / "log"))
        runs = {(e["day"], e["run"]) for e in entries if e["run"] not in (None, state.run)}
        return [Run(self._lake, state.system, *run) for run in sorted(runs)]

    def is_current_format(self, state: FeederState) -> bool:
        return json.loads(self._entry(state).read_bytes())["format_version"] == state.format_version

    def _entry(self, state: FeederState) -> UPath:
        return self.folder / "log" / f"{state.number:08}.json"

    @property
    def _lake(self) -> str:
        return str(self.folder.parent.parent)

    def run_of(self, state: FeederState) -> Run:
        return Run(self._lake, state.system, state.day, state.run or "none")

    def unfinished(self) -> Run | None:
        """The latest run, unless its end is recorded or its folders are gone."""
        state = self.last()
        if state is None or state.run is None or state.outcome or self._recorded(state.run):
            return None
        return run if (run := self.run_of(state)).artifact("parsed").exists() else None

    def record_end(self, run: Run) -> None:
        """Once it has been published or refused. A study is no run of the log."""
        state = self.last()
        if state and state.run == run.run and (outcome := _outcome_from(run)):
            write_atomically(self._outcome(run.run), outcome.model_dump_json(indent=2).encode())

    def _recorded(self, run: str) -> Outcome | None:
        try:
            return Outcome.model_validate_json(self._outcome(run).read_bytes())
        except FileNotFoundError:
            return None
        except ValueError:
            raise LakeError(f"{self._outcome(run)} is damaged") from None

    def _outcome(self, run: str) -> UPath:
        return self.folder / "outcomes" / f"{segment(run)}.json"

    def has_receipt(self, event: Received) -> bool:
        return self._receipt(event).exists()

    def write_receipt(self, event: Received, state: FeederState) -> None:
        """Keep the event, with the run whose plan takes it into account."""
        receipt = event.model_dump(mode="json") | {"run": event.run or state.run}
        path = self._receipt(event)
        if path.exists():  # it looks like an earlier one, and has changed a state all the same
            path = path.with_stem(f"{path.stem}-{event.received_at.timestamp():.6f}")
        write_atomically(path, json.dumps(receipt, indent=2).encode())

    def _receipt(self, event: Received) -> UPath:
        return self.folder / "events" / f"{key(event)}.json"


def _outcome_from(run: Run) -> Outcome | None:
    """From the run's own folders. None while it has not ended."""
    published, refused = run.artifact("published"), run.artifact("refused")
    if published.exists():
        plan = Plan(published.tables())
        summary = stored_summary(published, PlanSummary)
        buses, start = plan[BUS_STATES], published.facts_as(Publication).start
        assert start is not None
        return Outcome(
            state="published",
            time=modified(published.folder / SUMMARY),
            start=start.model_copy(update={"cold": list(buses.bus[buses.was_dark])}),
            order=plan.order,
            warnings=summary.cautions,
            **summary.model_dump(include=_OF_THE_SUMMARY),
        )
    if refused.exists():
        return Outcome(
            state="refused", time=datetime.now(UTC), reason=refused.facts_as(Refusal).reason
        )
    if not run.artifact("parsed").exists():
        return Outcome(state="lost", time=datetime.now(UTC), reason="its run was deleted")
    return None


def mark_superseded(run: Run) -> None:
    """For whoever opens its folder. The manifest stays as it is."""
    if (published := run.artifact("published")).exists():
        text = "This plan is superseded. Do not carry it out.\n"
        text += "`gridahead faults` shows the plan in force.\n"
        write_atomically(published.folder / SUPERSEDED, text.encode())


def has_work(lake: Place | None = None) -> bool:
    """Whether a feeder lacks a run, or its run has not ended. A damaged log waits for a person."""
    for log in FaultLog.every(lake):
        with suppress(LakeError, OSError):
            if log.unfinished() or ((state := log.last()) and state.needs_run):
                return True
    return False
