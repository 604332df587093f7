"""Each revision's sections, and the fields of their lines as far as they are read."""

from dataclasses import dataclass

HEADER = ["IC", "SBASE", "REV", "XFRRAT", "NXFRAT"]
_RATES = " ".join(f"RATE{number}" for number in range(1, 13))
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_MACHINE = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB"
_BLOCKS = " ".join(f"N{block} B{block}" for block in range(1, 9))
_CONVERTER = "IP NB ANMX ANMN RC XC EBAS TR TAP TMX TMN STP IC"

_FIELDS_33 = {
    "bus": "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO",
    "load": "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT",
    "fixed shunt": "I ID STATUS GL BL",
    "generator": f"I ID PG QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD WPF",
    "branch": "I J CKT R X B RATEA RATEB RATEC GI BI GJ BJ ST",
    "transformer": f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD",
    "impedances": "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR",
    "winding": "WINDV NOMV ANG RATA RATB RATC COD CONT RMA RMI VMA VMI NTP TAB",
    "area": "I ISW PDES PTOL NAME",
    "two-terminal DC": "NAME MDC RDC SETVL VSCHD VCMOD RCOMP DELTI",
    "converter": f"{_CONVERTER} IF IT ID XCAP",
    "VSC DC line": "NAME MDC RDC",
    "VSC converter": "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ REMOT",
    "multi-terminal DC": "NAME NCONV NDCBS NDCLN MDC",
    "multi-section line": "I J ID MET " + " ".join(f"DUM{number}" for number in range(1, 10)),
    "FACTS device": "NAME I J MODE PDES QDES VSET SHMX",
    "switched shunt": f"I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_BLOCKS}",
    "GNE device": "NAME",
    "induction machine": "I ID STAT",
}
_FIELDS_34 = _FIELDS_33 | {
    "load": _FIELDS_33["load"] + " DGENP DGENQ DGENF",
    "branch": f"I J CKT R X B NAME {_RATES} GI BI GJ BJ ST",
    "switching device": f"I J CKT X {_RATES} ST",
    "winding": f"WINDV NOMV ANG {_RATES} COD CONT RMA RMI VMA VMI NTP TAB",
    "node": "NI NAME I STATUS VM VA",
    "switch": "NI NJ CKT NAME TYPE STATUS",
    "terminal": "I NI TYPE",
}
_FIELDS_35 = _FIELDS_34 | {
    "generator": f"I ID PG QG QT QB VS IREG NREG {_MACHINE} BASLOD {_OWNERS} WMOD WPF",
    "winding": f"WINDV NOMV ANG {_RATES} COD CONT NOD RMA RMI VMA VMI NTP TAB",
    "converter": f"{_CONVERTER} ND IF IT ID XCAP",
    "switched shunt": "I ID MODSW ADJM STAT VSWHI VSWLO SWREG NREG RMPCT RMIDNT BINIT "
    + " ".join(f"S{block} N{block} B{block}" for block in range(1, 9)),
}
_FIELDS_31 = _FIELDS_33 | {
    "switched shunt": f"I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_BLOCKS}"
}
_FIELDS_30 = _FIELDS_31 | {
    "bus": "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER",
    "multi-section line": _FIELDS_33["multi-section line"].replace(" MET", ""),
}
_FIELDS_29 = _FIELDS_30 | {"switched shunt": f"I MODSW VSWHI VSWLO SWREM RMIDNT BINIT {_BLOCKS}"}
_FIELDS_23 = _FIELDS_30 | {
    "bus": "I IDE PL QL GL BL AREA VM VA NAME BASKV ZONE",
    "branch": "I J CKT R X B RATEA RATEB RATEC RATIO ANGLE GI BI GJ BJ ST",
    "transformer adjustment": "I J CKT CONT RMA RMI VMA VMI STEP TAB",
    "switched shunt": f"I MODSW VSWHI VSWLO SWREM BINIT {_BLOCKS}",
}

_LISTS = "multi-terminal DC, multi-section line, zone, inter-area transfer, owner, FACTS device"
_SECTIONS_23 = (
    "bus, generator, branch, transformer adjustment, area, two-terminal DC, switched shunt, "
    f"impedance correction, {_LISTS}"
)
_SECTIONS_30 = (
    "bus, load, generator, branch, transformer, area, two-terminal DC, VSC DC line, "
    f"switched shunt, impedance correction, {_LISTS}"
)
_SECTIONS_33 = (
    "bus, load, fixed shunt, generator, branch, transformer, area, two-terminal DC, VSC DC line, "
    f"impedance correction, {_LISTS}, switched shunt, GNE device, induction machine"
)
_SECTIONS_34 = _SECTIONS_33.replace("branch, ", "branch, switching device, ") + ", substation"


@dataclass(frozen=True)
class Layout:
    sections: list[str]
    first_optional: str
    """Many programs end their files before this section."""
    fields: dict[str, list[str]]


def _layout(sections: str, first_optional: str, fields: dict[str, str]) -> Layout:
    names = {kind: text.split() for kind, text in fields.items()}
    return Layout(sections.split(", "), first_optional, names)


LAYOUTS = {
    23: _layout(_SECTIONS_23, "impedance correction", _FIELDS_23),
    29: _layout(_SECTIONS_30, "FACTS device", _FIELDS_29),
    30: _layout(_SECTIONS_30, "FACTS device", _FIELDS_30),
    31: _layout(_SECTIONS_33, "GNE device", _FIELDS_31),
    32: _layout(_SECTIONS_33, "GNE device", _FIELDS_33),
    33: _layout(_SECTIONS_33, "GNE device", _FIELDS_33),
    34: _layout(_SECTIONS_34, "GNE device", _FIELDS_34),
    35: _layout(_SECTIONS_34, "GNE device", _FIELDS_35),
}
