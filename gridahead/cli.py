"""The `gridahead` command."""

from typing import Annotated

import typer

from gridahead.commands import comparison, day_ahead, exchange, operations, restoration, upkeep

app = typer.Typer(
    help="Audited day-ahead schedules and feeder restoration plans.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        typer.echo(f"gridahead {version('gridahead')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """The options that come before a command."""


for commands in (day_ahead, comparison, restoration, operations, upkeep, exchange):
    app.add_typer(commands.app)
