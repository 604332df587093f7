"""`gridahead import` and `gridahead export`."""

import shlex
import textwrap
from pathlib import Path
from typing import Annotated, Literal

import typer

from gridahead.commands.terminal import Lake, bad_input_exits, say

app = typer.Typer()


@app.command("import")
def import_(
    source: Annotated[
        str,
        typer.Argument(
            help="PSS/E RAW, CGMES, UCTE, a MATPOWER .m file, pandapower's JSON or "
            "pandapower:NAME, an OpenDSS master .dss file, PGLib-UC's or Egret's JSON, or "
            "RTS-GMLC's folder."
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(
            help="A new or empty folder to write. For a case from RAW, CGMES, UCTE, MATPOWER or "
            "pandapower also an earlier import, whose network is refreshed."
        ),
    ],
    kind: Annotated[
        Literal["case", "feeder"] | None,
        typer.Option("--as", help="By default, a radial distribution network is a feeder."),
    ] = None,
    name: Annotated[str | None, typer.Option(help="The system's name.")] = None,
    day: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The day, for a source without one.")
    ] = None,
    load_shape: Annotated[
        str | None,
        typer.Option(
            help="Makes a day of one snapshot: winter-weekday, flat, factors such as "
            "0.7,0.9,1,0.8, or a file with one a line."
        ),
    ] = None,
    reserve_products: Annotated[
        bool,
        typer.Option(
            "--reserve-products",
            help="For RTS-GMLC: regulation, spinning and flexibility products.",
        ),
    ] = False,
    contingencies: Annotated[
        Path | None,
        typer.Option(help="For PSS/E RAW: its .con file. By default the one of the same name."),
    ] = None,
    unsolved: Annotated[
        bool,
        typer.Option(
            "--unsolved",
            help="The source was edited after its last power flow: report the mismatch at its "
            "stored voltages, and do not refuse it.",
        ),
    ] = False,
) -> None:
    """Turn another tool's files into a case or a feeder, and say what did not carry over."""
    from gridahead.api.import_system import CHECKED, import_system
    from gridahead.data_lake.reading.catalogue import NOTES

    with bad_input_exits():
        result = import_system(
            source,
            out,
            kind=kind,
            name=name,
            day=day,
            load_shape=load_shape,
            reserve_products=reserve_products,
            contingencies=contingencies,
            unsolved=unsolved,
        )
    say(f"Wrote a {result.kind} from {result.source_format} to {out}.")
    say("Rows: " + ", ".join(f"{table} {count:,}" for table, count in result.rows.items()))
    sections = {"Assumed": result.assumed, "Left out": result.left_out}
    sections |= {"Merged with the earlier import": result.merged, CHECKED: result.checked}
    for title, notes in sections.items():
        if notes:
            say(f"{title}:")
        for note in notes:
            brief = textwrap.shorten(note, 300, placeholder=" ...")
            say(f"  - {note if title == CHECKED else brief}")
    say(f"{out / NOTES} has these notes in full.")
    say(f"Next: gridahead check {shlex.quote(str(out))}")


@app.command()
def export(
    results: Annotated[str, typer.Argument(help="The --out folder of a run or a restoration.")],
    out: Annotated[Path, typer.Option(help="A folder, or a file that ends in .xlsx.")],
    format: Annotated[
        Literal["csv", "xlsx", "matpower"] | None,
        typer.Option(help="By default xlsx if --out ends in it, and else csv."),
    ] = None,
    case: Annotated[
        str | None, typer.Option(help="For matpower: the case, if the run is not in the lake.")
    ] = None,
    lake: Lake = None,
) -> None:
    """Write a result as CSV files, one Excel workbook, or a MATPOWER file a period."""
    from gridahead.api import export as api

    with bad_input_exits():
        files = api.export(results, out, format=format, case=case, lake=lake)
    say(f"Wrote {files[0]}." if len(files) == 1 else f"Wrote {len(files)} files to {out}.")
