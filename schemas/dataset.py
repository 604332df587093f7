"""A settings file and its tables, as one value. A case is one kind, a feeder another."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Generic, Self, TypeVar

import pandas as pd

from gridahead.schemas.settings import Settings
from gridahead.schemas.table import Table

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
    decimal_mark: str = "."
    """That of the files in its own folder, which any file that joins them must have."""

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
