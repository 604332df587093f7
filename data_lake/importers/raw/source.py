"""A RAW file, with the list of contingencies that goes with it."""

from collections.abc import Callable, Sequence
from pathlib import Path

from gridahead.data_lake.importers.common import archives
from gridahead.data_lake.importers.common.archives import Member
from gridahead.data_lake.importers.common.grid.grid import Grid, Outage
from gridahead.data_lake.importers.common.grid.reduction import reduce
from gridahead.data_lake.importers.common.imported import Notes
from gridahead.data_lake.importers.raw.contingencies import read_outages
from gridahead.data_lake.importers.raw.network import read_network
from gridahead.data_lake.importers.raw.revisions import either, read_raw
from gridahead.schemas.problems import InputError, Problem


def is_con(member: Member) -> bool:
    return member.label.lower().endswith(".con")


def read_psse(
    path: Path,
    raw: Member,
    members: Sequence[Member],
    contingencies: Path | None,
    notes: Notes,
    text_of: Callable[[Member], str],
) -> tuple[Grid, list[Outage] | None]:
    """The reduced grid of `raw`, which is among the `members` of `path`, and its outages."""
    con = _outage_list(path, raw, members, contingencies)
    network = read_network(read_raw(text_of(raw), raw.label))
    reduce(network.grid)
    notes.credit.extend(filter(None, [network.raw.title]))
    if not network.raw.header.integer("REV", 0):
        revisions = either(network.raw.revisions)
        notes.assume(f"The header states no revision. The records are laid out as {revisions}")
    if network.raw.header.integer("IC", 0):
        notes.assume("IC is 1, which adds to another case. This file alone is taken as the case")
    if path.is_dir():
        others = (p.name for p in path.iterdir() if p.suffix in (".rop", ".inl", ".json"))
        notes.leave_out("The GO Competition's files of costs and droops", sorted(others))
    if con is None:
        return network.grid, None
    outages = read_outages(text_of(con), con.label, network)
    counted = f"{sum(bool(o.branches) for o in outages)} of the {len(outages)} outages"
    notes.assume(
        f"A secure run guards against {counted} in {Path(con.label).name}"
        if outages
        else f"{Path(con.label).name} lists none, so a secure run guards against every branch"
    )
    return network.grid, outages


def _outage_list(
    path: Path, raw: Member, members: Sequence[Member], given: Path | None
) -> Member | None:
    """The one that is given, or else the one that is named as the RAW file is."""
    if given and not given.is_file():
        raise InputError([Problem(str(given), "no such file; expected a .con file")])
    wanted = Path(raw.label).with_suffix(".con")
    if given is None and raw.label == str(path):
        beside = (p for p in sorted(path.parent.iterdir()) if p.is_file())
        matches = [p for p in beside if p.name.lower() == wanted.name.lower()]
        given = next((p for p in matches if p.stem == wanted.stem), next(iter(matches), None))
    if given:
        found = archives.members([given], str(given))
        if len(found) != 1:
            raise InputError([Problem(str(given), "expected one .con file")])
        return found[0]
    lists = [member for member in members if is_con(member)]
    named = [member for member in lists if member.label.lower() == str(wanted).lower()]
    if len(lists) > 1 and not named:
        message = f"found {len(lists)} .con files; choose one with --contingencies"
        raise InputError([Problem(str(path), message)])
    return next(iter(named or lists), None)
