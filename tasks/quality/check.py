"""Check: run the suites on parsed input. Only input without errors becomes curated."""

from gridahead.data_lake.store.datasets import load_dataset, load_problems, save_dataset
from gridahead.data_lake.store.lake import Run
from gridahead.schemas.case.case import Case
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.problems import InputError, Problem, errors
from gridahead.tasks.quality.plausibility import against_earlier_runs, wrong_units


def check(run: Run, kind: type[Dataset]) -> None:
    """Raises InputError with every problem found if any of them is an error."""
    parsed = run.artifact("parsed")
    dataset, known = load_dataset(parsed, kind), load_problems(parsed)
    if isinstance(dataset, Case):
        # A feed that holds its own previous days has been compared with them already.
        places = {(p.file, p.row, p.column) for p in known}
        doubts = against_earlier_runs(dataset, run)
        known += [p for p in doubts if (p.file, p.row, p.column) not in places]
    problems = problems_of(dataset, known)
    if errors(problems):
        raise InputError(problems)
    save_dataset(run.artifact("curated"), dataset, problems)


def problems_of(dataset: Dataset, known: list[Problem]) -> list[Problem]:
    """Those `known` from reading, and all that the dataset shows without the lake's history."""
    # Great Expectations and the solver take seconds to import, so they wait until they are needed.
    from gridahead.tasks.quality.expectations import validate

    problems = validate(dataset, known + wrong_units(dataset))
    if isinstance(dataset, Case) and not errors(problems) and len(dataset["hydro_plants"]):
        from gridahead.tasks.quality.water import water_problems

        return [*water_problems(dataset), *problems]
    return problems
