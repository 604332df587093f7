"""A report from the field: of faults and repairs, switches, tags, or steps that are done."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self, get_args

from pydantic import AwareDatetime, BeforeValidator, Field, model_validator

from gridahead.schemas.choices import Action
from gridahead.schemas.settings import Section


def _one_a_line(given: object) -> object:
    """Airflow's form sends a text area as one string."""
    if isinstance(given, str):
        return [line.strip() for line in given.splitlines() if line.strip()]
    return given


Name = Annotated[str, Field(min_length=1, max_length=1000, coerce_numbers_to_str=True)]
Names = Annotated[list[Name], BeforeValidator(_one_a_line)]
STATES: tuple[Action, ...] = ("tripped", "opened", "closed", "tagged", "released")
"""The actions that are also keys, so that one event can report several."""
DANGERS: tuple[Action, ...] = ("fault", "closed", "tagged", "tripped")
"""What is safer to believe when reports conflict."""


class Event(Section):
    format_version: Literal[1] = Field(1, description="The version of this format")
    feeder: Name = Field(description="A name in the lake's landing/, a shipped name, or a path")
    branches: Names = Field([], description="One branch, or a list of them")
    action: Action = Field("fault", description="What has happened to them")
    tripped: Names = Field([], description="Further branches that are so")
    opened: Names = Field([], description="Further branches that are so")
    closed: Names = Field([], description="Further branches that are so")
    tagged: Names = Field([], description="Further branches that are so")
    released: Names = Field([], description="Further branches that are so")
    step: int | None = Field(None, ge=1, description="With `done`: the last step that is")
    run: Name | None = Field(None, description="With `done`: whose plan; absent: that in force")
    id: Name | None = Field(None, description="With it, a repeat is known whenever it comes")
    time: AwareDatetime | None = Field(None, description="When it happened; absent: received_at")
    received_at: AwareDatetime | None = Field(None, description="Absent: the file's time")

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.action == "done" and self.branches:
            raise ValueError(
                "branches: `done` takes none; give the last `step`, or nothing for all"
            )
        if self.action != "done" and (self.step or self.run):
            raise ValueError("`step` and `run` go only with the action `done`")
        if self.action != "done" and not any(self.reports()):
            raise ValueError("branches: expected at least one")
        return self

    def reports(self) -> Iterator[tuple[Action, str]]:
        """Each action and its branch. Faults come first, and tags last."""
        for action in get_args(Action):
            own = self.branches if action == self.action else []
            for branch in dict.fromkeys(
                [*own, *(getattr(self, action) if action in STATES else ())]
            ):
                yield action, branch


class Received(Event):
    """An event as the inbox hands it on."""

    id: Name
    received_at: AwareDatetime

    @property
    def happened(self) -> AwareDatetime:
        return self.time or self.received_at
