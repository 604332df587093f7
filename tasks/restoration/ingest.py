"""Ingest: copy a feeder's files into the lake, with the faults to plan for."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Self

from upath import UPath

from gridahead.data_lake.reading.catalogue import only_read
from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.data_lake.store.datasets import inputs_digest, save_dataset
from gridahead.data_lake.store.lake import Place, Run, digest
from gridahead.schemas.choices import Action
from gridahead.schemas.feeder.event import DANGERS
from gridahead.schemas.feeder.feeder import BRANCHES, PARALLEL, Feeder
from gridahead.schemas.manifests import RawFeeder
from gridahead.schemas.problems import InputError, Problem, did_you_mean, errors
from gridahead.schemas.results.situation import Situation
from gridahead.tasks.restoration.one_line import OneLine


@dataclass(frozen=True, eq=False)
class FeederInput:
    """A feeder as it was read, not yet checked."""

    source: str
    files: dict[str, bytes]
    feeder: Feeder
    problems: list[Problem]

    @classmethod
    def of(cls, source: Place, lake: Place | None) -> Self:
        return cls.at(locate(source, Feeder, lake), str(source))

    @classmethod
    def at(cls, place: UPath, source: str) -> Self:
        files = fetch(place)
        return cls(source, files, *read(files, Feeder))

    @property
    def inputs(self) -> str:
        return inputs_digest({name: digest(content) for name, content in self.files.items()})

    @property
    def switchgear(self) -> str:
        """A digest of what decides whether a plan isolates its faults."""
        columns = ["from_bus", "to_bus", "is_switchable", "switch_at", "open_at", "is_coupler"]
        table = self.feeder.with_defaults()[BRANCHES].set_index("branch")
        table = table[columns + (["device"] if table.device.notna().any() else [])]
        return digest(table.sort_index().to_csv().encode())

    def branches(self, given: Iterable[str], *, or_part: bool = True) -> list[str]:
        """The branches meant, each by its name or by its two buses in either order.

        With `or_part`, one that stands for parallel branches is also meant by any of their names.
        """
        table = self.feeder[BRANCHES].dropna(subset=["branch"])
        names, file = list(table.branch), self.feeder.file_of(BRANCHES)
        between: dict[str, list[str]] = {}
        for row in table.itertuples():
            ends = f"{row.from_bus}-{row.to_bus}", f"{row.to_bus}-{row.from_bus}"
            for alias in {*ends, *str(row.branch).split(PARALLEL)}:
                between.setdefault(alias, []).append(row.branch)
        found, problems = [], []
        for name in given:
            if self.feeder.settings.is_three_phase:  # as OpenDSS would take it
                name = name.strip().lower().removeprefix("line.")
            meant = [name] if name in names else between.get(name.strip(), [])
            found += meant
            parts = meant[0].split(PARALLEL) if len(meant) == 1 and name not in names else []
            if not or_part and len(parts) > 1 and name.strip() in parts:
                message = f"{name!r} is switched with others; report {meant[0]!r} once all are so"
                problems.append(Problem(file, message))
            elif len(meant) > 1:
                message = f"{name!r} could be {' or '.join(map(repr, meant))}; expected one name"
                problems.append(Problem(file, message))
            elif not meant and "," in name:
                # The nearest name would be one of the list, and taking it would drop the others.
                message = f"there is no branch {name!r}; give each branch on its own"
                problems.append(Problem(file, message))
            elif not meant:
                hint = did_you_mean(name, names) or f"; names look like {names[:3]}"
                problems.append(Problem(file, f"there is no branch {name!r}{hint}"))
        if problems:
            raise InputError([*errors(self.problems), *problems])
        return list(dict.fromkeys(found))

    @cached_property
    def one_line(self) -> OneLine:
        return OneLine(self.feeder)

    def reported(self, action: Action, given: Iterable[str]) -> list[str]:
        """The branches meant, of which that can be so. Raises InputError."""
        names = self.branches(given, or_part=action in DANGERS)
        if action in ("fault", "clear") or not names:
            return names
        one_line, lack = self.one_line, "has no switch"
        able = one_line.switches | (one_line.heads if action in ("closed", "released") else set())
        if action == "tripped":
            able = (one_line.protective or one_line.switches) | one_line.heads
            lack = "is no breaker, recloser or fuse"
        if unable := [name for name in names if name not in able]:
            message = f"branch {unable[0]!r} {lack}, so it cannot have been {action}"
            raise InputError([Problem(self.feeder.file_of(BRANCHES), message)])
        return names

    def begin(self, situation: Situation, lake: Place | None) -> Run:
        """Later steps read the lake alone, whatever then happens to the source."""
        run = Run.new(lake, self.feeder.settings.name, str(datetime.now(UTC).date()))
        files = only_read(self.files, self.feeder)
        run.artifact("raw").write(files, RawFeeder(source=self.source, situation=situation))
        file, names = self.feeder.file_of(BRANCHES), set(self.feeder[BRANCHES].branch)
        gone = [
            Problem(file, f"branch {fault!r} has an open fault but is no longer listed; clear it")
            for fault in situation.faults
            if fault not in names
        ]
        save_dataset(run.artifact("parsed"), self.feeder, self.problems + gone)
        return run


def situation_of(run: Run) -> Situation:
    return run.artifact("raw").facts_as(RawFeeder).situation
