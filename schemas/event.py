"""A report that branches are faulted, or repaired."""

from typing import Annotated, Literal

from pydantic import AwareDatetime, BeforeValidator, Field

from gridahead.schemas.dataset import Section

Name = Annotated[str, Field(min_length=1, max_length=1000, coerce_numbers_to_str=True)]


class Event(Section):
    format_version: Literal[1] = Field(1, description="The version of this format")
    feeder: Name = Field(description="A name in the lake's landing/, a shipped name, or a path")
    branches: Annotated[
        list[Name], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
    ] = Field(min_length=1, description="One branch, or a list of them")
    action: Literal["fault", "clear"] = Field("fault", description="`clear` once it is repaired")
    id: Name | None = Field(None, description="With it, a repeat is known whenever it comes")
    time: AwareDatetime | None = Field(None, description="Orders events; absent: the file's time")
