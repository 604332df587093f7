"""The frame of every report: a verdict, then sections made of a few kinds of block.

All text in a block is shown as text. Inside a chart, a user's text must first pass through `label`.
"""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any, Literal

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from gridahead.report import colours

Tone = Literal["good", "note", "warning", "bad"]
Json = dict[str, Any]

# Plotly reads labels as a subset of HTML, `%{...}` as a template and `$...$` as TeX.
_PLOTLY_ENTITIES = {ord(c): f"&#{ord(c)};" for c in "&<>%$"}
_SCRIPT_ESCAPES = {ord(c): f"\\u{ord(c):04x}" for c in "&<>"}


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Fact:
    """A headline figure."""

    name: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Facts:
    facts: Sequence[Fact]


@dataclass(frozen=True)
class Notice:
    """Something to act on. `link` is the key of the section that says more."""

    tone: Tone
    title: str
    lines: Sequence[str] = ()
    link: str = ""


@dataclass(frozen=True)
class Listing:
    """A table of formatted cells. `align` has a letter a column: `l`eft, `r`ight, `w`ritable."""

    title: str
    header: Sequence[str]
    align: str
    rows: Sequence[Sequence[str]]
    note: str = ""
    is_folded: bool = False


@dataclass(frozen=True)
class Chart:
    """A plotly figure as plain dicts, lists and arrays. It is laid over the common style.

    `drawer` names the function of a page's own script that draws it from `data` instead.
    """

    title: str
    traces: Sequence[Json]
    layout: Json
    note: str = ""
    height: int = 320
    drawer: str = "plain"
    data: Json = field(default_factory=dict)


Block = Text | Facts | Notice | Listing | Chart


@dataclass(frozen=True)
class Section:
    """A part of a page, left out if it has no block. A block that is None is skipped."""

    key: str
    title: str
    blocks: Sequence[Block | None]


@dataclass(frozen=True)
class Headline:
    tone: Tone
    title: str
    text: str
    facts: Sequence[Fact] = ()


def render_page(
    title: str,
    subtitle: str,
    headline: Headline,
    sections: Iterable[Section],
    scripts: Sequence[str] = (),
) -> str:
    """One page that needs no network. `scripts` names further files of templates/ to inline."""
    shown = [section for section in sections if any(section.blocks)]
    has_charts = any(isinstance(block, Chart) for section in shown for block in section.blocks)
    return (
        _environment()
        .get_template("page.html")
        .render(
            title=title,
            subtitle=subtitle,
            headline=headline,
            sections=shown,
            style=_asset("gridahead.report", "templates/page.css"),
            plotly=_asset("plotly", "package_data/plotly.min.js") if has_charts else "",
            scripts=[_asset("gridahead.report", f"templates/{s}") for s in ("page.js", *scripts)],
            colours=colours,
        )
    )


def label(text: object) -> str:
    """A user's text, for a chart's names, ticks, titles and hover texts."""
    return str(text).translate(_PLOTLY_ENTITIES)


def _script_json(value: object) -> Markup:
    """JSON that cannot end the script element around it."""
    text = json.dumps(value, default=_plain, allow_nan=False, separators=(",", ":"))
    return Markup(text.translate(_SCRIPT_ESCAPES))


def _plain(value: np.ndarray | np.generic) -> object:
    """Numpy's values as JSON's. What is not finite becomes null, which a chart leaves blank."""
    array = np.asarray(value)
    if array.dtype.kind == "f":
        array = np.where(np.isfinite(array), array.astype(object), np.array(None))
    return array.tolist()


@cache
def _asset(package: str, path: str) -> Markup:
    return Markup(files(package).joinpath(path).read_text(encoding="utf-8"))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("gridahead.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["script_json"] = _script_json
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment


def with_notice(page: bytes, name: str, text: str) -> bytes:
    """A stored page, with what has become of it since at its top."""
    notice = Markup(
        '<div class="notice bad-tone" id="{}"><h3><span class="sign">✕</span>{}</h3></div>'
    )
    return page.replace(b"<body>", b"<body>" + notice.format(name, text).encode(), 1)
