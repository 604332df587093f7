"""The parts that time `gridahead` itself, and the one that sets it beside the published method."""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import instances
from bench import GRIDAHEAD, HERE, OURS, Bench, Unavailable
from measuring import Command, Measurement
from verdicts import MISSED, USAGE, against, agreement, figure, is_comparable, table, usage

LITERAL = "Literal"
LITERAL_TARGET = 20
SCALING_GAP = 0.02
MOST_MB = 8000
SECURE_DAYS = "2020-07-15", "2020-01-15", "2020-10-15"


@dataclass(frozen=True)
class Day:
    name: str
    case: str | Callable[[], Path]
    """A shipped name, or what makes the case."""
    gap: float = 0.01
    target_s: float | None = None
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
        Day("rts24", "rts24", target_s=20),
        Day("rts24-0.5", "rts24", 0.005, target_s=120),
        Day("rts24-dag", "rts24", verb="dag"),
        Day("rts24-n-1", "rts24", options=secure),
        Day("showcase", "showcase"),
        Day("showcase-reserve", "showcase-reserve"),
        Day("hydro4", "hydro4"),
        Day("rts73", "rts73", target_s=300),
        Day("ieee118", "ieee118", 0.015, target_s=300),
        *(
            Day(f"gmlc-{day}", gmlc, target_s=300, options=("--day", day))
            for day in ("2020-01-15", "2020-04-15", "2020-07-15")
        ),
        Day("gmlc-2020-07-15-n-1", gmlc, options=("--day", "2020-07-15", *secure)),
    ]
    rows = []
    for day in days:
        run = day.measure(bench)
        target = f"{day.gap:.1%}" + (f" in {day.target_s:g} s" if day.target_s else "")
        rows.append([day.name, target, *outcome(run), _verdict(run, day.target_s)])
    run = bench.measure("help", OURS, lambda _: (GRIDAHEAD, "--help"), 30)
    rows.append(["help", "0.3 s", *outcome(run), _verdict(run, 0.3)])
    floor = sys.executable, "-c", "import great_expectations"
    run = bench.measure("import-great-expectations", OURS, lambda _: floor, 30)
    rows.append(["import-great-expectations", "", *outcome(run), ""])
    yield "The whole command: checks, three stages, audit and report."
    yield table(["Row", "Asked", *OUTCOME, "Target"], rows)


def controls(bench: Bench) -> Iterator[str]:
    gmlc, inputs = partial(rts_gmlc, bench), bench.ledger.folder / "inputs"

    def secure(name: str, case: str | Callable[[], Path], *options: str) -> list[Day]:
        levels = "n-1", "n-1-ac"
        return [Day(f"{name}-{s}", case, options=(*options, "--security", s)) for s in levels]

    taps = Day("ieee118-taps", partial(instances.with_free_taps, "ieee118", inputs / "taps"))
    pairs = [
        (secure("rts24", "rts24"), 5),
        *((secure(f"gmlc-{day}", gmlc, "--day", day), 5) for day in SECURE_DAYS),
        ([Day("ieee118", "ieee118"), taps], 2),
    ]
    rows = []
    for days, most in pairs:
        plain, more = runs = [day.measure(bench) for day in days]
        times = plain and more and more.usage.wall_s / plain.usage.wall_s
        verdict = f"{times:.1f}× of {most}×: {'met' if times <= most else MISSED}" if times else ""
        for day, run, said in zip(days, runs, ("", verdict), strict=True):
            rows.append([day.name, *outcome(run), said])
    yield "The whole command, asked for 1%. Each second row is held against the one above it."
    yield table(["Row", *OUTCOME, "Target"], rows)


def large(bench: Bench) -> Iterator[str]:
    def case(name: str) -> Path:
        source, folder = instances.pglib(f"opf/pglib_opf_{name}.m"), bench.ledger.folder / "inputs"
        return instances.imported(source, folder / name, "--load-shape", "winter-weekday")

    rows = []
    for name, minutes in (("case500_goc", 10), ("case2000_goc", 45)):
        run = Day(name, partial(case, name), cap_s=0.95 * 60 * minutes).measure(bench)
        is_audited = run and not run.usage.exit_code and run.gap is not None
        is_met = run and run.usage.wall_s <= 60 * minutes and run.usage.peak_mb < MOST_MB
        verdict = "met" if is_audited and is_met else MISSED
        if run and not is_audited and run.is_capped and run.cap_s < 0.95 * 60 * minutes:
            verdict = "undecided"
        rows.append([name, f"{minutes} min, 8 GB", *outcome(run), verdict if run else ""])
    yield "The whole command on a 24-hour day, asked for 1%. The target is an audited, stated gap."
    yield table(["Row", "Within", *OUTCOME, "Target"], rows)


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
        cap_s = min(LITERAL_TARGET * ours.usage.wall_s, bench.cap_s or float("inf"))
        command = script("literal", lambda: "rts24", day.gap)
        theirs = replace(bench, cap_s=None).measure(day.name, LITERAL, command, cap_s, day.gap)

    yield "On rts24 our whole command stands against the literal method's stages 1 and 2 alone."
    names = [(row, contender) for row in ("triangle", "rts24") for contender in (OURS, LITERAL)]
    runs = zip(names, [*checks, ours, theirs], strict=True)
    yield table(["Row", "Method", *OUTCOME], ([*name, *outcome(run, ",.2f")] for name, run in runs))
    if checks[0] and checks[1]:
        yield f"The cone optima of the triangle agree: {agreement(checks[0], checks[1], gap)}."
    if ours and theirs and is_comparable((ours, theirs)):
        yield f"The literal method's time over ours: {against([(ours, theirs)], LITERAL_TARGET)}"


OUTCOME = (*USAGE, "Objective", "Bound", "Gap", "Stages, s", "Note")


def outcome(run: Measurement | None, form: str = ",.0f") -> Sequence[str]:
    figures = run.figures if run else {}
    stages = " + ".join(f"{stage['seconds']:.1f}" for stage in figures.get("stages", ()))
    note = "Shortfall. " * (figures.get("status") == "shortfall") + figures.get("message", "")
    money = (figure(run, name, form) for name in ("objective", "lower_bound"))
    return *usage(run), *money, figure(run, "gap", ".2%"), stages, note


def _verdict(run: Measurement | None, target_s: float | None) -> str:
    if run is None or target_s is None:
        return ""
    if run.is_capped and run.cap_s < target_s:
        return "undecided"
    return "met" if run.is_done and run.usage.wall_s <= target_s else MISSED
