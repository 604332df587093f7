"""Settings, from a TOML file or from a workbook's sheet."""

import re
import tomllib
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from pydantic import BaseModel, ValidationError

from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.grid import Grid
from gridahead.data_lake.reading.log import Log, Unreadable, quoted
from gridahead.data_lake.reading.spelling import squash
from gridahead.schemas.problems import MOST_PER_CHECK, did_you_mean
from gridahead.schemas.settings import Settings

_HEADINGS = ("key", "setting", "settings", "parameter", "option", "field", "name")


def stated_code_page(content: bytes) -> str | None:
    """The code page that a settings file states, which its own text may be in."""
    found = re.search(rb"""^\s*(?:reading\.)?code_page\s*=\s*["']([\w-]+)""", content, re.MULTILINE)
    try:
        return found[1].decode() if found and b"a".decode(found[1].decode()) == "a" else None
    except (LookupError, ValueError):
        return None


def from_toml(text: str, log: Log) -> tuple[dict[str, Any], dict[str, int]]:
    """The settings as given, and the line of each key."""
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
    return given, {squash(line.split("=")[0].split(".")[-1]): number for number, line in lines}


def from_sheet(grid: Grid, kind: type[Settings], log: Log) -> tuple[dict[str, Any], dict[str, int]]:
    """Keys beside their values or above them, such as `reserve.rule`; or the lines of the file."""
    rows = {number: list(cells.dropna()) for number, cells in grid.cells.iterrows()}
    rows = {number: cells for number, cells in rows.items() if cells}
    if (
        rows
        and all(len(cells) == 1 for cells in rows.values())
        and any("=" in str(c[0]) for c in rows.values())
    ):
        lines = (str(rows.get(number, [""])[0]) for number in range(1, max(rows) + 1))
        return from_toml("\n".join(lines), log)
    known = {squash(key) for key in _keys(kind)}
    entries = [(number, *cells[:2]) for number, cells in rows.items()]
    if len(rows) == 2 and sum(squash(cell) in known for cell in rows[min(rows)]) > 1:
        above, below = (grid.cells.loc[number] for number in rows)
        entries = [(min(rows), above[place], below[place]) for place in above.dropna().index]
    given: dict[str, Any] = {}
    lines_of: dict[str, int] = {}
    section = ""
    for number, key, *values in entries:
        value = values[0] if values else None
        if value is None and re.fullmatch(r"\[\w+\]", str(key)):
            section = f"{key[1:-1]}."
        elif value is None or (squash(key) in _HEADINGS and squash(value) in ("value", "values")):
            continue  # a title, a heading, or a setting left at its default
        elif (path := f"{section}{key}") in given:
            log.give_up(f"{path!r} is set twice; expected once", number)
        else:
            given[path] = _plain(value, path)
            lines_of[squash(path.split(".")[-1])] = number
    return _nested(given, kind), lines_of


def merged(base: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's settings over its base's, key by key. Its name and version are its own."""
    settings = {key: value for key, value in base.items() if key not in ("name", "format_version")}
    for key, value in own.items():
        is_section = isinstance(value, dict) and isinstance(base.get(key), dict)
        settings[key] = base[key] | value if is_section else value
    return settings


def validated(
    given: Mapping[str, Any], lines: Mapping[str, int], kind: type[Settings], log: Log
) -> Settings:
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        for fault in error.errors()[:MOST_PER_CHECK]:
            path = ".".join(map(str, fault["loc"]))
            log.error(
                _explain(fault, path, kind),
                lines.get(squash(path.split(".")[-1])) if path else None,
            )
        raise Unreadable(log.problems) from None


def respelt(given: Mapping[str, Any], kind: type[BaseModel]) -> dict[str, Any]:
    """Keys and fixed choices in their declared spelling, whatever their case and spaces."""
    declared = {squash(name): name for name in kind.model_fields}
    settings = {}
    for key, value in given.items():
        name = declared.get(squash(key), key)
        name = key if name in given else name  # a second spelling stays, and is reported
        if field := kind.model_fields.get(name):
            if isinstance(value, Mapping) and isinstance(field.default, BaseModel):
                value = respelt(value, type(field.default))
            elif isinstance(value, str) and f"'{value.strip().lower()}'" in str(field.annotation):
                value = value.strip().lower()
            elif name == "format_version" and re.fullmatch(r"\d(\.0)?", str(value)):
                value = int(str(value)[0])
        settings[name] = value
    return settings


def _explain(fault: Mapping[str, Any], path: str, kind: type[Settings]) -> str:
    if fault["type"] == "extra_forbidden":
        keys = _keys(kind)
        last = path.split(".")[-1]
        moved = [key for key in keys if key.split(".")[-1] == last]  # it is in the wrong section
        sections = {key.split(".")[0] for key in keys}
        hint = f"; did you mean {moved[0]!r}?" if moved else did_you_mean(path, {*keys, *sections})
        return (
            f"unknown setting {path!r}{hint or '; expected one of ' + ', '.join(sorted(sections))}"
        )
    if fault["type"] == "missing":
        return f'the setting {path!r} is missing; expected {path} = "..."'
    if path == "format_version":
        known = fault["ctx"]["expected"]
        return (
            f"found format_version {quoted(fault['input'])}; this GridAhead reads version {known}"
        )
    expected = fault["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
    return f"found {path} = {quoted(fault['input'])}; {expected}" if path else expected


def _keys(kind: type[BaseModel]) -> list[str]:
    keys = []
    for name, field in kind.model_fields.items():
        is_section = isinstance(field.default, BaseModel)
        keys += [f"{name}.{key}" for key in _keys(type(field.default))] if is_section else [name]
    return keys


def _plain(value: Any, key: str) -> Any:
    if isinstance(value, datetime):
        return value.date()
    return str(value) if squash(key) == "name" else value


def _nested(flat: Mapping[str, Any], kind: type[Settings]) -> dict[str, Any]:
    declared = {squash(key): key for key in _keys(kind)}
    nested: dict[str, Any] = {}
    for path, value in flat.items():
        section, _, key = declared.get(squash(path), path).rpartition(".")
        if section and isinstance(nested.setdefault(section, {}), dict):
            nested[section][key] = value
        else:
            nested[path] = value
    return nested
