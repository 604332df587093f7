"""Run the benchmarks, and print the tables of docs/reference/benchmarks.md as Markdown.

A call carries on from what --out has on record: it repeats only the runs that failed, and those
that were capped if the cap is now higher.
"""

import argparse
import fnmatch
import signal
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import part_commands
import part_look_ahead
import part_peers
import part_revisions
import part_yardstick
from bench import CACHE, HERE, OURS, Bench
from cells import usage
from measuring import Command, Ledger

SCRIPT_CAP_S = 7200
SEED = 101
"""Seeds below it are for tuning."""
FEEDER_PARTS = ("ieee33", "plain", "study", "ma136", "synthetic190", "case533mt_hi", "mv_oberrhein")


def scripts(rows: dict[str, str], bench: Bench) -> Iterator[str]:
    """Scripts that take their own figures and print them."""

    def command(call: str, _: float) -> Command:
        script, *arguments = call.split()
        data = [bench.data] if script == "reading.py" and bench.data else []
        return sys.executable, "-u", HERE / script, *arguments, *data

    for row, call in rows.items():
        run = bench.measure(row, OURS, partial(command, call), SCRIPT_CAP_S)
        yield "`benchmarks/{}`. Wall, s: {}. CPU, s: {}. Peak, MB: {}.".format(call, *usage(run))
        if run:
            yield from filter(None, (run.figures["output"].strip(), run.figures.get("message")))


PARTS: dict[str, Callable[[Bench], Iterator[str]]] = {
    "yardstick": part_yardstick.pglib,
    "gmlc": part_yardstick.gmlc,
    "products": part_yardstick.products,
    "revisions": part_revisions.revisions,
    "look-ahead": part_look_ahead.look_ahead,
    "ferc": part_yardstick.ferc,
    "small-days": partial(scripts, {"small-days": "small_days.py"}),
    "day-ahead": part_commands.day_ahead,
    "controls": part_commands.controls,
    "large": part_commands.large,
    "egret": partial(part_peers.compare, part_peers.EGRET),
    "pypsa": partial(part_peers.compare, part_peers.PYPSA),
    "literal": part_commands.literal,
    "scaling": part_commands.scaling,
    "restoration": partial(scripts, {name: f"restoration.py {name}" for name in FEEDER_PARTS}),
    "reading": partial(scripts, {"reading": "reading.py"}),
    "small-files": partial(scripts, {"small-files": "small_files.py"}),
    "pglib-opf": partial(scripts, {"pglib-opf": "pglib_opf.py"}),
    "studies": partial(scripts, {name: f"studies.py {name}" for name in ("ccgt", "market")}),
    "audit": partial(scripts, {"audit": "audit_speed.py"}),
    "report": partial(scripts, {"report": "report_size.py ieee118"}),
}


def conditions(bench: Bench) -> Iterator[str]:
    """Those of the measurements shown, which may be from several calls."""
    if bench.seen:
        lines = [
            f"- {name}: {'; '.join(dict.fromkeys(run.context[name] for run in bench.seen))}"
            for name in bench.seen[0].context
        ]
        load = max(run.load for run in bench.seen)
        yield "\n".join([*lines, f"- Load average before a run: at most {load:.1f}"])
    yield from (f"Skipped {reason}." for reason in bench.skipped)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default all")
    add("--cap", type=float, metavar="SECONDS", help="for each run, in place of its own cap")
    add("--only", nargs="+", default=[], metavar="NAME", help="rows to run; * and ? are wild")
    add("--data", type=Path, metavar="PATH", help="RTS-GMLC's folder")
    add("--out", type=Path, default=CACHE / "results", metavar="DIR", help="default: %(default)s")
    add("--gap", type=float, default=0.001, help="for egret and pypsa; default: %(default)s")
    add("--seed", type=int, default=SEED, help="of the yardstick's days; default: %(default)s")
    add("--again", choices=("ours", "all"), help="measure anew what is on record")
    add("--show", action="store_true", help="print what is on record, and run nothing")
    options = parser.parse_args()
    if unknown := [part for part in options.parts if part not in PARTS]:
        parser.error(f"no such part: {', '.join(unknown)}; expected {', '.join(PARTS)}")
    if options.cap is not None and not 0 < options.cap < float("inf"):
        parser.error(f"--cap: found {options.cap:g}; expected seconds above 0")
    if not 0 <= options.gap < 1:
        parser.error(f"--gap: found {options.gap:g}; expected a fraction, such as 0.001")
    if options.data and not options.data.is_dir():
        parser.error(f"--data: {options.data} is not a folder")
    return options


def main() -> int:
    options = arguments()
    ledger, parts = Ledger(options.out.resolve()), options.parts or list(PARTS)
    data = options.data and options.data.resolve()
    asked = options.cap, options.only, data, options.gap, options.again, options.seed
    chosen = partial(Bench, ledger, *asked)

    rows = []
    for part in parts:
        list(PARTS[part](listing := chosen(only_shows=True, part=part)))
        rows += sorted(listing.rows)
    if unknown := [name for name in options.only if not fnmatch.filter(rows, name)]:
        sys.exit(f"--only: no such row: {', '.join(unknown)}; expected {', '.join(rows)}")

    has_failed = False
    for part in parts:
        bench = chosen(only_shows=options.show, part=part)
        paragraphs = [f"## {part}", *PARTS[part](bench), *conditions(bench)]
        print(*paragraphs, sep="\n\n", end="\n\n", flush=True)
        has_failed |= any(run.has_failed for run in bench.seen)
    return int(has_failed)


if __name__ == "__main__":
    # A run has a session of its own, so it would outlive a harness that did not unwind.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Stopped. The same command carries on from here.")
