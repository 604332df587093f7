"""A report that branches are faulted or repaired, or that a crew has switched them."""

from typing import Annotated, Literal

from pydantic import AwareDatetime, BeforeValidator, Field

from gridahead.schemas.choices import Action
from gridahead.schemas.dataset import Section

Name = Annotated[str, Field(min_length=1, max_length=1000, coerce_numbers_to_str=True)]


class Event(Section):
    format_version: Literal[1] = Field(1, description="The version of this format")
    feeder: Name = Field(description="A name in the lake's landing/, a shipped name, or a path")
    branches: Annotated[
        list[Name], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
    ] = Field(min_length=1, description="One branch, or a list of them")
    action: Action = Field("fault", description="What has happened to them")
    id: Name | None = Field(None, description="With it, a repeat is known whenever it comes")
    time: AwareDatetime | None = Field(None, description="When it happened; absent: received_at")
    received_at: AwareDatetime | None = Field(None, description="Absent: the file's time")

    @property
    def is_switching(self) -> bool:
        return self.action in ("opened", "closed")

    @property
    def asserts_danger(self) -> bool:
        """A fault, or a closed switch: what is safer to believe when reports conflict."""
        return self.action in ("fault", "closed")


class Received(Event):
    """An event as the inbox hands it on."""

    id: Name
    received_at: AwareDatetime

    @property
    def happened(self) -> AwareDatetime:
        return self.time or self.received_at
