"""The alerts about an operating day, and what ends them."""

import json
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

from gridahead.data_lake.store.approvals import approval_of
from gridahead.data_lake.store.lake import LakeError, Run
from gridahead.data_lake.store.results import SUMMARY, UNVERIFIED_REPORT
from gridahead.data_lake.store.standing import filed_as, in_force, last_day_before, standing
from gridahead.orchestration import alerts
from gridahead.orchestration.orders import Order
from gridahead.schemas.alerts import Alert, Incident

SCHEDULE, SHORTFALL, FEEDS = "schedule", "shortfall", "feeds"
"""The topics of a day: it lacks a schedule; its schedule falls short; or rests on stand-ins."""
MOST_LISTED = 10
LAPSE = timedelta(hours=12)
"""After both the first alert and the day, by UTC. Nobody needs word that a past day is past."""


def schedule_in_force(system: str, day: date | str) -> Run | None:
    return in_force(None, filed_as(None, system), day)


def begin(topic: str, system: str, day: date | str, alert: Alert) -> None:
    """It lasts until another schedule of that day is in force."""
    current = None
    with suppress(Exception):  # the lake may be what has failed
        current = schedule_in_force(system, day)
    alerts.begin((topic, system, str(day)), alert, current.run if current else None)


def of_failed(order: Order, run: Run | None, reason: str, attempt: str, link: str) -> str:
    """Returns the message. A trial has no standing to regain, so its alert is a notice."""
    system, day = order.system.name, order.day or (run.day if run else "undated")
    subject, lines = f"{system}, {day} has no schedule", [reason]
    with suppress(Exception):  # the lake may be what has failed
        if run and UNVERIFIED_REPORT in (failed := run.artifact("failed")).digests:
            lines.append(f"An earlier stage's schedule, NOT AC-verified, is in {failed.folder}")
        if earlier := schedule_in_force(system, day):
            subject = f"{system}, {day} has no new schedule"
            lines.append(f"Run {earlier.run} stays in force.")
    message = f"{subject}: " + "\n".join(lines)
    alert = Alert("no-schedule", f"{system} {attempt} {reason}", subject, message, link)
    if order.system.is_daily:
        begin(SCHEDULE, system, day, alert)
    else:
        alerts.notify(alert)
    return message


def of_published(run: Run, link: str) -> None:
    """What its summary says that nobody should have to look up."""
    from gridahead.api.run import collect
    from gridahead.models.results.shortfalls import STANDING, describe

    result, name = collect(run, None), f"{run.system}, {run.day}"
    summary, is_in_force = result.summary, standing(run) == "in force"
    review()
    if lines := describe(result.tables["shortfalls"], summary.timezone):
        message = "\n".join([*lines[:MOST_LISTED], STANDING[summary.is_shortfall_proven]])
        subject = f"{name}: the schedule has {len(lines)} shortfalls"
        alert = Alert("shortfall", f"shortfall {run.run}", subject, message, link)
        if is_in_force:
            begin(SHORTFALL, run.system, run.day, alert)
        else:
            alerts.notify(alert)
    if not is_in_force:
        return
    doubts = [str(problem) for problem in summary.warnings if problem.is_doubtful]
    if doubts and not approval_of(run):
        subject, message = f"{name} is in force on doubtful feeds", "\n".join(doubts[:MOST_LISTED])
        alerts.notify(Alert("doubtful-feeds", f"doubts {run.run}", subject, message, link))
    if not summary.previous_run and last_day_before(run.lake, run.system, summary.day):
        subject = f"{name} does not start where the day before ended"
        message = (
            "No schedule in force ends at its start, so it starts from the status feeds alone."
        )
        alerts.notify(Alert("no-state", f"state {run.run}", subject, message, link))


def review() -> None:
    """End those that are over, whoever has published the day since."""
    for incident in (i for i in alerts.incidents() if i.topic[0] in (SCHEDULE, SHORTFALL, FEEDS)):
        with suppress(LakeError):  # one damaged day must not hold up the others
            current = schedule_in_force(*incident.topic[1:])
            if current and current.run != incident.in_force and (news := _news(incident, current)):
                alerts.end(incident.topic, news)
        if _has_lapsed(incident):
            alerts.end(incident.topic, None)


def _news(incident: Incident, run: Run) -> str | None:
    summary = json.loads(run.artifact("published").read(SUMMARY))
    if incident.topic[0] == SHORTFALL and summary["status"] != "ok":
        return None
    if incident.topic[0] == FEEDS and run.artifact("raw").facts["options"]["repeat"]:
        return None
    approved = f"; {approval}" if (approval := approval_of(run)) else ""
    return f"Run {run.run} is in force, with the status {summary['status']}{approved}."


def _has_lapsed(incident: Incident) -> bool:
    past = datetime.now(UTC) - LAPSE
    return incident.since < past and date.fromisoformat(incident.topic[2]) < past.date()
