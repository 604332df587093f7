"""The tables of RTS-GMLC's SourceData folder, and the series that they point to."""

from collections.abc import Collection, Sequence
from functools import cache
from pathlib import Path

import pandas as pd

from gridahead.data_lake.reading.log import Log
from gridahead.data_lake.reading.text import to_text
from gridahead.schemas.problems import InputError, Problem

_STARTS = ("Hot", "Warm", "Cold")
_ONLY = "the only series"


def find_source_data(folder: Path) -> Path | None:
    """The SourceData folder, given itself or one of the two above it."""
    places = (folder, folder / "SourceData", folder / "RTS_Data" / "SourceData")
    return next((place for place in places if (place / "timeseries_pointers.csv").exists()), None)


class SourceData:
    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self.bus = self._table(
            "bus.csv",
            ["Bus ID", "Bus Type", "Area"],
            ["BaseKV", "MW Load", "MVAR Load", "MW Shunt G", "MVAR Shunt B"],
        )
        ends = ["UID", "From Bus", "To Bus"]
        self.branch = self._table(
            "branch.csv", ends, ["R", "X", "B", "Cont Rating", "LTE Rating", "Tr Ratio"]
        )
        self.dc_branch = self._table("dc_branch.csv", ends, ["MW Load"], is_optional=True)
        self.gen = self._table(
            "gen.csv",
            ["GEN UID", "Bus ID", "Unit Type"],
            [
                *("PMax MW", "PMin MW", "QMax MVAR", "QMin MVAR", "Ramp Rate MW/Min"),
                *("Min Down Time Hr", "Min Up Time Hr", "Fuel Price $/MMBTU", "VOM"),
                *(f"Start Time {state} Hr" for state in _STARTS),
                *(f"Start Heat {state} MBTU" for state in _STARTS),
                *("Non Fuel Start Cost $", "Non Fuel Shutdown Cost $", "Output_pct_0", "HR_avg_0"),
                *("Pump Load MW", "Storage Roundtrip Efficiency"),
            ],
        )
        self.storage = self._table(
            "storage.csv",
            ["GEN UID", "Storage", "position"],
            ["Max Volume GWh", "Initial Volume GWh"],
            is_optional=True,
        )
        self.reserves = self._table(
            "reserves.csv", ["Reserve Product", "Eligible Regions"], is_optional=True
        )
        pointers = self._table(
            "timeseries_pointers.csv",
            ["Simulation", "Category", "Object", "Parameter", "Data File"],
        )
        self._pointers = pointers[pointers["Simulation"] == "DAY_AHEAD"]
        self._series_file = cache(self._read_series)

    def notices(self) -> list[str]:
        """The data's terms of use, which ask to be part of every copy."""
        files = (file for folder in self._folder.parents[:2] for file in folder.glob("NOTICE*"))
        return [to_text(file.read_bytes(), Log(str(file))).strip() for file in files]

    def reserve_products(self) -> pd.DataFrame:
        texts = [
            "Reserve Product",
            "Eligible Regions",
            "Eligible Device SubCategories",
            "Direction",
        ]
        return self._table("reserves.csv", texts, ["Timeframe (sec)", "Requirement (MW)"])

    def categories(self) -> pd.Series:
        """By unit. Products name those that may give them."""
        return self._table("gen.csv", ["GEN UID", "Category"]).set_index("GEN UID")["Category"]

    def series(
        self, category: str, parameter: str, objects: Collection[str] | None = None
    ) -> dict[str, pd.Series]:
        """A parameter's series in MW, by object. The scaling factors are already in them."""
        pointers = self._pointers
        chosen = pointers[(pointers["Category"] == category) & (pointers["Parameter"] == parameter)]
        owner = self.storage.set_index("Storage")["GEN UID"].to_dict()
        found = {}
        for name, file in zip(chosen["Object"], chosen["Data File"], strict=True):
            if objects is None or name in objects:
                table = self._series_file(file)
                column = next((c for c in (name, owner.get(name), _ONLY) if c in table), None)
                if column is None:
                    raise InputError([Problem(file, "this column is missing", column=name)])
                found[name] = table[column]
        return found

    def _read_series(self, file: str) -> pd.DataFrame:
        clock = ["Year", "Month", "Day", "Period"]
        table = self._table(file, [], clock[:3], is_all_numbers=True)
        if "Period" not in table:  # a row a day, with a column an hour
            if not set(hours := [str(hour) for hour in range(1, 25)]) <= set(table):
                raise InputError([Problem(file, "this column is missing", column="Period")])
            table = table.melt(clock[:3], hours, "Period", _ONLY, ignore_index=False)
            table = table.astype({"Period": int}).sort_index(kind="stable")
        days = pd.to_datetime(table[clock[:3]], utc=True, errors="coerce")
        for row in table.index[days.isna() | ~table["Period"].between(1, 24)][:1]:
            raise InputError([Problem(file, "expected a date and an hour, 1 to 24", row + 2)])
        times = days + pd.to_timedelta(table["Period"] - 1, unit="h")
        return table.drop(columns=clock).set_axis(pd.DatetimeIndex(times))

    def _find(self, file: str) -> Path | None:
        """The pointers spell folders in another case than the folders have."""
        path = self._folder
        for part in file.replace("\\", "/").split("/"):
            entries = path.iterdir() if path.is_dir() else ()
            path = next((e for e in entries if e.name.lower() == part.lower()), path / part)
        if not path.resolve().is_relative_to(self._folder.parent):
            message = f"{file!r} lies outside {self._folder.parent.name}"
            raise InputError([Problem("timeseries_pointers.csv", message, column="Data File")])
        return path if path.is_file() else None

    def _table(
        self,
        file: str,
        texts: Sequence[str],
        numbers: Sequence[str] = (),
        *,
        is_optional: bool = False,
        is_all_numbers: bool = False,
    ) -> pd.DataFrame:
        """A file whose `texts` and `numbers` are all there, and filled in."""
        if (path := self._find(file)) is None:
            if is_optional:
                return pd.DataFrame(columns=[*texts, *numbers], dtype=object)
            raise InputError([Problem(file, "this file is missing")])
        try:
            table = pd.read_csv(path, dtype=dict.fromkeys(texts, str), encoding="utf-8-sig")
        except ValueError as error:
            raise InputError([Problem(file, f"cannot be read as CSV: {error}")]) from None
        if missing := [name for name in (*texts, *numbers) if name not in table]:
            raise InputError(Problem(file, "this column is missing", column=c) for c in missing)
        problems = []
        for name in table.columns if is_all_numbers else (*texts, *numbers):
            cells = table[name]
            table[name] = cells if name in texts else pd.to_numeric(cells, errors="coerce")
            for row in table.index[table[name].isna()][:1]:
                found = "an empty cell" if pd.isna(cells[row]) else repr(cells[row])
                expected = "a name" if name in texts else "a number"
                problems.append(Problem(file, f"found {found}; expected {expected}", row + 2, name))
        if problems:
            raise InputError(problems)
        return table
