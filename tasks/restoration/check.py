"""Check: a feeder's files go through the Great Expectations suites, once for each version."""

import json
from importlib.metadata import version

from gridahead.data_lake.store.datasets import load_dataset, load_problems, save_dataset
from gridahead.data_lake.store.lake import Artifact, Run, digest, lake_root, segment
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.manifests import Checked
from gridahead.schemas.problems import errors


def check_feeder(run: Run) -> None:
    """Raises InputError with every problem found if any of them is an error.

    The suites take seconds and a feeder seldom changes, so a pass holds for the same bytes.
    """
    if run.artifact("curated").exists():
        return
    if has_passed_before(run):
        feeder = load_dataset(run.artifact("parsed"), Feeder)
        save_dataset(run.artifact("curated"), feeder, load_problems(_pass(run)))
        return
    from gridahead.tasks.quality.check import check

    check(run, Feeder)
    _pass(run).write({}, run.artifact("curated").facts_as(Checked))


def has_passed_before(run: Run) -> bool:
    return _pass(run).exists() and not errors(load_problems(run.artifact("parsed")))


def _pass(run: Run) -> Artifact:
    checks = [version("gridahead"), [table.names for table in Feeder.TABLES]]
    checked = json.dumps([checks, run.artifact("raw").digests], sort_keys=True)
    return Artifact(
        lake_root(run.lake) / "checked" / segment(run.system) / digest(checked.encode())
    )
