"""Sets of public days, of which none is left out. Only the seed of `pglib` is held out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import instances
from bench import Bench
from cells import figure, table
from measuring import Measurement
from part_commands import OUTCOME, Day, outcome, rts_gmlc

GMLC_DAYS = ("01-09", "02-20", "03-12", "04-23", "06-18", "08-06", "10-01", "11-12")
"""Two a season, of 2020."""
PRODUCTS_CAP_S = 120
FERC_DAYS = tuple(
    f"2015-{month:02}-{1 + (month == 11):02}_{wind}"
    for month in range(1, 13)
    for wind in ("hw", "lw")
)
Test = Callable[[Measurement], bool]


def _is_audited(run: Measurement) -> bool:
    return run.figures.get("status") in ("ok", "shortfall") and not run.usage.is_killed


def _is_within(gap: float, run: Measurement) -> bool:
    return _is_audited(run) and run.gap is not None and run.gap <= gap + 1e-6


def _is_short(is_proven: bool, run: Measurement) -> bool:
    return run.figures.get("is_shortfall_proven") is is_proven


SHARES: dict[str, Test] = {
    "An audited schedule": _is_audited,
    "A shortfall that is proven unavoidable": partial(_is_short, True),
    "A shortfall that is not": partial(_is_short, False),
    "Proven to 5%": partial(_is_within, 0.05),
    "Proven to 1%": partial(_is_within, 0.01),
}


def pglib(bench: Bench) -> Iterator[str]:
    def day(name: str) -> Day:
        folder = bench.ledger.folder / "inputs" / (row := f"{name}.{bench.seed}")
        return Day(row, partial(instances.yardstick_day, name, bench.seed, folder), cap_s=120)

    yield f"A day by rule on each PGLib network up to 600 buses, seed {bench.seed}, in 120 s."
    yield from _measured(bench, [day(name) for name in instances.YARDSTICK], SHARES)


def gmlc(bench: Bench) -> Iterator[str]:
    case = partial(rts_gmlc, bench)
    days = [
        Day(f"gmlc-2020-{d}", case, cap_s=60, options=("--day", f"2020-{d}")) for d in GMLC_DAYS
    ]
    yield "Two days a season of RTS-GMLC, in 60 s."
    yield from _measured(bench, days, SHARES)


def products(bench: Bench) -> Iterator[str]:
    """Each day without and with, one straight after the other."""
    rows, cases = [], {"plain": (), "products": ("--reserve-products",)}
    for day in GMLC_DAYS:
        plain, full = (
            Day(
                f"{name}-2020-{day}",
                partial(rts_gmlc, bench, *flags),
                cap_s=PRODUCTS_CAP_S,
                options=("--day", f"2020-{day}"),
            ).measure(bench)
            for name, flags in cases.items()
        )
        if plain and full:
            ratio = full.usage.wall_s / plain.usage.wall_s
            cells = (
                f"{figure(run, 'gap', '.2%')} in {run.usage.wall_s:.0f} s" for run in (plain, full)
            )
            rows.append([f"2020-{day}", *cells, f"{ratio:.2f}"])
    yield "RTS-GMLC without and with its reserve products, asked for 1%."
    yield table(["Day", "Without", "With", "Ratio"], rows)


def ferc(bench: Bench) -> Iterator[str]:
    def case(name: str) -> Path:
        source = instances.pglib(f"uc/ferc/{name}.json")
        return instances.imported(source, bench.ledger.folder / "inputs" / name)

    names, shares = list(FERC_DAYS), SHARES | {"Proven to 0.1%": partial(_is_within, 0.001)}
    for seconds, which in (
        (60, "PGLib-UC's ferc days, without a network"),
        (300, "The unproven"),
    ):
        days = [Day(f"{n}-{seconds}s", partial(case, n), 0.001, cap_s=seconds) for n in names]
        yield f"{which}, in {seconds} s."
        yield from _measured(bench, days, shares)
        runs = (day.measure(replace(bench, only_shows=True)) for day in days)
        names = [
            n for n, run in zip(names, runs, strict=True) if not (run and _is_within(0.001, run))
        ]


def _measured(bench: Bench, days: Sequence[Day], shares: dict[str, Test]) -> Iterator[str]:
    runs = {day.name: day.measure(bench) for day in days}
    yield table(["Row", *OUTCOME], ([name, *outcome(run)] for name, run in runs.items()))
    done = [run for run in runs.values() if run]
    counts = ([name, f"{sum(map(test, done))} of {len(done)}"] for name, test in shares.items())
    yield table(["Days with", "Count"], counts)
