"""Our commitment alone, without data-quality checks, exact dispatch, audit or report.

That is stage 1 for a DC case, and stages 1 and 2 for an AC one.
"""

import tempfile
from pathlib import Path
from time import monotonic
from typing import Any
from unittest.mock import patch

from contender import Clock, Figures, contend

from gridahead.data_lake.store.datasets import load_dataset, load_problems, save_dataset
from gridahead.data_lake.store.lake import Run
from gridahead.models.problem.formulation import Formulation, formulate
from gridahead.models.solvers.budget import Budget
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import Options
from gridahead.schemas.problems import InputError, errors
from gridahead.tasks.day_ahead import stages
from gridahead.tasks.day_ahead.ingest import ingest

SEARCH_SHARE = 0.9
"""Of its budget, what stage 1 spends on a DC case. The peers search for all of theirs."""


def read(source: Path, gap: float, lake: str) -> tuple[Run, Case]:
    run = ingest(source, Options(gap=gap), lake)
    parsed = run.artifact("parsed")
    if problems := errors(load_problems(parsed)):
        raise InputError(problems)
    case = load_dataset(parsed, Case)
    save_dataset(run.artifact("curated"), case, [])
    return run, case


def solve(source: Path, gap: float, left: Clock) -> Figures:
    builds = []

    def timed(*arguments: Any, **options: Any) -> Formulation:
        began = monotonic()
        formulation = formulate(*arguments, **options)
        builds.append(monotonic() - began)
        return formulation

    with tempfile.TemporaryDirectory() as lake, patch.object(stages, "formulate", timed):
        (run, case), last = read(source, gap, lake), "dc"
        stages.commit_dc(run, print, Budget.of(left() / SEARCH_SHARE))
        if case.settings.network == "ac":
            stages.commit_cone(run, print, Budget.of(left()))
            last = "cone"
        facts = run.artifact(last).facts
    return {
        "objective": facts["objective"],
        "lower_bound": facts["bound"],
        "build_s": builds[0],
        "is_out_of_time": left() < 1,
    }


if __name__ == "__main__":
    contend(solve, "gridahead", "highspy")
