"""Check: run the suites on parsed input. Only input without errors becomes curated."""

from dataclasses import replace

from gridahead.data_lake.store.datasets import load_case, load_dataset, load_problems, save_dataset
from gridahead.data_lake.store.lake import Run
from gridahead.schemas.case.case import Case
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.manifests import RawCase
from gridahead.schemas.problems import InputError, Problem, errors
from gridahead.tasks.quality import history
from gridahead.tasks.quality.omissions import omissions
from gridahead.tasks.quality.placeholders import placeholders
from gridahead.tasks.quality.plausibility import wrong_units


def check(run: Run, kind: type[Dataset]) -> None:
    """Raises InputError with every problem found if any of them is an error."""
    if run.artifact("curated").exists():
        return
    parsed = run.artifact("parsed")
    dataset = load_case(run, "parsed") if kind is Case else load_dataset(parsed, kind)
    known = load_problems(parsed)
    if isinstance(dataset, Case):
        known = _with_history(dataset.whole_day, run, known)
    problems = problems_of(dataset, known)
    if errors(problems):
        raise InputError(problems)
    save_dataset(run.artifact("curated"), dataset, problems)


def _with_history(case: Case, run: Run, known: list[Problem]) -> list[Problem]:
    """A feed's own previous days may be as wrong as its latest, so the lake has the last word."""
    is_trial = not run.artifact("raw").facts_as(RawCase).options.carry
    earlier = history.earlier_runs(case, run, is_trial=is_trial)
    found = history.against(case, earlier)
    places, files = {(p.file, p.row, p.column) for p in found}, set(map(case.files.get, earlier))
    own = [
        replace(p, is_doubtful=False) if p.file in files and p.row else p
        for p in known
        if p.severity == "error" or (p.file, p.row, p.column) not in places
    ]
    return own + found


def problems_of(dataset: Dataset, known: list[Problem]) -> list[Problem]:
    """Those `known` from reading, and all that the dataset shows without the lake's history."""
    # Great Expectations and the solver take seconds to import, so they wait until they are needed.
    from gridahead.tasks.quality.expectations import validate

    if isinstance(dataset, Case):
        known = known + omissions(dataset, known)
    problems = validate(dataset, known + wrong_units(dataset) + placeholders(dataset))
    if isinstance(dataset, Feeder) and dataset.circuit and not errors(problems):
        from gridahead.tasks.quality.circuit import circuit_problems

        return [*circuit_problems(dataset), *problems]
    if not isinstance(dataset, Case) or errors(problems):
        return problems
    if len(dataset["hydro_plants"]) or len(dataset["overrides"]):
        from gridahead.tasks.quality.overrides import override_problems
        from gridahead.tasks.quality.water import water_problems

        return [*(water_problems(dataset) or override_problems(dataset)), *problems]
    return problems
