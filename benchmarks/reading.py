"""Time and memory of reading, at the usual size and at ten times it: python benchmarks/reading.py

The usual size is a day of load at 2,000 buses. Each reading has a process of its own, and its
memory is the rise of that process's peak. With the path of RTS-GMLC, its year is read too.
"""

import argparse
import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from gridahead.api.import_system import import_system
from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.schemas.case.case import Case

BUSES = 2000
FORMS = {
    "CSV": lambda load, file: load.to_csv(file.with_suffix(".csv"), index=False),
    "CSV, UTF-16, decimal commas": lambda load, file: load.to_csv(
        file.with_suffix(".csv"), index=False, sep=";", decimal=",", encoding="utf-16"
    ),
    "CSV, one column a bus": lambda load, file: load.pivot(
        index="time", columns="bus", values="p_mw"
    ).to_csv(file.with_suffix(".csv")),
    "Parquet": lambda load, file: load.to_parquet(file.with_suffix(".parquet")),
    "Excel": lambda load, file: load.to_excel(file.with_suffix(".xlsx"), index=False),
}


def write_case(folder: Path, form: str, days: int) -> Path:
    folder.mkdir()
    (folder / "case.toml").write_text('format_version = 1\nname = "n"\ntimezone = "Asia/Tokyo"\n')
    pd.DataFrame({"bus": range(BUSES)}).to_csv(folder / "buses.csv", index=False)
    times = pd.date_range("2026-01-15", periods=24 * days, freq="h")
    load = pd.DataFrame({"time": times.repeat(BUSES), "bus": np.tile(range(BUSES), len(times))})
    load[["p_mw", "q_mvar"]] = np.random.default_rng(0).uniform(0, 99, (len(load), 2)).round(4)
    FORMS[form](load, folder / "load_forecast")
    return folder


def peak_mb() -> float:
    """Linux's own figure; getrusage would count the parent process too."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def measure(folder: Path) -> str:
    before, began = peak_mb(), time.process_time()
    case, problems = read(fetch(locate(folder, Case)), Case)
    assert not problems, problems
    rows = sum(map(len, case.frames.values()))
    return f"{rows:,} | {time.process_time() - began:.2f} | {peak_mb() - before:.0f}"


def measure_apart(folder: Path) -> str:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, folder).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rts_gmlc", nargs="?", type=Path)
    source = parser.parse_args().rts_gmlc
    print("| Form | Rows | CPU seconds | MB | Rows | CPU seconds | MB |\n|---|" + "--:|" * 6)
    with tempfile.TemporaryDirectory() as scratch:
        for form in FORMS:
            cases = (write_case(Path(scratch, f"{form} {days}"), form, days) for days in (1, 10))
            print(f"| {form} | {' | '.join(map(measure_apart, cases))} |", flush=True)
        if source:
            year = import_system(source, Path(scratch, "rts_gmlc")).folder
            print(f"| RTS-GMLC's year, as imported | | | | {measure_apart(year)} |")


if __name__ == "__main__":
    main()
