"""Have pypowsybl convert a RAW file's transformers and line-commutated DC lines.

It gets them with every field checked and filled in, and numbered by their rows, since it
gives no place for an error and renames records that share a circuit identifier.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from gridahead.data_lake.importers.common.iidm.powsybl import loaded
from gridahead.data_lake.importers.raw.buses import Buses
from gridahead.data_lake.importers.raw.records import Raw, Record

NEXT_TO_NOTHING = 1e-12
"""Stands in for a reactance of 0, which pypowsybl refuses."""


@dataclass(frozen=True)
class Converted:
    """pypowsybl's rows, by the row of the file at which their record begins."""

    transformers: dict[int, Any]
    dc_lines: dict[int, Any]
    stations: dict[str, Any]


def nominal_kv(buses: Buses, number: int) -> float:
    return buses.records[number].number("BASKV", 0) or 1.0


def bus_numbers(transformer: Record, buses: Buses) -> list[int]:
    ends = "IJK"[: len(transformer.lines) - 1]
    numbers = [buses.number(transformer, end) for end in ends]
    if len(set(numbers)) < len(numbers):
        transformer.refuse(ends[-1] if numbers[0] != numbers[1] else "J", "another bus")
    return numbers


def winding_voltage(transformer: Record, winding: Record, kv: float) -> float:
    return winding.positive("WINDV", kv if transformer.integer("CW", 1) == 2 else 1.0)


def convert(raw: Raw, buses: Buses, base_mva: float) -> Converted:
    sections: list[list[list[Any]]] = [
        [[number, "''", nominal_kv(buses, number)] for number in buses.records],
        *([], [], [], []),
        [line for record in raw["transformer"] for line in _transformer(record, buses, base_mva)],
        [],
        [line for record in raw["two-terminal DC"] for line in _dc_line(record, buses)],
    ]
    lines = [[0, base_mva, 33, 0, 0, 50], [], []]
    lines += [line for section in sections for line in (*section, [0])] + [["Q"]]
    text = "".join(",".join(map(str, line)) + "\n" for line in lines)
    with loaded({"grid.raw": text.encode()}, raw.header.file) as network:
        transformers = (
            network.get_2_windings_transformers(all_attributes=True),
            network.get_3_windings_transformers(all_attributes=True),
        )
        return Converted(
            {_row(row): row for frame in transformers for row in frame.itertuples()},
            {_row(row): row for row in network.get_hvdc_lines().itertuples()},
            {row.Index: row for row in network.get_lcc_converter_stations().itertuples()},
        )


def _row(element: Any) -> int:
    return int(element.Index.rpartition("-")[2])


def _transformer(record: Record, buses: Buses, base_mva: float) -> Iterator[list[Any]]:
    numbers, (impedances, *windings) = bus_numbers(record, buses), record.lines
    cw, cz = (record.integer(code, 1, among=(1, 2, 3)) for code in ("CW", "CZ"))
    cm = record.integer("CM", 1, among=(1, 2))
    magnetising = record.number("MAG1", 0), record.number("MAG2", 0)
    yield [*[*numbers, 0][:3], f"'{record.row}'", cw, cz, cm, *magnetising, 2, "''", 1]
    pairs = ("1-2", "2-3", "3-1") if len(windings) == 3 else ("1-2",)
    yield [value for pair in pairs for value in _impedance(impedances, pair, cz, base_mva)]
    for place, (winding, number) in enumerate(zip(windings, numbers, strict=True)):
        kv, nominal = nominal_kv(buses, number), winding.number("NOMV", 0)
        is_in_kv = cw == 2 or (nominal and (cw == 3 or (cm == 2 and place == 0)))
        if is_in_kv and not buses.records[number].number("BASKV", 0):
            buses.records[number].refuse("BASKV", f"its voltage, which row {record.row} needs")
        if nominal < 0:
            winding.refuse("NOMV", "a voltage in kV, or 0")
        line = [winding_voltage(record, winding, kv), nominal]
        yield line if (place, len(windings)) == (1, 2) else [*line, winding.number("ANG", 0)]


def _impedance(record: Record, pair: str, cz: int, base_mva: float) -> list[float]:
    r, x = record.number(f"R{pair}", 0), record.number(f"X{pair}")
    mva = base_mva if cz == 1 else record.positive(f"SBASE{pair}", base_mva)
    if cz == 3 and abs(x) < abs(r) / mva / 1e6:
        record.refuse(f"X{pair}", "an impedance no less than the resistance of the load loss")
    return [r, x or NEXT_TO_NOTHING, mva]


def _dc_line(record: Record, buses: Buses) -> Iterator[list[Any]]:
    if mode := record.integer("MDC", 0, among=(0, 1, 2)):
        if record.number("RDC") < 0:
            record.refuse("RDC", "a resistance of at least 0")
        setting = record.number("RDC"), record.number("SETVL"), record.positive("VSCHD")
        yield [f"'{record.row}'", mode, *setting]
        for converter in record.lines:
            if not 0 <= (angle := converter.number("ANMX")) <= 90:
                converter.refuse("ANMX", "an angle from 0 to 90")
            yield [buses.number(converter, "IP"), 1, angle, 0, 0, 0, 1]
