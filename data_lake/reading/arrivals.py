"""Tell that a case's files have changed, or are still being written, without reading them."""

from contextlib import suppress
from time import monotonic, sleep, time

from gridahead.data_lake.reading.catalogue import title_of
from gridahead.data_lake.reading.sources import locate
from gridahead.data_lake.reading.spelling import squash
from gridahead.data_lake.store.lake import Place, is_local, listed
from gridahead.schemas.case.case import Case
from gridahead.schemas.problems import InputError

QUIET_SECONDS = 10.0
"""Files that come within this time of each other are one delivery."""
LONGEST_WAIT_SECONDS = 60.0
"""Files that never rest must not put a revision off for ever."""
MEASURED = ("unit_status", "reservoir_status", "battery_status", "past_releases", "past_modes")
"""These say where things stand, and may be written anew every few seconds."""
Listing = dict[str, tuple[int, float]]
"""Each file's size, and when it was written."""


def is_news(file: str) -> bool:
    """Whether a change to this file may call for another schedule."""
    is_hidden = file.startswith((".", "~$", "_"))
    return not is_hidden and squash(title_of(file)) not in map(squash, MEASURED)


def listing(source: Place, lake: Place | None) -> Listing:
    """Of the case's own files, without those of a base. Empty if there is no such case."""
    try:
        place = locate(source, Case, lake)
    except InputError:
        return {}
    if is_local(place):
        paths, found = [place] if place.is_file() else listed(place), {}
        for path in (path for path in paths if is_news(path.name)):
            with suppress(FileNotFoundError):
                # A copy may keep its original's mtime, but not its ctime.
                found[path.name] = (stat := path.stat()).st_size, stat.st_ctime
        return found
    # One request for all. A store that tells no time is left to the comparison of content.
    entries = {
        e["name"].rpartition("/")[2]: e for e in place.fs.ls(place.path, detail=True, refresh=True)
    }
    return {
        name: (entry["size"], at.timestamp() if (at := entry.get("LastModified")) else 0.0)
        for name, entry in entries.items()
        if is_news(name)
    }


def wait_for_quiet(source: Place, lake: Place | None) -> None:
    """Returns at once unless a file has just been written."""
    give_up = monotonic() + LONGEST_WAIT_SECONDS
    while monotonic() < give_up:
        if all(abs(time() - at) >= QUIET_SECONDS for _, at in listing(source, lake).values()):
            return
        sleep(1)
