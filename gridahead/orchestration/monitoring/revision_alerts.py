"""The alerts about a revision: what it asks of the units, or that the old schedule stays."""

from contextlib import suppress
from datetime import date, timedelta

import pandas as pd

from gridahead.data_lake.store.amendments import notes_of
from gridahead.data_lake.store.approvals import approval_of
from gridahead.data_lake.store.history import revision_from
from gridahead.data_lake.store.in_force import in_force, standing
from gridahead.data_lake.store.lake import Run
from gridahead.data_lake.store.results import stored_summary
from gridahead.orchestration.monitoring import alerts
from gridahead.orchestration.monitoring.day_alerts import REVISION, begin, schedule_in_force
from gridahead.orchestration.run_request import RunRequest
from gridahead.schemas.alerts import Alert
from gridahead.schemas.manifests import StoredCase
from gridahead.schemas.results.schedule import INSTRUCTIONS
from gridahead.schemas.results.summary import Summary
from gridahead.tasks.day_ahead.revision.outdated import has_start_moved

MOST_LISTED = 25


def of_published(request: RunRequest, run: Run, link: str) -> None:
    """Nobody is told of a revision that leaves every unit as it was."""
    from gridahead.report.sections.instructions import lines  # the triggerer needs no report

    published = run.artifact("published")
    summary = stored_summary(published, Summary)
    instructions = INSTRUCTIONS.typed(published.table(INSTRUCTIONS.name))
    if instructions.empty or summary.revised_from is None or standing(run) != "in force":
        return
    settings = run.artifact("curated").facts_as(StoredCase).settings
    period = pd.Timedelta(minutes=settings.period_minutes)
    worded = lines(instructions, summary.timezone, period)
    message = [f"Run {run.run} replaces run {summary.revised_run}.{_why(request)}"]
    message += worded[:MOST_LISTED]
    if len(worded) > MOST_LISTED:
        message.append(f"... and {len(worded) - MOST_LISTED} more in the report")
    following = in_force(run.lake, run.system, summary.day + timedelta(days=1))
    revised = notes_of(run.artifact("raw")).revision
    if revised and following and not request.system.revise_on and has_start_moved(following):
        since = (
            pd.Timestamp(revised.asked).tz_convert(summary.timezone).isoformat(timespec="minutes")
        )
        message.append(
            f"{following.day} no longer starts where this day ends: revise it from {since}."
        )
    revision = revision_from(summary.revised_from, summary.timezone)
    subject = f"{request.system.name}, {run.day}: a {revision} is in force"
    alerts.notify(Alert("revision", f"revision {run.run}", subject, "\n".join(message), link))


def of_failed(request: RunRequest, run: Run | None, reason: str, attempt: str, link: str) -> str:
    """Returns the message. Unless what it was to replace is in force, it is only a notice."""
    system, day = request.system.name, request.day or (run.day if run else "undated")
    subject, lines, is_lasting = f"{system}, {day} has not been revised", [reason], True
    # Feeds that keep changing may keep failing for one reason, which is then told once.
    cause = f"{system} {reason}" if request.causes else f"{system} {attempt} {reason}"
    with suppress(Exception):  # the lake may be what has failed
        cause += attempt if run and approval_of(run) else ""  # each request has its own answer
        current = schedule_in_force(system, day)
        lines += [f"Run {current.run} stays in force.{_why(request)}"] if current else []
        revised = notes_of(run.artifact("raw")).revision if run else None
        is_lasting = current is not None and (not revised or revised.run == current.run)
    message = f"{subject}: " + "\n".join(lines)
    alert = Alert("no-revision", cause, subject, message, link)
    if is_lasting:
        begin(REVISION, system, day, alert)
    else:
        alerts.notify(alert)
    return message


def end_needless(system: str, day: date) -> None:
    """The change that could not be scheduled has been taken back, or its periods have passed."""
    topic = REVISION, system, str(day)
    if any(i.topic == topic and i.alert.kind == "no-revision" for i in alerts.incidents()):
        alerts.end(
            topic, "For the periods that remain, the feeds agree with the schedule in force."
        )


def _why(request: RunRequest) -> str:
    return f" What has changed: {', '.join(request.causes)}." if request.causes else ""
