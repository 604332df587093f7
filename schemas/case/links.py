"""DC links."""

from gridahead.schemas.case.common import amount
from gridahead.schemas.case.network import joins_two_buses
from gridahead.schemas.table import Column, Table

MOST_LOSS_SHARE = 0.5
"""More is surely a percentage."""

DC_LINKS = Table(
    "dc_links",
    "Links whose real power is chosen. A transfer counts at the end that sends, and is positive "
    "from `from_bus` to `to_bus`.",
    (
        Column("link", "text", "Its name", required=True),
        Column("from_bus", "text", "One end", required=True, refers_to=("buses.bus",)),
        Column("to_bus", "text", "The other end", required=True, refers_to=("buses.bus",)),
        Column("p_max_mw", "number", "Greatest transfer", required=True, at_least=0),
        Column("p_min_mw", "number", "Least transfer; 0: one way only; absent: minus p_max_mw"),
        Column(
            "loss_share",
            "number",
            "The share of a transfer that does not arrive, either way",
            default=0.0,
            at_least=0,
            at_most=MOST_LOSS_SHARE,
        ),
        amount("fixed_loss_mw", "What it draws at to_bus while it is in service"),
    ),
    key=("link",),
    ordered=(("p_min_mw", "p_max_mw"),),
    rules=(joins_two_buses("dc_links", "link"),),
)
