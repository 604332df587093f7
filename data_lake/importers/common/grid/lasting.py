"""Know equipment again in a source that has only row numbers, which shift as rows come and go."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import count

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from gridahead.data_lake.importers.common.grid.grid import Grid, as_name

Traits = Mapping[str, tuple[float, ...]]
"""By name, the figures that tell apart things at one site."""


def lasting_names(
    kind: str, sites: Sequence[str], traits: pd.DataFrame, grid: Grid
) -> dict[str, str]:
    """The name that each row was first given, by its name in this source, the index of `traits`.

    A row can only be one that was at its site: at the same buses, or under the same label.
    """
    before, now = (defaultdict[str, dict[str, tuple[float, ...]]](dict) for _ in range(2))
    for key, name in grid.earlier_names.items():
        if key.startswith(f'["{kind}"'):
            _, site, _, *figures = json.loads(key)
            before[site][name] = tuple(figures)
    numbers = np.nan_to_num(traits.to_numpy(float), posinf=0.0, neginf=0.0).tolist()
    for place, site, figures in zip(traits.index, sites, numbers, strict=True):
        now[site][place] = tuple(figures)

    taken, names, seen = set(grid.earlier_names.values()), {}, {}
    for site, rows in now.items():
        known = _paired(rows, before[site])
        for place, figures in rows.items():
            name = names[place] = known.get(place) or _unused(place, site, taken)
            seen[name] = json.dumps([kind, site, name, *figures])
    gone = {key: name for key, name in grid.lasting_names.items() if name not in seen}
    grid.lasting_names = gone | {key: name for name, key in seen.items()}
    return names


def _paired(now: Traits, before: Traits) -> dict[str, str]:
    """First what is unchanged. The rest go in order or, if some came or went, by likeness."""
    unchanged = defaultdict[tuple[float, ...], list[str]](list)
    for name in reversed(list(before)):
        unchanged[before[name]].append(name)
    pairs = {row: unchanged[figures].pop() for row, figures in now.items() if unchanged[figures]}
    paired = set(pairs.values())
    rows, names = [row for row in now if row not in pairs], [n for n in before if n not in paired]
    if len(rows) == len(names) or not (rows and names):
        return pairs | dict(zip(rows, names, strict=False))
    distances = cdist([now[row] for row in rows], [before[name] for name in names], "canberra")
    nearest = zip(*linear_sum_assignment(distances), strict=True)
    return pairs | {rows[row]: names[name] for row, name in nearest}


def _unused(place: str, site: str, taken: set[str]) -> str:
    if place not in taken:
        return place
    names = (as_name(f"{place} ({site}{f', {n}' * (n > 1)})") for n in count(1))
    return next(name for name in names if name not in taken)
