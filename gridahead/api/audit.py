"""`gridahead.audit`."""

from datetime import date

from gridahead.data_lake.reading.sources import locate
from gridahead.data_lake.store.lake import Place
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import checked_options
from gridahead.schemas.choices import Network, Security
from gridahead.schemas.results.summary import Verdict
from gridahead.tasks.day_ahead.results.folders import audit_folders


def audit(
    case: Place,
    results: Place,
    *later: Place,
    day: date | str | None = None,
    network: Network | None = None,
    security: Security | None = None,
) -> Verdict:
    """Check any schedule in the result format against a case's physics, rules and costs.

    Options that are not given are taken from the schedule's summary. With the results of `later`
    days, each day is checked, and then all of them as one horizon.
    """
    options = checked_options(day=day, network=network, security=security)
    return audit_folders(locate(case, Case), [results, *later], options)
