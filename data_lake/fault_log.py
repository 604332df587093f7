"""Each feeder's open faults, as a list of entries that only grows. It has one writer at a time.

An entry names the run that is to plan for it before that run starts. So a step that dies and is
tried again finishes the same run, and no event is planned twice.
"""

import json
from dataclasses import dataclass
from typing import Literal, Self

from upath import UPath

from gridahead.data_lake.lake import Place, Run, digest, lake_root, segment, write_whole
from gridahead.schemas.event import Event
from gridahead.schemas.plan import Situation
from gridahead.schemas.results import Record


class Entry(Record):
    format_version: Literal[1] = 1
    number: int
    system: str
    day: str
    run: str
    situation: Situation
    layout: str
    """A digest of the feeder's connections and switch states, as its files had them."""
    taken: list[str]
    """The keys of the events that led to it."""


def listed(folder: UPath) -> list[UPath]:
    """What a folder holds now, by name. Object stores have no empty folders."""
    return sorted(folder.iterdir(), key=lambda path: path.name) if folder.is_dir() else []


def key(event: Event) -> str:
    """Equal for an event and its repeats. One id may serve for a fault and for its clearing."""
    return digest(json.dumps([event.id, event.action, sorted(event.branches)]).encode())[:32]


@dataclass(frozen=True)
class FaultLog:
    folder: UPath

    @classmethod
    def of(cls, system: str, lake: Place | None) -> Self:
        return cls(lake_root(lake) / "faults" / segment(system))

    def last(self) -> Entry | None:
        entries = [path for path in listed(self.folder / "log") if path.suffix == ".json"]
        return Entry.model_validate_json(entries[-1].read_bytes()) if entries else None

    def append(self, entry: Entry) -> None:
        path = self.folder / "log" / f"{entry.number:08}.json"
        write_whole(path, entry.model_dump_json(indent=2).encode())

    def run_of(self, entry: Entry) -> Run:
        return Run(str(self.folder.parent.parent), entry.system, entry.day, entry.run)

    def has_receipt(self, event: Event) -> bool:
        return self._receipt(event).exists()

    def write_receipt(self, event: Event, entry: Entry | None) -> None:
        """Keep the event, with the run whose plan takes it into account."""
        receipt = event.model_dump(mode="json") | {"run": entry and entry.run}
        write_whole(self._receipt(event), json.dumps(receipt, indent=2).encode())

    def _receipt(self, event: Event) -> UPath:
        return self.folder / "events" / f"{key(event)}.json"


def unfinished(lake: Place | None = None) -> list[Run]:
    """For each feeder, its latest run if that has been neither published nor refused."""
    logs = map(FaultLog, listed(lake_root(lake) / "faults"))
    runs = [log.run_of(entry) for log in logs if (entry := log.last())]
    return [
        r for r in runs if not any(r.artifact(end).exists() for end in ("published", "refused"))
    ]
