"""The parts that time `gridahead` itself, and the one that sets it beside the published method."""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import instances
from bench import GRIDAHEAD, HERE, OURS, Bench, Unavailable
from cells import USAGE, agreement, figure, is_comparable, speed_up, table, usage
from measuring import Command, Measurement

LITERAL = "Literal"
LITERAL_CAP_TIMES_OURS = 20
SCALING_GAP = 0.02
SECURE_DAYS = "2020-07-15", "2020-01-15", "2020-10-15"


@dataclass(frozen=True)
class Day:
    name: str
    case: str | Callable[[], Path]
    """A shipped name, or what makes the case."""
    gap: float = 0.01
    cap_s: float = 300
    options: tuple[str, ...] = ()
    verb: str = "run"

    def command(self, cap_s: float) -> Command:
        case = self.case if isinstance(self.case, str) else self.case()
        limits = "--gap", self.gap, "--time-limit", cap_s
        return GRIDAHEAD, self.verb, case, *self.options, *limits, "--out", "out", "--lake", "lake"

    def measure(self, bench: Bench) -> Measurement | None:
        return bench.measure(self.name, OURS, self.command, self.cap_s, self.gap)


def rts_gmlc(bench: Bench, *options: str) -> Path:
    if bench.data is None:
        raise Unavailable("give RTS-GMLC's folder with --data")
    folder = bench.ledger.folder / "inputs" / "".join(["rts_gmlc", *options])
    return instances.imported(bench.data, folder, *options)


def day_ahead(bench: Bench) -> Iterator[str]:
    gmlc = partial(rts_gmlc, bench)
    secure = "--security", "n-1"
    days = [
        Day("rts24", "rts24"),
        Day("rts24-0.5", "rts24", 0.005),
        Day("rts24-dag", "rts24", verb="dag"),
        Day("rts24-n-1", "rts24", options=secure),
        Day("showcase", "showcase"),
        Day("showcase-reserve", "showcase-reserve"),
        Day("hydro4", "hydro4"),
        Day("rts73", "rts73"),
        Day("ieee118", "ieee118", 0.015),
        *(
            Day(f"gmlc-{day}", gmlc, options=("--day", day))
            for day in ("2020-01-15", "2020-04-15", "2020-07-15")
        ),
        Day("gmlc-2020-07-15-n-1", gmlc, options=("--day", "2020-07-15", *secure)),
    ]
    rows = [[day.name, f"{day.gap:.1%}", *outcome(day.measure(bench))] for day in days]
    run = bench.measure("help", OURS, lambda _: (GRIDAHEAD, "--help"), 30)
    rows.append(["help", "", *outcome(run)])
    floor = sys.executable, "-c", "import great_expectations"
    run = bench.measure("import-great-expectations", OURS, lambda _: floor, 30)
    rows.append(["import-great-expectations", "", *outcome(run)])
    yield "The whole command: checks, three stages, audit and report."
    yield table(["Row", "Gap asked", *OUTCOME], rows)


def controls(bench: Bench) -> Iterator[str]:
    gmlc, inputs = partial(rts_gmlc, bench), bench.ledger.folder / "inputs"

    def secure(name: str, case: str | Callable[[], Path], *options: str) -> list[Day]:
        levels = "n-1", "n-1-ac"
        return [Day(f"{name}-{s}", case, options=(*options, "--security", s)) for s in levels]

    taps = Day("ieee118-taps", partial(instances.with_free_taps, "ieee118", inputs / "taps"))
    days = [
        *secure("rts24", "rts24"),
        *(each for day in SECURE_DAYS for each in secure(f"gmlc-{day}", gmlc, "--day", day)),
        Day("ieee118", "ieee118"),
        taps,
    ]
    yield "The whole command, asked for 1%. Each day is run without and with the feature."
    yield table(["Row", *OUTCOME], [[day.name, *outcome(day.measure(bench))] for day in days])


def large(bench: Bench) -> Iterator[str]:
    def case(name: str) -> Path:
        source, folder = instances.pglib(f"opf/pglib_opf_{name}.m"), bench.ledger.folder / "inputs"
        return instances.imported(source, folder / name, "--load-shape", "winter-weekday")

    caps_s = {"case500_goc": 570, "case2000_goc": 2565}
    days = [Day(name, partial(case, name), cap_s=cap_s) for name, cap_s in caps_s.items()]
    yield "The whole command on a 24-hour day, asked for 1%."
    yield table(["Row", *OUTCOME], [[day.name, *outcome(day.measure(bench))] for day in days])


def scaling(bench: Bench) -> Iterator[str]:
    base, settings = instances.read_case("rts24")
    sizes = [
        ("base", base, 60, 25),
        *((f"buses-x{k}", instances.with_more_buses(base, k), 60, 30) for k in (2, 4)),
        *((f"units-x{k}", instances.with_more_units(base, k), 60, 30) for k in (2, 4)),
        ("periods-96", instances.with_more_periods(base, 96, 15), 15, 60),
        ("periods-168", instances.with_more_periods(base, 168, 60), 60, 75),
    ]
    rows = []
    for name, tables, minutes, cap_s in sizes:
        own = settings.replace("period_minutes = 60", f"period_minutes = {minutes}")
        case = partial(instances.write_case, bench.ledger.folder / "inputs" / name, tables, own)
        run = Day(name, case, SCALING_GAP, cap_s=cap_s).measure(bench)
        periods = len({row["time"] for row in tables["load_forecast"]})
        rows.append([name, len(tables["buses"]), len(tables["thermal_units"]), periods])
        rows[-1] += outcome(run)
    yield f"The whole command to {SCALING_GAP:.0%}, on rts24 enlarged in one direction at a time."
    yield table(["Row", "Buses", "Units", "Periods", *OUTCOME], rows)


def literal(bench: Bench) -> Iterator[str]:
    def script(name: str, case: Callable[[], object], gap: float) -> Callable[[float], Command]:
        return lambda cap_s: (sys.executable, HERE / f"contender_{name}.py", case(), gap, cap_s)

    tiny, gap = partial(instances.triangle, bench.ledger.folder / "inputs" / "triangle"), 1e-5
    checks = [
        bench.measure("triangle", contender, script(name, tiny, gap), 60, gap)
        for contender, name in ((OURS, "stages"), (LITERAL, "literal"))
    ]
    day, theirs = Day("rts24", "rts24"), None
    if (ours := day.measure(bench)) and ours.is_done:
        cap_s = min(LITERAL_CAP_TIMES_OURS * ours.usage.wall_s, bench.cap_s or float("inf"))
        command = script("literal", lambda: "rts24", day.gap)
        theirs = replace(bench, cap_s=None).measure(day.name, LITERAL, command, cap_s, day.gap)

    yield "On rts24 our whole command stands against the literal method's stages 1 and 2 alone."
    names = [(row, contender) for row in ("triangle", "rts24") for contender in (OURS, LITERAL)]
    runs = zip(names, [*checks, ours, theirs], strict=True)
    yield table(["Row", "Method", *OUTCOME], ([*name, *outcome(run, ",.2f")] for name, run in runs))
    if checks[0] and checks[1]:
        yield f"The cone optima of the triangle agree: {agreement(checks[0], checks[1], gap)}."
    if ours and theirs and is_comparable((ours, theirs)):
        yield f"The literal method's time over ours: {speed_up([(ours, theirs)])}."


OUTCOME = (*USAGE, "Objective", "Bound", "Gap", "Stages, s", "Note")


def outcome(run: Measurement | None, form: str = ",.0f") -> Sequence[str]:
    figures = run.figures if run else {}
    stages = " + ".join(f"{stage['seconds']:.1f}" for stage in figures.get("stages", ()))
    note = "Shortfall. " * (figures.get("status") == "shortfall") + figures.get("message", "")
    money = (figure(run, name, form) for name in ("objective", "lower_bound"))
    return *usage(run), *money, figure(run, "gap", ".2%"), stages, note
