"""`gridahead.compare`: two day-ahead runs side by side."""

from math import gcd

import pandas as pd

from gridahead.data_lake.store.amendments import IN_FORCE, NOTES, WARM_START
from gridahead.data_lake.store.lake import Place
from gridahead.report.comparison import Comparison
from gridahead.report.side import COMMITTED, MINUTE, Side, read_side
from gridahead.report.words import count, some
from gridahead.schemas.problems import InputError, Problem
from gridahead.schemas.results.summary import Summary


def compare(a: Place, b: Place) -> Comparison:
    """Compare two folders of results. Raises InputError if they cannot be read or compared."""
    first, second = read_side(a), read_side(b)
    if first.look_ahead_h != second.look_ahead_h:
        first, second = first.without_objective(), second.without_objective()
    _refuse_unlike(first, second)
    step = gcd(first.period // MINUTE, second.period // MINUTE) * MINUTE
    times = pd.date_range(first.times[0], periods=first.horizon // step, freq=step, name="time")
    runs = first, second
    totals = pd.DataFrame({"a": first.totals(), "b": second.totals()}, dtype=float)
    dispatch = _beside(*(run.dispatch_at(times) for run in runs))
    units = _beside(*(run.units for run in runs))
    units.insert(0, "kind", units.pop("kind_a").fillna(units.pop("kind_b")))
    # A unit that one run lacks is off there.
    state_a, state_b = (
        dispatch[f"mode_{s}"].fillna("on").where(dispatch[f"is_on_{s}"].fillna(False), "")
        for s in "ab"
    )
    changed = (state_a != state_b).groupby("unit").sum() * (step / (60 * MINUTE))
    units.insert(1, "hours_changed", changed.astype(float))
    units.loc[~units.kind.isin(COMMITTED), "hours_changed"] = 0.0
    return Comparison(
        a=first.folder,
        b=second.folder,
        timezone=first.timezone,
        period=step,
        notes=tuple(_notes(first, second, step)),
        totals=totals.assign(change=totals.b - totals.a),
        units=units,
        buses=_beside(*(run.buses() for run in runs)),
        branches=_beside(*(run.branches() for run in runs)),
        periods=_beside(*(run.periods_at(times) for run in runs)),
        dispatch=dispatch,
    )


def _refuse_unlike(a: Side, b: Side) -> None:
    if a.horizon != b.horizon:
        hours = [f"{len(run.times) * run.period_h:g} h" for run in (a, b)]
        message = f"covers {hours[1]}, but {a.folder} covers {hours[0]}; expected equal horizons"
        raise InputError([Problem(b.folder, message)])
    if a.units.index.intersection(b.units.index).empty:
        message = f"has no unit in common with {a.folder}; expected two runs of one system"
        raise InputError([Problem(b.folder, message)])


def _beside(a: pd.DataFrame, b: pd.DataFrame) -> pd.DataFrame:
    """Each column of A next to its twin of B, with the rows of either."""
    both = pd.concat([a.add_suffix("_a"), b.add_suffix("_b")], axis=1)
    return both[[f"{column}_{run}" for column in a for run in "ab"]]


def _notes(a: Side, b: Side, step: pd.Timedelta) -> list[str]:
    notes = []
    if a.summary and b.summary:
        for field in ("system", "network", "security", "status"):
            of_a, of_b = getattr(a.summary, field), getattr(b.summary, field)
            if of_a != of_b:
                notes.append(f"The {field} is {of_a} in A, and {of_b} in B.")
        files_a, files_b = (_inputs(summary) for summary in (a.summary, b.summary))
        if changed := sorted({name for name, _ in files_a.items() ^ files_b.items()}):
            notes.append(f"Input files that differ: {some(changed, 8)}.")
    if a.times[0] != b.times[0]:
        start_a, start_b = (
            f"{run.times[0].tz_convert(run.timezone):%Y-%m-%d %H:%M %Z}" for run in (a, b)
        )
        notes.append(
            f"A begins at {start_a}, and B at {start_b}. Periods are matched by the time since the"
            " beginning, and shown in A's time."
        )
    if a.look_ahead_h != b.look_ahead_h:
        notes.append(
            f"A looks {a.look_ahead_h:g} h ahead, and B {b.look_ahead_h:g} h."
            " Their objectives are not compared."
        )
    elif a.look_ahead_h:
        notes.append(f"The objectives include {a.look_ahead_h:g} h of look-ahead.")
    if a.period != b.period:
        notes.append(
            f"Periods last {a.period // MINUTE} min in A, and {b.period // MINUTE} min in B."
            f" They are matched in steps of {step // MINUTE} min."
        )
    for name, run, other in (("A", a, b), ("B", b, a)):
        if only := list(run.units.index.difference(other.units.index)):
            notes.append(f"Only {name} has {count(len(only), 'unit')}: {some(only)}.")
        if run.summary is None:
            notes.append(f"{name} has no summary, so nothing says that it passed an audit.")
    return notes


def _inputs(summary: Summary) -> dict[str, str]:
    """The digest of each file in force. A scenario's own files replace those of its base."""
    paths = (p for p in summary.inputs if not p.startswith((NOTES, IN_FORCE, WARM_START)))
    deepest_first = sorted(paths, key=lambda path: -path.count("/"))
    return {path.rpartition("/")[2]: summary.inputs[path] for path in deepest_first}
