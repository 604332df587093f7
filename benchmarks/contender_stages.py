"""Our commitment alone, without data-quality checks, exact dispatch, audit or report.

That is stage 1 for a DC case, and stages 1 and 2 for an AC one.
"""

from pathlib import Path
from time import monotonic
from typing import Any
from unittest.mock import patch

from contender import Clock, Figures, contend

from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.models.problem.formulate import formulate
from gridahead.models.problem.formulation import Formulation
from gridahead.models.scheduling import stages
from gridahead.models.scheduling.instance import Instance
from gridahead.models.scheduling.rounds import Log
from gridahead.models.solvers.budget import Budget
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import Options
from gridahead.schemas.problems import InputError, errors
from gridahead.tasks.day_ahead.ingest import parse

SEARCH_SHARE = 0.9
"""Of its budget, what stage 1 spends on a DC case. The peers search for all of theirs."""


def read(source: Path, gap: float) -> Instance:
    case, problems = parse(fetch(locate(source, Case, None)), Options(gap=gap))
    if errors(problems):
        raise InputError(errors(problems))
    return Instance(case.with_defaults(), gap)


def solve(source: Path, gap: float, left: Clock) -> Figures:
    builds = []

    def timed(*arguments: Any, **options: Any) -> Formulation:
        began = monotonic()
        formulation = formulate(*arguments, **options)
        builds.append(monotonic() - began)
        return formulation

    with patch.object(stages, "formulate", timed):
        instance = read(source, gap)
        last = stages.commit_dc(instance, Budget.of(left() / SEARCH_SHARE), Log("dc", print))
        if instance.case.settings.network == "ac":
            last = stages.commit_cone(instance, last, Budget.of(left()), Log("cone", print))
    return {
        "objective": last.facts.objective,
        "lower_bound": last.facts.bound,
        "build_s": builds[0],
        "is_out_of_time": left() < 1,
    }


if __name__ == "__main__":
    contend(solve, "gridahead", "highspy")
