"""`gridahead.check`."""

from contextlib import suppress
from datetime import date

from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.data_lake.store.lake import Place
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import checked_options
from gridahead.schemas.choices import Network
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.problems import InputError, Problem
from gridahead.tasks.day_ahead.ingest import parse
from gridahead.tasks.quality.check import problems_of


def check(
    case: Place, *, day: date | str | None = None, network: Network | None = None
) -> list[Problem]:
    """Every error and warning in a case or a feeder. It writes nothing."""
    try:
        options = checked_options(day=day, network=network)
        if _is_feeder(case):
            return problems_of(*read(fetch(locate(case, Feeder)), Feeder))
        return problems_of(*parse(fetch(locate(case, Case)), options))
    except InputError as error:
        return list(error.problems)


def _is_feeder(source: Place) -> bool:
    for kind in (Case, Feeder):
        with suppress(InputError):
            locate(source, kind)
            return kind is Feeder
    return False
