"""Egret's buses, branches, interfaces and contingencies."""

import numpy as np

from gridahead.data_lake.importers.egret.document import Document, Record
from gridahead.data_lake.importers.egret.tables import Tables, Term

BASE_MVA = 100.0


def add_network(document: Document, tables: Tables) -> None:
    system = document.system
    reference, base = system.text("reference_bus", ""), system.number("baseMVA")
    if base <= 0:
        system.refuse("baseMVA", f"found {base:g}; expected above 0")
    for bus in document["bus"]:
        kv = bus.number("base_kv", np.nan)
        tables.add("buses", bus=bus.name, base_kv=kv, is_reference=bus.name == reference)
    for shunt in document["shunt"]:
        shunt.skip("bus")
        shunt.only("gs", 0.0, "a shunt that draws real power")
    for branch in document["branch"]:
        _add_branch(branch, base, tables)
    for link in document["dc_branch"]:
        ends = {end: link.text(end) for end in ("from_bus", "to_bus")}
        tables.add("dc_links", link=link.name, **ends, p_max_mw=link.number("rating_long_term"))
        link.skip("rating_emergency")
        _add_outages(link, tables)
    gone = {record.name for record in document.out_of_service if record.kind == "branch"}
    for interface in document["interface"]:
        _add_interface(interface, gone, tables)
    lost = (contingency.text("branch_contingency") for contingency in document["contingency"])
    for branch_name in dict.fromkeys(name for name in lost if name not in gone):
        tables.add("contingencies", branch=branch_name)


def _add_branch(branch: Record, base: float, tables: Tables) -> None:
    """A rating that is soft, 0 or changing is a limit instead."""
    rating, penalty = branch.series("rating_long_term", np.inf), penalty_of(branch)
    is_plain = np.isnan(penalty).all() and (rating == rating[0]).all() and 0 < rating[0] < np.inf
    if (emergency := branch.number("rating_emergency", np.nan)) == 0:
        branch.refuse("rating_emergency", "a rating of 0 cannot be stated")
    is_transformer = branch.text("branch_type", "line") == "transformer"
    tap, shift = (
        branch.number("transformer_tap_ratio", 1.0),
        branch.number("transformer_phase_shift", 0.0),
    )
    tables.add(
        "branches",
        branch=branch.name,
        from_bus=branch.text("from_bus"),
        to_bus=branch.text("to_bus"),
        x_pu=branch.number("reactance") * BASE_MVA / base,
        rating_mva=rating[0] if is_plain else 0.0,
        emergency_rating_mva=np.nan_to_num(emergency),
        tap_ratio=tap if is_transformer else 1.0,
        shift_deg=shift * is_transformer,
    )
    if not is_plain:
        flow = [Term(1.0, branch.name, "flow")]
        tables.limit(f"{branch.name} rating", flow, -rating, rating, penalty)
    _add_outages(branch, tables)


def _add_outages(record: Record, tables: Tables) -> None:
    for start in tables.times[record.series("planned_outage", 0.0) != 0]:
        tables.add("outages", asset=record.name, start=start, end=start + tables.times.freq)


def _add_interface(interface: Record, gone: set[str], tables: Tables) -> None:
    lines, signs = interface.get("lines"), interface.get("line_orientation")
    if not (isinstance(lines, list) and isinstance(signs, list) and len(lines) == len(signs)):
        interface.refuse("line_orientation", "expected a list with one sign for each of lines")
    terms = [
        Term(interface.finite("line_orientation", sign), str(line), "flow")
        for line, sign in zip(lines, signs, strict=True)
        if str(line) not in gone
    ]
    if not terms:
        interface.refuse("lines", "none is in service")
    ends = interface.series("minimum_limit", -np.inf), interface.series("maximum_limit", np.inf)
    tables.limit(interface.name, terms, *ends, penalty_of(interface))


def penalty_of(record: Record) -> np.ndarray:
    return record.series("violation_penalty", np.nan)
