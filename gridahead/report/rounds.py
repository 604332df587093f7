"""A search's rounds as lines for a terminal or a log. `--help` imports this, so it is light."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridahead.models.scheduling.rounds import Round


def round_lines(now: Round) -> Iterator[str]:
    if now.number == 1:
        yield f"{'Stage ' + now.stage:<20}{'objective':>14}{'bound':>14}{'gap':>9}"
    figures = figure(now.objective, ",.0f", 14), figure(now.bound, ",.0f", 14)
    yield f"{now.number:>4}  {now.step:<14}{''.join(figures)}{figure(now.gap, '.2%', 9)}"


def figure(value: float | None, style: str, width: int = 0) -> str:
    is_known = value is not None and math.isfinite(value)
    return (format(value, style) if is_known else "-").rjust(width)
