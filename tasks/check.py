"""Check: run the suites on parsed input. Only input without errors becomes curated."""

from gridahead.data_lake.lake import Run
from gridahead.data_lake.store import load_dataset, load_problems, save_dataset
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.problems import InputError, errors
from gridahead.tasks.expectations import validate


def check(run: Run, kind: type[Dataset]) -> None:
    """Raises InputError with every problem found if any of them is an error."""
    parsed = run.artifact("parsed")
    dataset = load_dataset(parsed, kind)
    problems = validate(dataset, load_problems(parsed))
    if errors(problems):
        raise InputError(problems)
    save_dataset(run.artifact("curated"), dataset, problems)
