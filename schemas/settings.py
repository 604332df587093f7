"""What case.toml and feeder.toml have in common."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator


class Section(BaseModel):
    """A section of a settings file. A key that it does not declare is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Reading(Section):
    """How the files are written. What is stated decides; otherwise the files must show it."""

    code_page: str | None = Field(
        default=None, description="The encoding of files that are not Unicode, such as `cp1258`"
    )
    decimal_mark: Literal[".", ","] | None = Field(
        default=None, description="Says whether 1,234 is near one or above a thousand"
    )
    date_order: Literal["day-first", "month-first"] | None = Field(
        default=None, description="Says which day 01/02/2026 is"
    )
    first_hour: Literal[0, 1] | None = Field(
        default=None, description="The number of the hour, or the period, that begins at 00:00"
    )
    short_day: Literal["elapsed", "clock"] | None = Field(
        default=None,
        description="Whether the hours of a 23-hour day are numbered as they pass, or skip one",
    )
    long_day: Literal["elapsed", "clock"] | None = Field(
        default=None,
        description="Whether the hours of a 25-hour day are numbered as they pass, or repeat one",
    )
    power_factor: float | None = Field(
        default=None,
        gt=0,
        le=1,
        description="Gives lagging reactive power to load that has none stated",
    )

    @field_validator("code_page")
    @classmethod
    def _is_known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None and b"a,1".decode(name) != "a,1":
                raise LookupError(name)
        except (LookupError, ValueError):
            raise ValueError("expected a code page such as 'cp1252'") from None
        return name


class Settings(Section):
    format_version: Literal[1, 2] = Field(
        default=1,
        description="The version of this format. Write 2",
    )
    name: str = Field(min_length=1, description="Names the system in the lake and in reports")
    base: str | None = Field(
        default=None,
        description="A path or a shipped name that gives every table and setting not given here",
    )
    reading: Reading = Reading()
