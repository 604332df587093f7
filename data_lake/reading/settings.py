"""Settings, from a TOML file or a workbook's sheet. Until validated, their keys are dotted."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.grid import Grid
from gridahead.data_lake.reading.log import Log, Unreadable, quoted
from gridahead.data_lake.reading.spelling import squash
from gridahead.data_lake.reading.text import Decoder
from gridahead.schemas.problems import MOST_PER_CHECK, did_you_mean
from gridahead.schemas.settings import Settings

Given = list[tuple[str, Any, int | None]]
"""Each key as it is written, its value and its row."""
_HEADINGS = ("key", "setting", "settings", "parameter", "option", "field", "name")


def text_of(content: bytes, log: Log, others: Iterable[bytes] = ()) -> str:
    """A settings file may be in the code page that it states, or in that of the `others`."""
    limits.SETTINGS_BYTES.enforce(len(content), log.file)
    found = re.search(rb"""(?m)^[ \t]*(?:reading\.)?code_page\s*=\s*["']([\w-]+)""", content)
    try:
        stated = found[1].decode() if found and b"a".decode(found[1].decode()) == "a" else None
    except (LookupError, ValueError):
        stated = None
    return Decoder([content, *others], stated).decode(content, log)


def from_toml(text: str, log: Log) -> Given:
    text = re.sub(r"(?m)^```.*$", "", text.replace("\xa0", " "))
    limits.enforce_toml(text, log.file)
    try:
        given = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        reason = re.sub(r" \(at .*", "", str(error)).lower()
        message = f'this is not valid TOML ({reason}); expected lines such as name = "north"'
        log.give_up(message, int(line[1]) if line else None)
    lines = reversed(list(enumerate(text.split("\n"), 1)))
    rows = {squash(line.split("=")[0].split(".")[-1]): number for number, line in lines}
    found: Given = []
    for name, value in given.items():
        prefix, section = (f"{name}.", value) if isinstance(value, dict) else ("", {name: value})
        found += [(prefix + key, own, rows.get(squash(key))) for key, own in section.items()]
    return found


def from_sheet(grid: Grid, kind: type[Settings], log: Log) -> Given:
    """Keys beside their values or above them, such as `reserve.rule`; or the lines of the file."""
    rows = {number: list(cells.dropna()) for number, cells in grid.cells.iterrows()}
    if {*map(len, rows.values())} == {1} and any("=" in str(line) for (line,) in rows.values()):
        lines = (str(rows.get(number, [""])[0]) for number in range(1, max(rows) + 1))
        return from_toml("\n".join(lines), log)
    known = set(map(squash, _fields(kind)))
    entries = [(number, *cells[:2]) for number, cells in rows.items()]
    if len(rows) == 2 and sum(squash(cell) in known for cell in rows[min(rows)]) > 1:
        keyed = grid.cells.loc[:, grid.cells.iloc[0].notna()]
        entries = [(min(rows), *pair.dropna()) for _, pair in keyed.items()]
    given: Given = []
    section = ""
    for number, key, *values in entries:
        if not values and re.fullmatch(r"\[\w+\]", str(key)):
            section = f"{key[1:-1]}."
        elif values and not (squash(key) in _HEADINGS and squash(*values) in ("value", "values")):
            value = values[0].date() if isinstance(values[0], datetime) else values[0]
            given.append(
                (f"{section}{key}", str(value) if squash(key) == "name" else value, number)
            )
    return given


def respelt(given: Given, kind: type[Settings], log: Log) -> dict[str, Any]:
    """By their declared keys, and fixed choices in their declared spelling."""
    fields, settings = _fields(kind), dict[str, Any]()
    declared = {squash(key): key for key in fields}
    for written, value, row in given:
        if (key := declared.get(squash(written), written)) in settings:
            log.give_up(f"{written!r} is set twice; expected once", row)
        choice = str(value).strip().lower()
        if key in fields and f"'{choice}'" in str(fields[key].annotation):
            value = choice
        elif key == "format_version" and re.fullmatch(r"\d(\.0)?", choice):
            value = int(choice[0])
        settings[key] = value
    return settings


def validated(flat: Mapping[str, Any], given: Given, kind: type[Settings], log: Log) -> Settings:
    """`given` says in which row each setting is."""
    nested: dict[str, Any] = {}
    fields, rows = _fields(kind), {squash(key): row for key, _, row in given}
    for path, value in flat.items():
        section, _, key = path.rpartition(".")
        if section and path in fields and section not in flat:
            nested.setdefault(section, {})[key] = value
        else:
            nested[path] = value
    try:
        return kind.model_validate(nested)
    except ValidationError as error:
        for fault in error.errors()[:MOST_PER_CHECK]:
            path = ".".join(map(str, fault["loc"]))
            log.error(_explain(fault, path, list(fields)), rows.get(squash(path)))
        raise Unreadable(log.problems) from None


def _explain(fault: Mapping[str, Any], path: str, keys: list[str]) -> str:
    if fault["type"] == "extra_forbidden":
        moved = [key for key in keys if key.split(".")[-1] == path.split(".")[-1]]  # in its section
        hint = f"; did you mean {moved[0]!r}?" if moved else did_you_mean(path, keys)
        sections = ", ".join(sorted({key.split(".")[0] for key in keys}))
        return f"unknown setting {path!r}{hint or '; expected one of ' + sections}"
    if fault["type"] == "missing":
        return f'the setting {path!r} is missing; expected {path} = "..."'
    expected = fault["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
    if path == "format_version":
        expected = expected.replace("expected", "this GridAhead reads version")
    return f"found {path} = {quoted(fault['input'])}; {expected}" if path else expected


def _fields(kind: type[BaseModel], prefix: str = "") -> dict[str, FieldInfo]:
    fields: dict[str, FieldInfo] = {}
    for name, field in kind.model_fields.items():
        is_section = isinstance(field.default, BaseModel)
        fields |= _fields(type(field.default), f"{name}.") if is_section else {prefix + name: field}
    return fields
