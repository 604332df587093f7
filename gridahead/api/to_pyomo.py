"""`gridahead.to_pyomo`."""

from datetime import date
from typing import TYPE_CHECKING, Literal

from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.data_lake.store.amendments import Amendments
from gridahead.data_lake.store.lake import Place
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import checked_options
from gridahead.schemas.choices import Network, Security
from gridahead.schemas.problems import InputError, errors
from gridahead.tasks.day_ahead.horizon.extension import Extension
from gridahead.tasks.day_ahead.ingest import with_rules
from gridahead.tasks.quality.check import problems_of

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def to_pyomo(
    case: Place,
    network: Network | Literal["cone"] | None = None,
    *,
    day: date | str | None = None,
    security: Security | None = None,
    extend: Extension | None = None,
    shortfalls: bool = False,
) -> "ConcreteModel":
    """The problem that `run` solves, on any network or on the cone relaxation of the AC one.

    With `shortfalls`, those are allowed at their penalties. Raises InputError for bad input.
    """
    from gridahead.models.pyomo.problem import pyomo_model

    options = checked_options(
        day=day, network="ac" if network == "cone" else network, security=security
    )
    given = read(fetch(locate(case, Case)), Case, options.overrides())
    _, parsed, problems = with_rules(*given, Amendments(), extend)
    if errors(problems := problems_of(parsed, problems)):
        raise InputError(problems)
    return pyomo_model(
        parsed.operating_day.with_defaults(), is_cone=network == "cone", is_elastic=shortfalls
    )
