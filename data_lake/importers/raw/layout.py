"""The sections of a RAW file, and the fields of their lines as far as they are read."""

VERSIONS = (32, 33, 35)

HEADER = ["IC", "SBASE", "REV", "XFRRAT", "NXFRAT"]
_RATES = " ".join(f"RATE{number}" for number in range(1, 13))
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_MACHINE = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB"
_SHARED = {
    "bus": "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO",
    "load": "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF",
    "fixed shunt": "I ID STATUS GL BL",
    "transformer": f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD",
    "impedances": "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR",
    "two-terminal DC": "NAME MDC RDC SETVL VSCHD",
    "converter": "IP NB ANMX ANMN",
    "VSC DC line": "NAME MDC RDC",
    "VSC converter": "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ REMOT",
    "multi-terminal DC": "NAME NCONV NDCBS NDCLN MDC",
    "multi-section line": "I J ID MET " + " ".join(f"DUM{number}" for number in range(1, 10)),
    "FACTS device": "NAME I J MODE PDES QDES VSET SHMX",
    "GNE device": "NAME",
    "induction machine": "I ID STAT",
}
_VERSION_33 = _SHARED | {
    "generator": f"I ID PG QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD WPF",
    "branch": "I J CKT R X B RATEA RATEB RATEC GI BI GJ BJ ST",
    "winding": "WINDV NOMV ANG RATA RATB RATC COD CONT RMA RMI VMA VMI NTP TAB",
    "switched shunt": "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT "
    + " ".join(f"N{block} B{block}" for block in range(1, 9)),
}
_VERSION_35 = _SHARED | {
    "generator": f"I ID PG QG QT QB VS IREG NREG {_MACHINE} BASLOD {_OWNERS} WMOD WPF",
    "branch": f"I J CKT R X B NAME {_RATES} GI BI GJ BJ ST",
    "switching device": f"I J CKT X {_RATES} ST",
    "winding": f"WINDV NOMV ANG {_RATES} COD CONT NOD RMA RMI VMA VMI NTP TAB",
    "switched shunt": "I ID MODSW ADJM STAT VSWHI VSWLO SWREG NREG RMPCT RMIDNT BINIT "
    + " ".join(f"S{block} N{block} B{block}" for block in range(1, 9)),
    "node": "NI NAME I STATUS",
    "switch": "NI NJ CKT NAME TYPE STATUS",
    "terminal": "I NI TYPE",
}
_SECTIONS = (
    *("bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer"),
    *("area", "two-terminal DC", "VSC DC line", "impedance correction", "multi-terminal DC"),
    *("multi-section line", "zone", "inter-area transfer", "owner", "FACTS device"),
    *("switched shunt", "GNE device", "induction machine", "substation"),
)
OPTIONAL_SECTIONS = _SECTIONS[-3:]
"""Many programs end their files before these."""


def sections(version: int) -> list[str]:
    absent = () if version == 35 else ("switching device", "substation")
    return [section for section in _SECTIONS if section not in absent]


def fields(version: int) -> dict[str, list[str]]:
    layouts = _VERSION_35 if version == 35 else _VERSION_33
    return {kind: names.split() for kind, names in layouts.items()}
