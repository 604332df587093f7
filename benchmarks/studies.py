"""Reproduce a study of docs/explanation/studies.md: python benchmarks/studies.py ccgt|market"""

import argparse
import tempfile
from collections.abc import Mapping
from itertools import groupby
from typing import Any

import pandas as pd

import gridahead
from gridahead import Result

Figures = dict[str, str]


def schedule(case: str, **options: Any) -> Result:
    with tempfile.TemporaryDirectory() as lake:
        return gridahead.run(case, lake=lake, **options)


def common(result: Result) -> Figures:
    lmp, branches = result.tables["buses"].lmp, result.tables["branches"]
    return {
        "Status": result.summary.status,
        "Proven gap": f"{result.summary.gap:.3%}",
        "Cost": f"{result.summary.cost:,.0f}",
        "Mean LMP": f"{lmp.mean():.2f}",
        "Highest LMP": f"{lmp.max():.2f}",
        "Hours with a binding branch": str(branches.time[branches.shadow_price > 1e-3].nunique()),
    }


def ccgt(**options: Any) -> dict[str, Figures]:
    results = {name: schedule(name, **options) for name in ("ccgt8-coal", "ccgt8", "ccgt8-g3")}
    coal = results["ccgt8-coal"].summary.cost
    assert coal
    columns = {}
    for name, result in results.items():
        dispatch = result.tables["dispatch"]
        columns[name] = common(result) | {
            "Saving": f"{1 - (result.summary.cost or 0) / coal:.1%}",
            "Congestion rent": f"{result.tables['branches'].congestion_rent.sum():,.0f}",
        }
        for unit, modes in dispatch[dispatch.kind == "ccgt"].groupby("unit")["mode"]:
            stays = (f"{mode} for {len(list(hours))} h" for mode, hours in groupby(modes))
            columns[name][f"Modes of {unit}"] = ", ".join(stays)
    return columns


def running(result: Result) -> pd.Series:
    """Units on, by hour and bus: swapping two identical units is no change of commitment."""
    dispatch = result.tables["dispatch"]
    return dispatch[dispatch.kind == "thermal"].groupby(["time", "bus"]).is_on.sum()


def market(**options: Any) -> dict[str, Figures]:
    networks = ("dc", "dc-losses", "ac")
    results = {network: schedule("market24", network=network, **options) for network in networks}
    columns = {}
    for network, result in results.items():
        summary, tables = result.summary, result.tables
        assert summary.objective is not None and summary.losses_mwh is not None
        served = tables["dispatch"].query("kind != 'bid'").p_mw.sum() - summary.losses_mwh
        changed = (running(result) - running(results["dc"])).abs().sum()
        columns[network] = common(result) | {
            "Cost less the bids' value": f"{summary.objective:,.0f}",
            "Bids accepted, MWh": f"{tables['bids'].accepted_mw.sum():,.0f}",
            "Losses, MWh": f"{abs(summary.losses_mwh):,.0f}",
            "Losses, of the energy served": f"{abs(summary.losses_mwh) / served:.2%}",
            "Thermal unit-hours": str(running(result).sum()),
            "Unit-hours unlike `dc`": str(changed),
            "Batteries charge, MWh": f"{tables['batteries'].charge_mw.sum():,.0f}",
            "Batteries give, MWh": f"{tables['batteries'].discharge_mw.sum():,.0f}",
        }
    return columns


def as_markdown(columns: Mapping[str, Figures]) -> str:
    labels = dict.fromkeys(label for figures in columns.values() for label in figures)
    rows = [["", *(f"`{name}`" for name in columns)], ["---"] * (len(columns) + 1)]
    rows += [[label, *(figures.get(label, "") for figures in columns.values())] for label in labels]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main() -> None:
    studies = {"ccgt": (ccgt, 1e-5), "market": (market, 5e-3)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--gap", type=float, help="default: 0.00001 for ccgt, 0.005 for market")
    parser.add_argument("--time-limit", type=float, default=600, help="seconds for each run")
    arguments = parser.parse_args()
    study, gap = studies[arguments.study]
    gap = gap if arguments.gap is None else arguments.gap
    print(as_markdown(study(gap=gap, time_limit=arguments.time_limit)))


if __name__ == "__main__":
    main()
