"""The health checks and the overview's figures in Prometheus's text format."""

from contextlib import suppress
from datetime import datetime

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from gridahead.data_lake.store.fault_board import boards
from gridahead.data_lake.store.lake import Place
from gridahead.orchestration.monitoring import alerts, health, overview


def exposition(survey: health.Survey, lake: Place | None, now: datetime) -> str:
    registry = CollectorRegistry()

    def gauge(name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"gridahead_{name}", meaning, labels, registry=registry)

    gauge("healthy", "1 if no check fails").set(survey.is_well)
    gauge("checked_timestamp_seconds", "When these figures were taken").set(now.timestamp())
    passes = gauge("check_ok", "0 if the check fails", "check")
    for check in survey.checks:
        passes.labels(_text(check.name)).set(check.level != "FAIL")
    gauge("undelivered_alerts", "Alerts that wait").set(len(alerts.undelivered(lake)))
    gauge("open_incidents", "Alerts that are not over yet").set(len(alerts.incidents(lake)))

    free = gauge("disk_free_bytes", "Room on the disk of the lake, or of the home folder", "disk")
    faults = gauge("open_faults", "Faulted branches", "feeder")
    plans = gauge("plan_in_force", "1 if the feeder has one", "feeder")
    of_day = "system", "day"
    in_force = gauge("schedule_in_force", "1 if today, or tomorrow, has one", *of_day)
    held = gauge("schedule_awaits_approval", "1 if a schedule waits for a person", *of_day)
    short = gauge("schedule_has_shortfall", "1 if the schedule in force has one", *of_day)
    late = gauge("schedule_late_feeds", "Feeds for which it has a stand-in", *of_day)
    gap = gauge("schedule_gap_ratio", "Its proven gap; 0.01 is 1%", *of_day)
    cost = gauge("schedule_cost", "The day's cost, in the case's currency", *of_day)
    stages = gauge("schedule_stage_seconds", "The time that each stage took", *of_day, "stage")
    with suppress(Exception):  # the lake's own check has failed, and must still be seen
        for disk, size in health.free_bytes(lake).items():
            free.labels(disk).set(size)
        for board in boards(lake):
            faults.labels(_text(board.system)).set(len(board.faults))
            plans.labels(_text(board.system)).set(board.plan is not None)
        for day in overview.days(lake, survey.operations, now):
            labels = day.system.name, day.label
            in_force.labels(*labels).set(day.in_force is not None)
            held.labels(*labels).set(day.later is not None and day.later.status == "waiting")
            if entry := day.in_force:
                short.labels(*labels).set(entry.status == "shortfall")
                late.labels(*labels).set(len(day.repeated))
                for figure, value in ((gap, entry.gap), (cost, entry.cost)):
                    if value is not None:
                        figure.labels(*labels).set(value)
            for stage, seconds in day.stage_seconds.items():
                stages.labels(*labels, stage).set(seconds)
    return generate_latest(registry).decode()


def _text(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()
