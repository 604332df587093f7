"""A settings file and its tables, as one value. A case is one kind, a feeder another."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Generic, Literal, Self, TypeVar

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, field_validator

from gridahead.schemas.table import Table


class Section(BaseModel):
    """A section of a settings file. A key that it does not declare is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Reading(Section):
    """What files may leave open. Whatever a file shows for itself comes first."""

    code_page: str | None = Field(
        default=None, description="The encoding of files that are not Unicode, such as `cp1258`"
    )
    decimal_mark: Literal[".", ","] | None = Field(
        default=None, description="Says whether 1,234 is near one or above a thousand"
    )
    date_order: Literal["day-first", "month-first"] | None = Field(
        default=None, description="Says which day 01/02/2026 is"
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
    format_version: Literal[1] = Field(description="The version of this format")
    name: str = Field(min_length=1, description="Names the system in the lake and in reports")
    base: str | None = Field(
        default=None,
        description="A path or a shipped name that gives every table and setting not given here",
    )
    reading: Reading = Reading()


S = TypeVar("S", bound=Settings)


@dataclass(frozen=True, eq=False)
class Dataset(Generic[S]):
    SETTINGS_FILE: ClassVar[str]
    SETTINGS: ClassVar[type[Settings]]
    TABLES: ClassVar[tuple[Table, ...]]

    settings: S
    frames: Mapping[str, pd.DataFrame]
    """Typed tables by name. A table that was not given is absent."""
    files: Mapping[str, str] = field(default_factory=dict)
    """The file that each table came from, for messages."""

    def __getitem__(self, table: Table | str) -> pd.DataFrame:
        """A table's records; none if it was not given."""
        name = table if isinstance(table, str) else table.name
        if name in self.frames:
            return self.frames[name]
        return self.table(name).typed()

    @classmethod
    def tables_under(cls, settings: S) -> tuple[Table, ...]:
        """`TABLES`, with what is required of them under these settings."""
        return cls.TABLES

    def table(self, name: str) -> Table:
        return next(table for table in self.TABLES if table.name == name)

    def file_of(self, table: Table) -> str:
        return self.files.get(table.name, table.name)

    def with_defaults(self) -> Self:
        plain = replace(self, frames={t.name: t.with_defaults(self[t]) for t in self.TABLES})
        frames = {t.name: t.with_derived(plain[t], plain) for t in self.TABLES}
        return replace(self, frames=frames)
