"""Time and memory for small files that stand for vast input: python benchmarks/small_files.py

Each is given to `gridahead check` or `gridahead import`, which is measured as a whole process.
Words on the command line choose the files whose description has one of them.
"""

import gzip
import io
import os
import re
import resource
import sys
import tempfile
import zipfile
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from measuring import watch

Files = Mapping[str, bytes]
KILL_AFTER_S = 120
MOST_BYTES = 4_000_000_000
SETTINGS = b'format_version = 2\nname = "n"\n'
RAW = b"0, 100.0, 33, 0, 0, 50.0\n\n\n"
MATPOWER = b"function mpc = a\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
UCTE = b"##C 2007.05.01\n##N\n##ZFR\n"
RDF = b'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:cim="http://iec.ch/TC57/CIM100#">'
HEADER = b'<row><c t="inlineStr"><is><t>bus</t></is></c></row>'
SHEETS = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
STRINGS = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"


def case(file: str, content: bytes) -> Files:
    return {"case.toml": SETTINGS, file: content}


def zipped(members: Files) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def gzipped(start: bytes, record: bytes, size: int = 500_000) -> bytes:
    """About `size` bytes, of one record repeated."""
    piece = gzip.compress(record * (1_000_000 // len(record)))
    return gzip.compress(start) + piece * (size // len(piece))


def loosely_gzipped(start: bytes, record: bytes) -> bytes:
    """Two million records in half a megabyte, packed no tighter than a real grid is."""
    numbers = (number * 7919 % 100_003 for number in range(125_000))
    return gzip.compress(
        start + b"".join(record % number + record % 1 * 15 for number in numbers), 6
    )


def just_allowed(start: bytes, record: bytes, records: int = 495_000, end: bytes = b"") -> bytes:
    """As many as half a megabyte may unpack to. gzip passes over the zeros that fill it up."""
    return gzip.compress(start + record * records + end).ljust(500_000, b"\0")


def workbook(rows: bytes, after: bytes = b"", sheets: int = 1, string: bytes = b"") -> Files:
    import openpyxl

    book = openpyxl.Workbook()
    for number in range(1, sheets):
        book.create_sheet(f"s{number}")
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = b"<sheetData>%b</sheetData>%b" % (HEADER + rows, after)
    parts["xl/worksheets/sheet1.xml"] = b'<worksheet xmlns="%b">%b</worksheet>' % (
        SHEETS.encode(),
        sheet,
    )
    parts["xl/s.xml"] = b'<sst xmlns="%b"><si><t>%b</t></si></sst>' % (SHEETS.encode(), string)
    listed = f'<Override PartName="/xl/s.xml" ContentType="{STRINGS}"/></Types>'.encode()
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(b"</Types>", listed)
    return case("buses.xlsx", zipped(parts))


def merged(ranges: list[str]) -> Files:
    listed = "".join(f'<mergeCell ref="{each}"/>' for each in ranges)
    return workbook(b"<row><c><v>1</v></c></row>", f"<mergeCells>{listed}</mergeCells>".encode())


def diagonal(cells: int) -> Files:
    from openpyxl.utils import get_column_letter as letters

    rows = (f'<row r="{n}"><c r="{letters(n)}{n}"><v>1</v></c></row>' for n in range(2, cells))
    return workbook("".join(rows).encode())


def parquet(
    value: object, rows: int, kind: str = "", lists: int = 0, table: str = "buses"
) -> Files:
    """One value in all rows, or in all places of as many lists."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    types = {"fixed": pa.binary(len(str(value))), "": None}
    column = pa.DictionaryArray.from_arrays(np.zeros(rows, np.int8), pa.array([value], types[kind]))
    if lists:
        column = pa.ListArray.from_arrays(np.linspace(0, rows, lists + 1, dtype=np.int32), column)
    options = {"compression": "zstd", "store_schema": False, "write_statistics": False}
    pq.write_table(pa.table({"bus": column}), content := io.BytesIO(), **options)
    return case(f"{table}.parquet", content.getvalue())


def redirects() -> Files:
    files = {f"{n}.dss": b"Redirect %d.dss\n" % (n + 1) * 10 for n in range(12)}
    return {"a.dss": b"New Circuit.a\nRedirect 0.dss\n", **files, "12.dss": b"! the end\n"}


def indexed_by_lists() -> Files:
    ones = b"[" + b"1 " * 15_000 + b"]"
    return {"a.m": MATPOWER + b"mpc.bus = [1 2; 3 4];\nmpc.gen = mpc.bus(%b, %b);\n" % (ones, ones)}


def with_outages(listed: bytes) -> Files:
    sections = [b"1,'A',230,3\n2,'B',230,1", b"2,'1',1,1,1,9,3", b"", b"1,'1',9", b"1,2,'1',0,0.1"]
    grid = b"".join(section + b"\n0\n" for section in sections).replace(b"\n\n", b"\n")
    return {"a.raw": RAW + grid + b"Q\n", "a.con": listed}


def buses(text: bytes) -> Files:
    return case("buses.csv", text)


def wide_feed() -> Files:
    header = b"time" + b"".join(b",k%d" % number for number in range(19_000))
    listed = buses(b"bus" + b"".join(b"\n%d" % number for number in range(19_000)))
    return {**listed, "load_forecast.csv": header + b"\n2026-01-15 00:00" + b",1" * 19_000}


MAKERS: dict[str, Callable[[], Files]] = {
    "Parquet: a string of 200 kB in 50,000 rows": lambda: parquet("x" * 200_000, 50_000),
    "Parquet: the same, in 200 rows": lambda: parquet("x" * 200_000, 200),
    "Parquet: bytes of a fixed 200 kB in 2,000 rows": lambda: parquet("x" * 200_000, 2000, "fixed"),
    "Parquet: one list of 10 million strings": lambda: parquet("x" * 1000, 10_000_000, lists=1),
    "Parquet: one value in 10 million rows": lambda: parquet("x", 10_000_000),
    "Parquet: one value in 3 million rows": lambda: parquet("x", 3_000_000),
    "Parquet: one value in a million rows of load": lambda: parquet(
        "x", 1_000_000, table="load_forecast"
    ),
    "Workbook: 200,000 merged ranges": lambda: merged(
        [f"A{n}:A{n + 1}" for n in range(2, 400_002, 2)]
    ),
    "Workbook: 99,000 merged ranges": lambda: merged(
        [f"A{n}:A{n + 1}" for n in range(2, 198_002, 2)]
    ),
    "Workbook: one range over the whole sheet": lambda: merged(["A2:A1048576", "B1:XFD1048576"]),
    "Workbook: a row of 20 million cells": lambda: workbook(
        b"<row>%b</row>" % (b"<c/>" * 20_000_000)
    ),
    "Workbook: a row of 2 million cells": lambda: workbook(
        b"<row>%b</row>" % (b"<c/>" * 2_000_000)
    ),
    "Workbook: a cell at XFD1048576": lambda: workbook(
        b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
    ),
    "Workbook: 7,000 cells on a diagonal": lambda: diagonal(7000),
    "Workbook: a string of 200 kB in 50,000 rows": lambda: workbook(
        b'<row><c t="s"><v>0</v></c></row>' * 50_000, string=b"x" * 200_000
    ),
    "Workbook: 300 sheets": lambda: workbook(b"", sheets=300),
    "TOML: a key with 100,000 dots": lambda: {"case.toml": SETTINGS + b"a." * 100_000 + b"a = 1"},
    "TOML: a section with 100,000 dots": lambda: {
        "feeder.toml": b"[" + b'"a" . ' * 100_000 + b"a]"
    },
    "TOML: lists 100,000 deep": lambda: {"case.toml": SETTINGS + b"a = " + b"[" * 100_000},
    "TOML: 50,000 unknown keys": lambda: {
        "case.toml": SETTINGS + b"".join(b"k%d = 1\n" % n for n in range(50_000))
    },
    "CSV: a cell of 5 MB": lambda: buses(b"bus\n" + b"x" * 5_000_000),
    "CSV: 2 million short lines": lambda: buses(b"bus\n" + b"1\n" * 2_000_000),
    "CSV: 3,000 lines, and one of 19,000 commas": lambda: buses(
        b"bus\n" + b"1\n" * 3000 + b"," * 19_000
    ),
    "CSV: 19,000 unknown columns": lambda: buses(
        b"bus" + b"".join(b",k%d" % n for n in range(19_000))
    ),
    "CSV: 2 million short lines of units": lambda: case(
        "thermal_units.csv", b"unit\n" + b"1\n" * 2_000_000
    ),
    "CSV: 170,000 short lines of units": lambda: case(
        "thermal_units.csv", b"unit\n" + b"1\n" * 170_000
    ),
    "CSV: 2 million short lines of load": lambda: case(
        "load_forecast.csv", b"time,bus,p_mw\n" + b"1\n" * 2_000_000
    ),
    "CSV: a wide feed of 19,000 unknown buses": wide_feed,
    "gzip: RAW of one short record": lambda: {"a.raw.gz": gzipped(RAW, b"1\n")},
    "gzip: RAW of 2 million records": lambda: {"a.raw.gz": loosely_gzipped(RAW, b"%d\n")},
    "gzip: RAW of one endless record": lambda: {"a.raw.gz": gzipped(RAW, b"1,")},
    "gzip: a .con list": lambda: with_outages(gzipped(b"", b"CONTINGENCY A\nEND\n")),
    "gzip: UCTE": lambda: {"a.uct.gz": gzipped(UCTE, b"FFFFFF11\n")},
    "gzip: JSON of 2 million lists": lambda: {"a.json.gz": loosely_gzipped(b'{"a":[', b"[%d],")},
    "gzip: MATPOWER of 2 million rows": lambda: {
        "a.m.gz": loosely_gzipped(MATPOWER + b"mpc.bus = [", b"%d;")
    },
    "gzip: MATPOWER of one endless row": lambda: {
        "a.m.gz": gzipped(MATPOWER + b"mpc.bus = [", b"1 ")
    },
    "gzip, just allowed: RAW": lambda: {"a.raw.gz": just_allowed(RAW, b"1\n", end=b"0\nQ\n")},
    "gzip, just allowed: a .con list": lambda: with_outages(just_allowed(b"", b"END\n")),
    "gzip, just allowed: UCTE": lambda: {"a.uct.gz": just_allowed(UCTE, b"FFFFFF11\n")},
    "gzip, just allowed: CGMES": lambda: {
        "a.xml.gz": just_allowed(RDF, b"<cim:A/>", end=b"</rdf:RDF>")
    },
    "gzip, just allowed: JSON": lambda: {
        "a.json.gz": just_allowed(b'{"a":[', b'{"a":[0]},', end=b"0]}")
    },
    "gzip, just allowed: MATPOWER's rows": lambda: {
        "a.m.gz": just_allowed(MATPOWER + b"mpc.bus = [", b"1 1 1 1 1;", end=b"];")
    },
    "gzip, just allowed: MATPOWER's statements": lambda: {
        "a.m.gz": just_allowed(MATPOWER, b"a = 1;\n")
    },
    "zip: CGMES of a million elements": lambda: {
        "a.zip": zipped({"a.xml": RDF + b"<cim:A/>" * 1_000_000})
    },
    "zip: RAW of 4 million records": lambda: {"a.zip": zipped({"a.raw": RAW + b"1\n" * 4_000_000})},
    "zip: RAW of 290,000 records": lambda: {"a.zip": zipped({"a.raw": RAW + b"1\n" * 290_000})},
    "MATPOWER: a matrix indexed by two long lists": indexed_by_lists,
    "MATPOWER: 60,000 unclosed block comments": lambda: {"a.m": MATPOWER + b"%{\n" * 60_000},
    "OpenDSS: redirects that fan out tenfold, twelve deep": redirects,
}


def written(name: str, folder: Path) -> tuple[list[str], int]:
    """The words of the command that reads these files, and their size."""
    files = MAKERS[name]()
    for file, content in files.items():
        (folder / file).write_bytes(content)
    first = folder / next(iter(files))
    words = (
        ["check", folder] if first.suffix == ".toml" else ["import", first, "--out", folder / "out"]
    )
    return list(map(str, words)), sum(map(len, files.values()))


def main() -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    print("| File | kB | CPU seconds | Peak MB | Answer |\n|---|--:|--:|--:|---|")
    for name in MAKERS:
        if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
            continue
        with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as output:
            with ProcessPoolExecutor(1) as apart:  # a child's peak memory starts from its parent's
                words, size = apart.submit(written, name, Path(scratch)).result()
            command = Path(sys.executable).with_name("gridahead"), *words
            usage = watch(command, Path(output), KILL_AFTER_S)
            said = "".join(file.read_text() for file in sorted(Path(output).iterdir()))
        answer = re.sub(r"\s+", " ", said.replace(scratch + os.sep, "")).strip()[:110]
        figures = f"{size / 1000:,.0f} | {usage.cpu_s:.1f} | {usage.peak_mb:.0f}"
        print(f"| {name} | {figures} | {'killed' if usage.is_killed else answer} |", flush=True)


if __name__ == "__main__":
    main()
