"""`health` and `prune`."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from gridahead.commands.terminal import Exit, Lake, bad_input_exits, say

app = typer.Typer()


@app.command()
def health(
    prometheus: Annotated[
        bool, typer.Option("--prometheus", help="With stage times and gaps, in its text format.")
    ] = False,
    lake: Lake = None,
) -> None:
    """Check Airflow, the schedules, the plans and the lake. Exit 0 only if all is well."""
    import logging

    from gridahead.orchestration.monitoring.airflow_state import by_api
    from gridahead.orchestration.monitoring.health import survey

    logging.disable()  # whatever fails has its line
    lake, now = _served(lake), datetime.now(UTC)
    found = survey(lake, now, by_api)
    if prometheus:
        from gridahead.orchestration.monitoring.metrics import exposition

        typer.echo(exposition(found, lake, now), nl=False)
    else:
        width = max(len(check.name) for check in found.checks)
        for check in found.checks:
            say(f"{check.level:4}  {check.name:{width}}  {check.text}".replace("\n", " "))
    raise typer.Exit(Exit.OK if found.is_well else Exit.NO_RESULT)


@app.command()
def prune(
    keep_days: Annotated[
        int | None,
        typer.Option(min=0, max=36500, help="Keep runs so long. By default as in operations.toml."),
    ] = None,
    keep_results_days: Annotated[
        int | None,
        typer.Option(
            min=0, max=36500, help="Also remove published schedules and plans that are older."
        ),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list what would go.")] = False,
    lake: Lake = None,
) -> None:
    """Remove old runs' working files. Published schedules and plans stay, unless you ask."""
    from gridahead.data_lake.store import retention
    from gridahead.data_lake.store.lake import LakeError, lake_root
    from gridahead.orchestration.config import checked_operations

    given = {"keep_days": keep_days, "keep_results_days": keep_results_days}
    try:
        with bad_input_exits():
            chosen = {name: days for name, days in given.items() if days is not None}
            setting = checked_operations().retention.model_copy(update=chosen)
            if setting.keep_days is None:
                say("Nothing is removed: give --keep-days, or set [retention] in operations.toml.")
                return
            plan, size = retention.plan(lake := _served(lake), setting, datetime.now(UTC)), 0
            for removal in plan.removals:
                size += removal.size
                if not dry_run:
                    removal.apply()
                say(f"{'Would remove' if dry_run else 'Removed'} {removal.what}")
    except (LakeError, OSError) as error:
        say(f"Stopped: {error}", err=True)
        raise typer.Exit(Exit.NO_RESULT) from None
    for line in plan.spared:
        say(f"warning: {line}", err=True)
    say(f"{size / 1e6:,.1f} MB {'would be' if dry_run else 'were'} freed in {lake_root(lake)}.")


def _served(lake: str | None) -> str | None:
    """Unless one is named, the lake of the running `gridahead up`."""
    from gridahead.orchestration.local_airflow import LocalAirflow

    return lake or (local.lake if (local := LocalAirflow.running()) else None)
