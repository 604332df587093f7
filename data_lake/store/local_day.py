"""Which day it is for a system, whose case may keep another time zone than operations.toml."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from gridahead.data_lake.store.in_force import filed_as, in_force
from gridahead.data_lake.store.lake import Place
from gridahead.schemas.manifests import StoredCase


def local_time(lake: Place | None, listed_as: str, moment: datetime, zone: str) -> datetime:
    """In the zone of its schedules in force around then. Without any, in `zone`."""
    system, day = filed_as(lake, listed_as), moment.astimezone(UTC).date()
    for days in (0, 1, -1, 2):
        if run := in_force(lake, system, day + timedelta(days=days)):
            zone = run.artifact("curated").facts_as(StoredCase).settings.timezone
            break
    return moment.astimezone(ZoneInfo(zone))
