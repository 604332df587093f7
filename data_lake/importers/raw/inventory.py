"""What a RAW file has in service, read from its status fields and not from their conversion."""

from collections.abc import Iterator, Mapping

from gridahead.data_lake.importers.common.grid.grid import Inventory
from gridahead.data_lake.importers.raw.records import Raw, Record

_LIVE_WINDINGS = {1: (1, 2, 3), 2: (1, 3), 3: (1, 2), 4: (2, 3)}
"""By STAT."""


def inventory(raw: Raw, names: Mapping[Record, str]) -> Inventory:
    """All that is at a bus of type 4 is out of service, whatever its own status."""
    isolated = {bus.integer("I") for bus in raw["bus"] if bus.integer("IDE", 1) == 4}

    def reaches(record: Record, *ends: str) -> bool:
        return not any(abs(record.integer(end)) in isolated for end in ends)

    def live(section: str, status: str, *ends: str) -> Iterator[Record]:
        return (r for r in raw[section] if r.integer(status, 1) and reaches(r, *ends))

    def name(record: Record) -> str:
        return names.get(record, f"the {record.kind} in row {record.row}")

    found = Inventory()
    for load in live("load", "STATUS", "I"):
        mw = load.number("PL", 0) + load.number("IP", 0) + load.number("YP", 0)
        mvar = load.number("QL", 0) + load.number("IQ", 0) - load.number("YQ", 0)
        found.load_mva += complex(mw, mvar)
    for machine in live("generator", "STAT", "I"):
        found.output_mw[name(machine)] = machine.number("PG", 0)
        if machine.has("PT"):
            found.p_max_mw[name(machine)] = machine.number("PT")

    lines = (*live("branch", "ST", "I", "J"), *live("switching device", "ST", "I", "J"))
    ratings = {name(line): line for line in lines}
    for record in live("transformer", "STAT"):
        if record.integer("K", 0):
            for leg in _LIVE_WINDINGS[record.integer("STAT", 1)]:
                if reaches(record, "IJK"[leg - 1]):
                    ratings[f"{name(record)} winding {leg}"] = record.lines[leg]
        elif record.integer("STAT", 1) == 1 and reaches(record, "I", "J"):
            ratings[name(record)] = record.lines[1]
    found.branches = set(ratings)
    found.rated = {
        branch
        for branch, line in ratings.items()
        if any(line.number(field, 0) for field in ("RATEA", "RATA", "RATE1"))
    }

    found.shunts = set(map(name, live("switched shunt", "STAT", "I")))
    for section, default in (("two-terminal DC", 0), ("VSC DC line", 1)):
        for link in raw[section]:
            if link.integer("MDC", default) and all(
                end.integer("TYPE", 1) and reaches(end, end.names[0]) for end in link.lines
            ):
                found.links.add(name(link))
    return found
