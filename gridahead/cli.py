"""The `gridahead` command."""

import typer

from gridahead.commands import comparison, day_ahead, exchange, operations, restoration

app = typer.Typer(
    help="Audited day-ahead schedules and feeder restoration plans.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in (day_ahead, comparison, restoration, operations, exchange):
    app.add_typer(commands.app)
