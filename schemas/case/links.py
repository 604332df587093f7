"""DC links."""

from gridahead.schemas.case.network import joins_two_buses
from gridahead.schemas.table import Column, Table

DC_LINKS = Table(
    "dc_links",
    "Lossless links whose real power is chosen, in either direction.",
    (
        Column("link", "text", "Its name", required=True),
        Column("from_bus", "text", "One end", required=True, refers_to=("buses.bus",)),
        Column("to_bus", "text", "The other end", required=True, refers_to=("buses.bus",)),
        Column("p_max_mw", "number", "Greatest transfer", required=True, at_least=0),
    ),
    key=("link",),
    rules=(joins_two_buses("dc_links", "link"),),
)
