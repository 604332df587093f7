"""A user's own rules in Pyomo. They are run once, at ingest, and leave only rows of `limits`."""

import runpy
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gridahead.data_lake.store.amendments import Amendments, numbered
from gridahead.data_lake.store.lake import Run
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.limits import LIMIT_TERMS, LIMITS, assets_with
from gridahead.schemas.manifests import RawCase
from gridahead.schemas.problems import InputError, Problem, did_you_mean
from gridahead.schemas.table import SOURCE_ROW
from gridahead.tasks.day_ahead.artifacts.inputs import given_to

Extension = Callable[[Any], Any] | str
"""A function of a Pyomo model, or where one is: `FILE.py:function`."""


def extended(case: Case, extension: Extension) -> Amendments:
    """The case's limits, with the rule's after them."""
    from gridahead.models.pyomo.rules import compiled

    rule = _loaded(extension) if isinstance(extension, str) else extension
    if not callable(rule):
        raise InputError([Problem("extend", f"found {rule!r}; expected a function")])
    file = getattr(getattr(rule, "__code__", None), "co_filename", "extend")
    with _blaming(file):
        found = compiled(case, rule, file)
    if found[0].empty:
        return Amendments(warnings=(Problem(file, "it adds no constraint", severity="warning"),))
    tables = zip((LIMITS, LIMIT_TERMS), found, strict=True)
    return Amendments({table.name: numbered(table, [case[table], rows]) for table, rows in tables})


def rules_of(run: Run, case: Case) -> Amendments:
    """The case's limits, and after them those that a rule added to this run's."""
    raw = run.artifact("raw")
    if not raw.facts_as(RawCase).is_extended:
        return Amendments()
    had, own = Amendments.among(raw.files()).frames, given_to(run)[LIMITS]["limit"]
    if LIMITS.name not in had:
        return Amendments()
    limits, terms = (had[t.name].drop(columns=SOURCE_ROW) for t in (LIMITS, LIMIT_TERMS))
    is_there = terms.asset.isin(assets_with(case, "flow") + assets_with(case, "output"))
    terms = terms[~terms["limit"].isin(own) & is_there]  # a bid may have been withdrawn
    added = {LIMITS: limits[limits["limit"].isin(terms["limit"])], LIMIT_TERMS: terms}
    return Amendments({t.name: numbered(t, [case[t], rows]) for t, rows in added.items()})


def address_of(extension: str) -> tuple[Path, str]:
    file, _, name = extension.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError([Problem("--extend", f"found {extension!r}; expected FILE.py:function")])
    if not (path := Path(file).expanduser()).is_file():
        raise InputError([Problem(file, "no such file")])
    return path, name


def _loaded(extension: str) -> Any:
    path, name = address_of(extension)
    file = str(path)
    with _blaming(file):
        names = runpy.run_path(file)
    if not callable(names.get(name)):
        functions = [each for each, value in names.items() if callable(value)]
        message = f"it has no function {name!r}{did_you_mean(name, functions)}"
        raise InputError([Problem(file, message)])
    return names[name]


@contextmanager
def _blaming(file: str) -> Iterator[None]:
    """An error in the user's code is bad input, at the last line of theirs that ran."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [getattr(error, "lineno", None), *(f.lineno for f in frames if f.filename == file)]
        message = f"{type(error).__name__}: {' '.join(str(error).split())}"
        raise InputError([Problem(file, message, lines[-1])]) from error
