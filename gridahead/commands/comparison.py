"""`gridahead compare`."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridahead.commands.terminal import bad_input_exits, say
from gridahead.schemas.problems import InputError, Problem

if TYPE_CHECKING:
    from gridahead.report.page import Listing

app = typer.Typer()
MOST_LISTED = 8


@app.command()
def compare(
    a: Annotated[str, typer.Argument(help="A folder of day-ahead results.")],
    b: Annotated[str, typer.Argument(help="Another, to set against it.")],
    out: Annotated[
        Path | None, typer.Option(metavar="PAGE.html", help="Also write a page with charts.")
    ] = None,
) -> None:
    """Set two runs side by side: cost, commitment, prices and congestion."""
    from gridahead.api import compare as api
    from gridahead.report import comparison as shown
    from gridahead.report.page import Listing

    with bad_input_exits():
        result = api.compare(a, b)
        if out:
            _write(out, result.to_html(), (a, b))
    headline = shown.headline(result)
    say(f"A: {a}\nB: {b}\n\n{headline.title}.")
    for text in (headline.text, *result.notes):
        say(textwrap.fill(text, 100))
    details = (table(result, MOST_LISTED) for table in (shown.units, shown.buses, shown.branches))
    for block in (shown.totals(result), *details):
        say()
        if isinstance(block, Listing):
            _show(block)
        else:
            say(block.text)
    if out:
        say(f"\nPage: {out}")


def _write(out: Path, page: str, folders: tuple[str, str]) -> None:
    from gridahead.data_lake.store.results import REPORT

    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError([Problem("--out", f"found {str(out)!r}; expected a name ending in .html")])
    if any(out.resolve() == Path(folder, REPORT).resolve() for folder in folders):
        raise InputError([Problem("--out", f"{out} is a run's own report; choose another name")])
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError([Problem(str(out), f"cannot be written: {error.strerror}")]) from None


def _show(table: Listing) -> None:
    from rich.cells import cell_len

    # A line break in a name would start what looks like another row.
    rows = [[cell.replace("\n", "\\n") for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    say(f"{table.title}. {table.note}" if table.note else table.title)
    for row in rows:
        cells = []
        for cell, width, align in zip(row, widths, table.align, strict=True):
            room = " " * (width - cell_len(cell))
            cells.append(cell + room if align == "l" else room + cell)
        say(f"  {'  '.join(cells)}".rstrip())
