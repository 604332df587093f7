"""The published method taken literally: stage 2 as one MISOCP in SCIP, with every network variable.

It starts from a DC commitment and that one's congested branches, and each round adds the ratings
that were broken. It borrows our stage 1 and the model of `to_pyomo`, and leaves out stage 3.
"""

import tempfile
from pathlib import Path
from time import monotonic

import numpy as np
import pyomo.environ as pyo
import pyscipopt as scip
from contender import Clock, Figures, contend
from contender_stages import read

from gridahead.models.pyomo.problem import pyomo_model
from gridahead.models.scheduling.rounds import Log
from gridahead.models.scheduling.stages import commit_dc
from gridahead.models.solvers.budget import Budget


def solve(source: Path, gap: float, left: Clock) -> Figures:
    instance = read(source, gap)
    case, first = instance.case, commit_dc(instance, Budget.of(left()), Log("dc", print))

    began, m = monotonic(), pyomo_model(case, is_cone=True)
    for row in first.dispatch.query("kind != 'bid'").itertuples():
        m.is_on[row.unit, case.times.get_loc(row.time)].value = int(row.is_on)
    ratings = [each for end in (m.rating_from, m.rating_to) for each in end.items()]
    figures: Figures = {"objective": None, "build_s": monotonic() - began, "rounds": 0}
    limited, bound = set(instance.grid.branches[list(first.cuts.monitored)]), -np.inf
    while True:
        for (branch, _), rating in ratings:
            rating.activate() if branch in limited else rating.deactivate()
        model = _optimised(m, gap, left)
        figures["rounds"] += 1
        if abs(model.getDualbound()) < model.infinity():
            bound = max(bound, model.getDualbound())
        figures |= {"lower_bound": bound, "is_out_of_time": model.getStatus() == "timelimit"}
        if not model.getNSols():
            return figures
        broken = {name for (name, _), rating in ratings if rating() > rating.ub * (1 + 2e-6)}
        if broken <= limited:
            return figures | {"objective": model.getObjVal()}
        if figures["is_out_of_time"]:
            return figures
        limited |= broken


def _optimised(m: pyo.ConcreteModel, gap: float, left: Clock) -> scip.Model:
    """From the commitment that `m` holds. A solution replaces its values."""
    model = scip.Model()
    with tempfile.TemporaryDirectory() as folder:
        file, symbols = m.write(f"{folder}/day.lp")
        Path(file).write_text(Path(file).read_text().replace(" ^ 2", "^2"))  # As SCIP reads it.
        model.readProblem(file)
    named = m.solutions.symbol_map[symbols].bySymbol
    pairs = [(named[column.name], column) for column in model.getVars() if column.name in named]
    start = model.createPartialSol()
    for variable, column in pairs:
        if variable.parent_component() is m.is_on:
            model.setSolVal(start, column, round(variable.value))
    model.addSol(start)
    model.setParams({"limits/gap": gap / (1 - gap), "heuristics/completesol/maxunknownrate": 1.0})
    model.setParam("limits/time", left())
    model.optimize()
    for variable, column in pairs if model.getNSols() else ():
        variable.set_value(model.getVal(column), skip_validation=True)
    return model


if __name__ == "__main__":
    contend(solve, "pyscipopt", "pyomo")
