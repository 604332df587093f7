"""Wind, solar and whatever else follows a forecast."""

from gridahead.schemas.case import common
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.table import Column, Findings, Rule, Table


def _above_rating(case: TimedDataset) -> Findings:
    forecast = case[RENEWABLE_FORECAST]
    rating = forecast.unit.map(case[RENEWABLES].groupby("unit").p_max_mw.max()).astype(float)
    for row in forecast[forecast.p_mw > rating].drop_duplicates("unit").itertuples():
        message = (
            f"{row.unit!r} is forecast at {row.p_mw:g} MW; its rating, "
            f"{rating[row.Index]:g} MW, applies wherever the forecast is higher"
        )
        yield row.Index, message


RENEWABLES = Table(
    "renewables",
    "Units that produce up to a forecast.",
    (
        common.UNIT,
        common.BUS,
        common.P_MAX,
        Column("kind", "text", "A label for the report, such as wind or solar"),
        *common.reactive_range(common.largest_of("p_max_mw")),
        Column("is_curtailable", "flag", "May produce less than its forecast", default=True),
    ),
    key=("unit",),
    ordered=(common.REACTIVE_ORDER,),
    rules=(
        common.has_own_name("renewables"),
        common.is_listed_in("renewables", "renewable_forecast", "expected its forecast"),
    ),
)

RENEWABLE_FORECAST = Table(
    "renewable_forecast",
    "What each renewable unit can give.",
    (
        common.TIME,
        common.unit_of("renewables"),
        Column("p_mw", "number", "Available power", required=True, at_least=0),
    ),
    key=("time", "unit"),
    rules=(
        *common.series_rules("renewable_forecast", "unit"),
        Rule("p_mw", _above_rating, "warning"),
    ),
)
