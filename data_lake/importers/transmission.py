"""Tell whether files hold an operator's grid, in which format, and read it."""

import re
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from gridahead.data_lake.importers.cgmes.network import read_cgmes
from gridahead.data_lake.importers.common import archives
from gridahead.data_lake.importers.common.archives import Member
from gridahead.data_lake.importers.common.grid.grid import BUS, Grid, Outage
from gridahead.data_lake.importers.common.grid.reduction import reduce
from gridahead.data_lake.importers.common.imported import Notes
from gridahead.data_lake.importers.raw.revisions import is_raw
from gridahead.data_lake.importers.raw.source import is_con, read_psse
from gridahead.data_lake.importers.ucte.network import read_ucte
from gridahead.data_lake.importers.ucte.records import is_ucte
from gridahead.data_lake.reading import limits
from gridahead.schemas.problems import InputError, Problem

_START_BYTES = 20_000
_BLANKS = re.compile("[\xa0\u202f]")


@dataclass(frozen=True)
class Source:
    path: Path
    members: list[Member]


def find_grid(path: Path) -> Source | None:
    """The files of a grid, if `path` is one, an archive, or a folder of them."""
    try:
        if path.is_dir():
            paths = sorted(
                p for p in path.iterdir() if archives.is_grid_file(p.name) and p.is_file()
            )
            members = archives.members(paths, str(path))
            if not (all(map(_is_xml, members)) and (below := _in_sub_folders(path))):
                return Source(path, members) if paths else None
            paths += below
        elif path.is_file():
            with path.open("rb") as file:
                start = file.read(_START_BYTES)
            if start.startswith(archives.GZIP):
                with suppress(zlib.error):
                    start = zlib.decompressobj(wbits=31).decompress(start, _START_BYTES)
            is_archive = start.startswith(archives.ZIP) and path.suffix.lower() != ".xlsx"
            paths = [path] if is_archive or _format(start) else []
        else:
            return None
    except OSError as error:
        raise InputError([Problem(str(path), f"cannot be read: {error.strerror}")]) from None
    return Source(path, archives.members(paths, str(path))) if paths else None


def _in_sub_folders(folder: Path) -> list[Path]:
    """CGMES often has a folder for each operator's files, and one for the boundary's."""
    found = (
        path
        for path in folder.glob("*/**/*")
        if path.suffix.lower() in (".xml", ".zip")
        and not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
        and path.is_file()
    )
    return sorted(islice(found, limits.GRID_FILES.most + 1))


def _is_xml(member: Member) -> bool:
    return member.label.lower().endswith(".xml")


def read_grid(
    source: Source, contingencies: Path | None, earlier_names: Mapping[str, str], notes: Notes
) -> tuple[Grid, str]:
    """The grid, reduced, and the name of its format."""
    kind, members = _chosen(source)
    outages: list[Outage] | None = None
    if contingencies and kind != "PSS/E RAW":
        raise InputError([Problem("--contingencies", f"this is only for PSS/E RAW, not {kind}")])
    if kind == "PSS/E RAW":
        grid, outages = read_psse(
            source.path,
            members[0],
            source.members,
            contingencies,
            notes,
            partial(_text, notes=notes),
        )
    else:
        if kind == "UCTE":
            grid = read_ucte(_text(members[0], notes), members[0].label)
        else:
            texts = ((member.label, _text(member, notes)) for member in members)
            grid = read_cgmes(texts, str(source.path), earlier_names)
        reduce(grid)
        notes.assume("Limits in amperes are stated as MVA at nominal voltage, with limits_current")
    grid.place, grid.outages = str(source.path), outages
    if kind == "CGMES":
        names = {key: name for (what, name), key in grid.sources.items() if key and what != BUS}
        grid.lasting_names = {**earlier_names, **names}
    return grid, kind


def _format(content: bytes) -> str | None:
    # Whatever the encoding, what tells the format is ASCII.
    start = re.sub(
        rb"\r\n?", b"\n", re.sub(rb"[\0\x80-\xff]", b"", content[:_START_BYTES])
    ).decode()
    if start.lstrip().startswith("<"):
        return "CGMES"
    return "PSS/E RAW" if is_raw(start) else "UCTE" if is_ucte(start) else None


def _chosen(source: Source) -> tuple[str, list[Member]]:
    """The format, and the files that hold the network."""
    models = list(filter(_is_xml, source.members))
    others = [m for m in source.members if m not in models and not is_con(m)]
    if len(source.members) == 1 and _format(source.members[0].content) == "CGMES":
        models, others = source.members, []
    if len(others) > 1 or (others and any(b"iec.ch/TC57" in m.content for m in models)):
        found = ", ".join(Path(m.label).name for m in (*others, *models)[:4])
        raise InputError([Problem(str(source.path), f"found {found}; expected one network")])
    if others and (kind := _format(others[0].content)):
        return kind, others
    if models and not others:
        return "CGMES", models
    message = "found no network in this; expected PSS/E RAW, UCTE, or the XML files of CGMES"
    raise InputError([Problem(others[0].label if others else str(source.path), message)])


def _text(member: Member, notes: Notes) -> str:
    return _BLANKS.sub(" ", notes.text_of(member.content, member.label))
