"""Which feeder, and which of its branches, an event means."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from upath import UPath

from gridahead.data_lake.reading.sources import locate, named, nearest
from gridahead.data_lake.store.fault_log import FaultLog
from gridahead.data_lake.store.lake import LakeError, Place
from gridahead.data_lake.store.outages import unless_outage
from gridahead.schemas.choices import Action
from gridahead.schemas.feeder.event import STATES, Event
from gridahead.schemas.feeder.feeder import BRANCHES, Feeder
from gridahead.schemas.problems import InputError, Problem, errors
from gridahead.tasks.restoration.ingest import FeederInput

E = TypeVar("E", bound=Event)


class UnreadableFeeder(InputError):
    """The event may well be right, but its feeder's files are too broken to tell."""


class Addresses:
    """Each feeder is read once."""

    def __init__(self, lake: Place | None) -> None:
        self.lake = lake
        self.feeder_input = cache(self._read)
        self._sources: dict[str, str] = {}
        """By system."""

    def resolve(self, event: E) -> tuple[E, str]:
        """The event with its branches' exact names, and its system. Raises InputError."""
        feeder_input = self.feeder_input(event.feeder)
        feeder, system = feeder_input.feeder, feeder_input.feeder.settings.name
        state = FaultLog.of(system, self.lake).last()
        faults = state.faults if state else []
        if state is None:
            self._require_same_name(system, event.feeder)
        elif faults:
            self._sources.setdefault(system, state.source)
        self._require_one_source(system, event.feeder)
        # A fault can be cleared, or a switch released, even if the files have since lost it.
        open_ones = {
            "fault": faults,
            "clear": faults,
            "released": [*state.tagged, *state.held] if state else [],
        }
        lists: dict[str, tuple[Action, list[str]]] = {
            key: (key, getattr(event, key)) for key in STATES
        }
        names = {}
        for key, (action, given) in (lists | {"branches": (event.action, event.branches)}).items():
            known = [name for name in given if name in open_ones.get(action, ())]
            try:
                others = feeder_input.reported(
                    action, (name for name in given if name not in known)
                )
            except InputError as error:
                file = feeder.file_of(BRANCHES)
                is_unsure = any(problem.file == file for problem in errors(feeder_input.problems))
                raise (UnreadableFeeder if is_unsure else InputError)(error.problems) from None
            names[key] = list(dict.fromkeys(known + others))
        self._sources.setdefault(system, event.feeder)
        return event.model_copy(update=names), system

    def _read(self, source: str) -> FeederInput:
        place = self._place(source)
        try:
            return FeederInput.at(place, source)
        except InputError as error:
            raise UnreadableFeeder(error.problems) from None

    def _place(self, source: str) -> UPath:
        """What a name means does not depend on the folder in which a worker happens to run."""
        if "::" in source or ":/" in source:
            message = "an event cannot name a URL; put the feeder in the lake's landing/"
            raise InputError([Problem(source, message)])
        if Path(source).is_absolute():
            return locate(source, Feeder, self.lake)
        if place := named(source, Feeder, self.lake):
            return place
        message = f"no such folder in landing/, or shipped name{nearest(source, Feeder)}"
        raise InputError([Problem(source, message)])

    def _require_same_name(self, system: str, source: str) -> None:
        """Under a new name, a feeder would begin a new log, without its open faults."""
        for log in FaultLog.every(self.lake):
            with unless_outage(LakeError, OSError):
                if (state := log.last()) and state.source == source and state.faults:
                    message = (
                        f"its name is now {system!r}, but it has open faults as {state.system!r}; "
                        f"restore that name in {Feeder.SETTINGS_FILE} until they are cleared"
                    )
                    raise UnreadableFeeder([Problem(source, message)])

    def _require_one_source(self, system: str, source: str) -> None:
        """Two feeders of one name would share their faults, and clear each other's."""
        other, is_shared = self._sources.get(system, source), False
        with suppress(InputError):  # it has moved
            if other != source and self._place(other).resolve() != self._place(source).resolve():
                is_shared = self.feeder_input(other).feeder.settings.name == system
        if is_shared:
            message = (
                f"its name, {system!r}, is also that of {other}, which has open faults; "
                f"give each feeder its own name in {Feeder.SETTINGS_FILE}"
            )
            raise InputError([Problem(source, message)])
