"""Write docs/reference/tables.md from the declarations in schemas/: python scripts/tables.py"""

from collections.abc import Iterable, Iterator
from math import isinf
from pathlib import Path
from types import UnionType
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from gridahead.schemas.case.case import FEEDS, SYSTEM, Case
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.results.plan import PLAN, PlanSummary
from gridahead.schemas.results.schedule import RESULTS
from gridahead.schemas.results.summary import Summary
from gridahead.schemas.table import Column, Table

INTRODUCTION = """# Settings and tables

<!-- Written by scripts/tables.py from the declarations in schemas/. Do not edit. -->

Every setting and column of [a case](#a-case), [a feeder](#a-feeder),
[a schedule](#a-schedule) and [a restoration plan](#a-restoration-plan).
[Files](files.md) says how input may be saved. A column's unit is the end of its name, and names
are text even where they look like numbers.
"""


def page() -> str:
    parts = [
        INTRODUCTION,
        "## A case\n\nIt needs `buses`, `load_forecast` and one source of power.\n",
        _settings(Case.SETTINGS_FILE, Case.SETTINGS),
        *map(_input, SYSTEM),
        "## A case's daily feeds\n",
        *map(_input, FEEDS),
        "## A feeder\n",
        _settings(Feeder.SETTINGS_FILE, Feeder.SETTINGS),
        *map(_input, Feeder.TABLES),
        "## A schedule\n\nEach table is a Parquet file, with times in UTC. Only in",
        "[another tool's schedule](audit.md#schedules-from-other-tools) may a column that is not",
        "needed be left out.\n",
        _summary("summary.json of a schedule", Summary),
        *map(_output, RESULTS),
        "## A restoration plan\n",
        _summary("summary.json of a plan", PlanSummary),
        *map(_output, PLAN),
    ]
    return "\n".join(parts)


def _settings(file: str, model: type[BaseModel]) -> str:
    return f"### {file}\n\n" + _grid(("Setting", "If absent", "Meaning"), _setting_rows(model))


def _setting_rows(model: type[BaseModel], section: str = "") -> Iterator[tuple[str, ...]]:
    """Plain keys come before sections, as they must in the file."""
    fields = model.model_fields.items()
    for name, field in sorted(fields, key=lambda item: isinstance(item[1].default, BaseModel)):
        if isinstance(field.default, BaseModel):
            yield from _setting_rows(type(field.default), f"{name}.")
            continue
        yield (
            f"`{section}{name}`",
            "needed" if field.is_required() else _shown(field.default),
            _about(field),
        )


def _summary(heading: str, model: type[BaseModel]) -> str:
    return f"### {heading}\n\n" + _grid(("Key", "Meaning"), _summary_rows(model))


def _summary_rows(model: type[BaseModel], section: str = "") -> Iterator[tuple[str, ...]]:
    for name, field in model.model_fields.items():
        yield f"`{section}{name}`", _about(field)
        if isinstance(field.annotation, UnionType):
            kind = get_args(field.annotation)[0]
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from _summary_rows(kind, f"{name}.")


def _about(field: FieldInfo) -> str:
    kinds = (field.annotation, *get_args(field.annotation))
    choices = [choice for k in kinds if get_origin(k) is Literal for choice in get_args(k)]
    return _sentences(field.description or "", _either(choices))


def _input(table: Table) -> str:
    key = ", ".join(f"`{name}`" for name in table.key)
    rows = (
        (f"`{c.name}`", c.kind, "needed" if c.required else _shown(c.default), _meaning(c, table))
        for c in table.columns
    )
    about = f"{table.meaning}{f' One row for each {key}.' if key else ''}"
    return f"### {table.name}\n\n{about}\n\n" + _grid(
        ("Column", "Type", "If empty", "Meaning"), rows
    )


def _output(table: Table) -> str:
    rows = ((f"`{c.name}`", c.kind, "yes" * c.required, c.meaning) for c in table.columns)
    heading = f"### {table.name}.parquet\n\n{table.meaning}\n\n"
    return heading + _grid(("Column", "Type", "Needed", "Meaning"), rows)


def _meaning(column: Column, table: Table) -> str:
    limits = {"at least": column.at_least, "above": column.above, "at most": column.at_most}
    bounds = [f"{word} {value:g}" for word, value in limits.items() if value is not None]
    bounds += [f"at most `{high}`" for low, high in table.ordered if low == column.name]
    unlimited = f"No limit: `{column.unlimited:g}`" if column.unlimited else ""
    targets = _either(target.split(".")[0] for target in column.refers_to)
    return _sentences(
        column.meaning,
        " and ".join(bounds),
        unlimited,
        _either(column.choices),
        targets and f"from {targets}",
    )


def _sentences(*parts: str) -> str:
    return ". ".join(part[0].upper() + part[1:] for part in parts if part)


def _either(choices: Iterable[Any]) -> str:
    return " or ".join(f"`{choice}`" for choice in choices)


def _shown(default: Any) -> str:
    if isinstance(default, float):
        return "no limit" if isinf(default) else f"{default:g}"
    return (
        "" if default is None else str(default).lower() if type(default) is bool else str(default)
    )


def _grid(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    return "".join(
        "| " + " | ".join(c.replace("|", "\\|") for c in line) + " |\n" for line in lines
    )


if __name__ == "__main__":
    (Path(__file__).parents[1] / "docs/reference/tables.md").write_text(page(), "utf-8")
