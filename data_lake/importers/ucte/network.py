"""A UCTE-DEF file as a grid."""

import re
from collections.abc import Iterator
from math import isfinite

from gridahead.data_lake.importers.common.grid.grid import Grid
from gridahead.data_lake.importers.common.iidm.network import read_network
from gridahead.data_lake.importers.common.iidm.powsybl import loaded
from gridahead.data_lake.reading.log import quoted
from gridahead.schemas.problems import MOST_PER_CHECK, InputError, Problem

_ENDS = {"node 1": (0, 8), "node 2": (9, 17)}
_NUMBERS = {
    "N": {
        **{"status": (22, 23), "node type": (24, 25), "voltage": (26, 32)},
        **{"active load": (33, 40), "reactive load": (41, 48)},
        **{"active generation": (49, 56), "reactive generation": (57, 64)},
        **{
            "least MW": (65, 72),
            "most MW": (73, 80),
            "least Mvar": (81, 88),
            "most Mvar": (89, 96),
        },
    },
    "L": {"status": (20, 21), "R": (22, 28), "X": (29, 35), "B": (36, 44), "current": (45, 51)},
    "T": {
        **{"status": (20, 21), "U1": (22, 27), "U2": (28, 33), "power": (34, 39)},
        **{"R": (40, 46), "X": (47, 53), "B": (54, 62), "G": (63, 69), "current": (70, 76)},
    },
    "R": {
        **{"ratio step": (20, 25), "ratio taps": (26, 28), "ratio tap": (29, 32)},
        **{
            "angle step": (39, 44),
            "angle": (45, 50),
            "angle taps": (51, 53),
            "angle tap": (54, 57),
        },
    },
}
"""The columns of each block's numbers, counted from 0."""
_NEEDED = {"N": ("status", "node type"), "L": ("status", "X"), "T": ("status", "U1", "U2", "X")}
_CODES = {
    ("N", "status"): "01",
    ("N", "node type"): "0123",
    ("L", "status"): "012789",
    ("T", "status"): "0189",
}


def is_ucte(start: str) -> bool:
    return bool(re.match(r"\s*##(C|N\s)", start))


def read_ucte(text: str, file: str) -> Grid:
    lines = [line.rstrip() for line in text.split("\n")]
    if problems := list(_problems(lines, file)):
        raise InputError(problems[:MOST_PER_CHECK])
    plain = "".join(f"{line}\n" for line in lines if line)
    with loaded({"grid.uct": plain.encode()}, file) as network:
        return read_network(network, file).grid


def _problems(lines: list[str], file: str) -> Iterator[Problem]:
    """pypowsybl names no row, and passes over some of these in silence."""
    block, nodes, branches, blocks = "", set(), set(), set()
    for row, line in enumerate(lines, 1):
        if line.startswith("##"):
            block = "N" if line.startswith("##Z") else line[2:4].strip()
            blocks.add(block)
        elif line and block == "TT":
            message = "a table of a transformer's steps is not read; state them under ##R"
            yield Problem(file, message, row)
        elif line and block in _NUMBERS:
            faults = list(_faults(line, block))
            if block == "N":
                faults += [("node", "a code of its own")] * (line[:8] in nodes)
                nodes.add(line[:8])
            else:
                ends = [end for end, (a, b) in _ENDS.items() if line[a:b] not in nodes]
                faults += [(end, "a node that is listed under ##N") for end in ends]
                if (line[:19] in branches) != (block == "R"):
                    faults += [("order code", "a transformer's" if block == "R" else "a new one")]
                branches.add(line[:19])
            places = _NUMBERS[block] | _ENDS | {"node": (0, 8), "order code": (18, 19)}
            for column, expected in faults[:1]:
                found = quoted(line[slice(*places[column])].strip())
                yield Problem(file, f"found {found}; expected {expected}", row, column)
    if not nodes or not blocks & {"L", "T"}:
        yield Problem(file, "expected nodes under ##N and lines under ##L; is the file cut short?")


def _faults(line: str, block: str) -> Iterator[tuple[str, str]]:
    for column, (start, end) in _NUMBERS[block].items():
        cell = line[start:end].strip()
        is_shifted = block != "R" and line[start - 1 : start].strip()
        if is_shifted or ((cell or column in _NEEDED.get(block, ())) and not _is_number(cell)):
            yield column, f"a number in characters {start + 1} to {end}"
        elif cell not in (codes := _CODES.get((block, column), cell)):
            yield column, f"one of {', '.join(codes)}"


def _is_number(cell: str) -> bool:
    try:
        return isfinite(float(cell))
    except ValueError:
        return False
