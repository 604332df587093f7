"""Measurements as the cells of Markdown tables, and what may be concluded from them."""

from collections.abc import Iterable, Sequence
from statistics import geometric_mean

from measuring import Measurement

Pair = tuple[Measurement, Measurement]
"""Ours, and the other's."""
USAGE = ("Wall, s", "CPU, s", "Peak, MB")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        f"| {' | '.join(' '.join(str(cell).split()).replace('|', '/') for cell in line)} |"
        for line in lines
    )


def usage(run: Measurement | None) -> tuple[str, str, str]:
    if run is None:
        return "not run", "", ""
    wall = f"{run.usage.wall_s:.{2 if run.usage.wall_s < 2 else 1}f}"
    if run.is_capped:
        wall = f"{wall}, capped at {run.cap_s:.0f}"
    elif run.has_failed:
        wall = f"**failed** after {wall}"
    return wall, f"{run.usage.cpu_s:.1f}", f"{run.usage.peak_mb:,.0f}"


def figure(run: Measurement | None, name: str, form: str = ",.0f") -> str:
    value = None if run is None else run.gap if name == "gap" else run.figures.get(name)
    return "" if value is None else format(value, form)


def agreement(ours: Measurement, theirs: Measurement, tolerance: float = 1e-6) -> str:
    """If both solve one problem, neither's bound is above the other's cost."""
    sides = [
        (one.figures.get("lower_bound"), other.figures.get("objective"))
        for one, other in ((ours, theirs), (theirs, ours))
    ]
    excess = [(low - cost) / abs(cost) for low, cost in sides if low is not None and cost]
    if any(share > tolerance for share in excess):
        return f"**no**, by {max(excess):.4%}"
    return ("unknown", "one way only", "yes")[len(excess)]


def is_comparable(pair: Pair) -> bool:
    return all(run.is_done or run.is_capped for run in pair)


def speed_up(pairs: Sequence[Pair]) -> str:
    """The geometric mean of their time over ours, after the sign that the caps call for."""
    ratio = geometric_mean(theirs.counted_s / ours.counted_s for ours, theirs in pairs)
    are_capped = tuple(any(run.is_capped for run in side) for side in zip(*pairs, strict=True))
    signs = {(False, False): "", (False, True): "≥ ", (True, False): "≤ ", (True, True): "≈ "}
    return f"{signs[are_capped[0], are_capped[1]]}{ratio:.1f}×"
