"""`gridahead.export`: results in other tools' formats."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import pandas as pd
from upath import UPath

from gridahead.data_lake.exporters import spreadsheets
from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.data_lake.store.datasets import load_dataset
from gridahead.data_lake.store.lake import (
    LakeError,
    Place,
    Run,
    lake_root,
)
from gridahead.data_lake.store.out_folder import refuse_in_use, write_files
from gridahead.data_lake.store.results import (
    SUMMARY,
    SUPERSEDED,
    is_plan,
    parse_plan,
    parse_results,
    refuse_failure,
    result_files,
)
from gridahead.schemas.case.case import Case
from gridahead.schemas.problems import InputError, Problem, errors
from gridahead.schemas.results.plan import PlanSummary
from gridahead.schemas.results.schedule import BUS_RESULTS, DISPATCH, RESULTS, Schedule
from gridahead.schemas.results.summary import Summary


def export(
    results: Place,
    out: Place,
    *,
    format: Literal["csv", "xlsx", "matpower"] | None = None,
    case: Place | None = None,
    lake: Place | None = None,
) -> list[Path]:
    """Write a result as CSV files, as one workbook, or as a MATPOWER file a period.

    Without a `format`, an `out` that ends in .xlsx is a workbook and any other a folder of CSV.
    MATPOWER files need the case: that of the run in the `lake`, unless `case` names it.
    Returns the files written.
    """
    target = Path(out)
    format = format or ("xlsx" if target.suffix.lower() == ".xlsx" else "csv")
    summary, tables = _result(results)
    if format == "matpower":
        from gridahead.data_lake.exporters.matpower import matpower_files

        if not isinstance(summary, Summary):
            raise InputError(
                [Problem(str(results), "only a day-ahead schedule exports to MATPOWER")]
            )
        schedule = Schedule({t.name: t.typed(tables.get(t.name)) for t in RESULTS})
        return write_files(
            target, matpower_files(_case_of(schedule, summary, case, lake), schedule)
        )
    figures = summary.model_dump(mode="json")
    if (UPath(results) / SUPERSEDED).exists():
        figures = {"superseded": "Do not carry this plan out"} | figures
    tables = {"summary": spreadsheets.summary_table(figures)} | tables
    if format == "xlsx":
        book = target if target.suffix.lower() == ".xlsx" else target / "results.xlsx"
        return write_files(book.parent, {book.name: spreadsheets.workbook(tables)})
    if format != "csv":
        raise InputError([Problem("format", f"found {format!r}; expected csv, xlsx or matpower")])
    refuse_in_use(target)
    return write_files(target, spreadsheets.csv_files(tables))


def _result(folder: Place) -> tuple[Summary | PlanSummary, dict[str, pd.DataFrame]]:
    """A result's summary, and its tables in the order in which they are declared."""
    files = result_files(folder)
    if SUMMARY not in files:
        message = "this has no summary.json; expected the --out folder of a run"
        raise InputError([Problem(str(folder), message)])
    refuse_failure(folder, files)
    if is_plan(files):
        return parse_plan(files)
    schedule, summary = parse_results(files)
    assert summary is not None
    advice = {f"advice_{name}": rows for name, rows in schedule.advice.items()}
    return summary, {**schedule.frames, **advice}


def _case_of(
    schedule: Schedule, summary: Summary, source: Place | None, lake: Place | None
) -> Case:
    """The schedule's case over the schedule's periods, with its defaults."""
    times = schedule[BUS_RESULTS].time
    if source is None:
        try:
            run = Run(str(lake_root(lake)), summary.system, str(summary.day), summary.run)
            case = load_dataset(run.artifact("curated"), Case)
        except LakeError:
            message = "this run's input is not in the lake; name it with --case, or give --lake"
            raise InputError([Problem(SUMMARY, message)]) from None
    else:
        case, problems = read(fetch(locate(source, Case, lake)), Case, {"day": summary.day})
        if errors(problems):
            raise InputError(problems)
    load = case["load_forecast"]
    case = replace(
        case,
        settings=case.settings.model_copy(update={"day": None}),
        frames={**case.frames, "load_forecast": load[load.time.isin(times)]},
    ).with_defaults()
    units = {u for t in Case.TABLES if t.key == ("unit",) for u in case[t].unit}
    for what, own, scheduled in (
        ("periods", set(case.times), set(times)),
        ("buses", set(case["buses"].bus), set(schedule[BUS_RESULTS].bus)),
        ("branches", set(case["branches"].branch), set(schedule.frames["branches"].branch)),
        ("DC links", set(case["dc_links"].link), set(schedule.frames["links"].link)),
        ("shunts", set(case["shunts"].shunt), set(schedule.frames["shunts"].shunt)),
        ("units", units | set(case["demand_bids"].bid), set(schedule[DISPATCH].unit)),
    ):
        if own != scheduled:
            message = f"this is not the schedule's case: their {what} differ"
            raise InputError([Problem(str(source or "the lake"), message)])
    return case
