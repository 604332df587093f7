"""Tell what a source is, and hand it to its importer."""

import copy
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Literal

from gridahead.data_lake.importers.common.archives import gunzipped
from gridahead.data_lake.importers.common.grid.case import import_grid
from gridahead.data_lake.importers.common.imported import Imported, Notes
from gridahead.data_lake.importers.egret import import_egret
from gridahead.data_lake.importers.matpower import feeder as matpower_feeder
from gridahead.data_lake.importers.matpower import network as matpower_network
from gridahead.data_lake.importers.matpower.source import read_matpower
from gridahead.data_lake.importers.opendss.feeder import import_opendss
from gridahead.data_lake.importers.pandapower import feeder as pandapower_feeder
from gridahead.data_lake.importers.pandapower import net as pandapower_net
from gridahead.data_lake.importers.pandapower import network as pandapower_network
from gridahead.data_lake.importers.pglib_uc.case import import_pglib_uc
from gridahead.data_lake.importers.rts_gmlc.case import import_rts_gmlc
from gridahead.data_lake.importers.rts_gmlc.files import SourceData, find_source_data
from gridahead.data_lake.importers.transmission import find_grid, read_grid
from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.log import Unreadable
from gridahead.schemas.problems import InputError, Problem

_KNOWN = (
    "PSS/E RAW, CGMES, UCTE, a MATPOWER .m file, pandapower's JSON or pandapower:NAME, "
    "an OpenDSS master file, PGLib-UC's or Egret's JSON, or RTS-GMLC's folder"
)
_UNSUPPORTED_JSON = {
    "UnitCommitment.jl's JSON": {"Parameters", "Buses"},
    "the GO Competition's JSON (Challenge 3)": {"network", "time_series_input"},
    "the GO Competition's JSON (Challenge 2)": {"systemparameters", "generators"},
}
"""Each format, and the keys by which it is known."""


@dataclass(frozen=True)
class Choices:
    kind: Literal["case", "feeder"] | None = None
    name: str | None = None
    day: date | None = None
    shape: Sequence[float] | None = None
    reserve_products: bool = False
    contingencies: Path | None = None
    earlier_names: Mapping[str, str] = field(default_factory=dict)


def import_source(source: Any, choices: Choices) -> Imported:
    """`source` is a path, `pandapower:NAME`, or a pandapower network itself."""
    is_path = isinstance(source, str | os.PathLike)
    if choices.reserve_products and not (is_path and find_source_data(Path(source))):
        raise InputError([Problem("--reserve-products", "this is only for RTS-GMLC's folder")])
    if is_path and Path(source).suffix.lower() == ".dss" and not choices.contingencies:
        if choices.kind == "case" or choices.day or choices.shape:
            message = "an OpenDSS circuit is a feeder, so it has no day and no load shape"
            raise InputError([Problem(str(source), message)])
        return import_opendss(Path(source), choices.name)
    if is_path and not find_source_data(Path(source)) and (grid := find_grid(Path(source))):
        _refuse(choices, str(source), "a transmission grid is a case")
        notes, name = Notes(), choices.name or grid.path.stem or grid.path.resolve().name
        read = read_grid(grid, choices.contingencies, choices.earlier_names, notes)
        return import_grid(*read, name, choices.day, choices.shape, notes)
    if choices.contingencies:
        raise InputError([Problem("--contingencies", "this is only for PSS/E RAW")])
    if not is_path:
        if type(source).__name__ != "pandapowerNet":
            raise TypeError(f"cannot import a {type(source).__name__}; expected {_KNOWN}")
        return _pandapower(source, "the network", source.name or "network", choices)
    if str(source).startswith(pandapower_net.PREFIX):
        name = str(source).removeprefix(pandapower_net.PREFIX)
        return _pandapower(pandapower_net.example(name), str(source), name, choices)
    path, file, notes = Path(source), str(source), Notes()
    if path.is_dir() and (folder := find_source_data(path)):
        _refuse(choices, file, "RTS-GMLC is a case with a year of its own load", "day", "shape")
        name = choices.name or "rts_gmlc"
        return import_rts_gmlc(SourceData(folder), name, notes, choices.reserve_products)
    if not path.is_file():
        found = "this folder has no timeseries_pointers.csv" if path.is_dir() else "no such file"
        raise InputError([Problem(file, f"{found}; expected {_KNOWN}")])
    if path.suffix.lower() in (".p", ".pkl", ".pickle"):
        message = "a pickle can run any code, so it is not read; save it with pandapower.to_json"
        raise InputError([Problem(file, message)])
    text = _text(path, notes)
    if not text.lstrip().startswith("{"):
        if re.search(r"\bbaseMVA\b", text):
            return _matpower(text, file, choices.name or path.stem, choices, notes)
        raise InputError([Problem(file, f"this format is not known; expected {_KNOWN}")])
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        row = getattr(error, "lineno", None)
        raise InputError([Problem(file, f"this is not valid JSON: {error}", row)]) from None
    if "thermal_generators" in document:
        _refuse(choices, file, "PGLib-UC is a case with its own load", "shape")
        return import_pglib_uc(document, path.name, choices.name or path.stem, choices.day, notes)
    if {"system", "elements"} <= document.keys():
        _refuse(choices, file, "Egret's JSON is a case with its own load", "shape")
        return import_egret(document, file, choices.name or path.stem, choices.day, notes)
    for what, keys in _UNSUPPORTED_JSON.items():
        if keys <= document.keys():
            raise _unsupported(file, what)
    if document.get("_class") == "pandapowerNet" or {"bus", "line"} <= document.keys():
        with pandapower_net.pandapower_at_work(file) as pandapower:
            net = pandapower.from_json_string(text, convert=True)
        return _pandapower(net, file, path.stem, choices)
    raise InputError([Problem(file, f"this JSON is of no known kind; expected {_KNOWN}")])


def _unsupported(file: str, what: str) -> InputError:
    return InputError([Problem(file, f"this is {what}, which is not supported; expected {_KNOWN}")])


def _text(path: Path, notes: Notes) -> str:
    file = str(path)
    limits.FILE_BYTES.enforce(path.stat().st_size, file)
    try:  # JSON instances often come in gzip
        return notes.text_of(gunzipped(path.read_bytes(), file), file)
    except Unreadable:
        raise InputError([Problem(file, f"this is no text file; expected {_KNOWN}")]) from None
    except OSError as error:
        raise InputError([Problem(file, f"cannot be read: {error.strerror}")]) from None


def _matpower(text: str, file: str, name: str, choices: Choices, notes: Notes) -> Imported:
    mpc = read_matpower(text, file, notes)
    if _wants_feeder(choices, matpower_feeder.is_feeder(mpc), file, notes):
        return matpower_feeder.to_feeder(mpc, file, name, notes)
    grid = matpower_network.to_grid(mpc, choices.earlier_names, notes)
    return import_grid(grid, "MATPOWER", name, choices.day, choices.shape, notes)


def _pandapower(net: Any, file: str, name: str, choices: Choices) -> Imported:
    net = copy.deepcopy(net)  # the importers switch elements off, and solve
    name, notes = choices.name or name, Notes()
    with pandapower_net.pandapower_at_work(file):
        if _wants_feeder(choices, pandapower_feeder.is_feeder(net), file, notes):
            return pandapower_feeder.to_feeder(net, file, name, notes)
        is_day = choices.shape is not None
        grid = pandapower_network.to_grid(net, file, is_day, choices.earlier_names, notes)
    return import_grid(grid, "pandapower", name, choices.day, choices.shape, notes)


def _wants_feeder(choices: Choices, looks_like_one: bool, file: str, notes: Notes) -> bool:
    if choices.kind == "feeder" and (choices.day or choices.shape):
        raise InputError([Problem(file, "a feeder has no day and no load shape")])
    if choices.kind is None and looks_like_one and not (choices.day or choices.shape):
        notes.assume("A radial distribution network is a feeder; `--as case` makes it a case")
        return True
    return choices.kind == "feeder"


def _refuse(choices: Choices, file: str, why: str, *unfit: str) -> None:
    given = {"--as feeder": choices.kind == "feeder"}
    given |= {"--day": "day" in unfit and choices.day is not None}
    given |= {"--load-shape": "shape" in unfit and choices.shape is not None}
    if flags := [flag for flag, is_given in given.items() if is_given]:
        raise InputError([Problem(file, f"{why}, so {' and '.join(flags)} cannot apply")])
