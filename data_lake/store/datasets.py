"""Keep a dataset and the problems found in it as an artifact."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeVar, cast

from gridahead.data_lake.store.amendments import revision_of
from gridahead.data_lake.store.lake import Artifact, Run, digest, parquet
from gridahead.data_lake.store.migrations.cases import with_defaults_of_its_time
from gridahead.data_lake.store.migrations.feeders import with_equipment
from gridahead.schemas.case.case import Case
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.feeder.settings import CIRCUIT
from gridahead.schemas.manifests import Checked, StoredCase, StoredFeeder
from gridahead.schemas.problems import Problem, errors

D = TypeVar("D", bound=Dataset)
_FACTS: dict[type[Dataset], type[StoredCase | StoredFeeder]] = {
    Case: StoredCase,
    Feeder: StoredFeeder,
}


def save_dataset(artifact: Artifact, dataset: Dataset, problems: Iterable[Problem]) -> None:
    facts = _FACTS[type(dataset)](
        settings=dataset.settings, sources=dict(dataset.files), problems=tuple(problems)
    )
    given = {name: frame for name, frame in dataset.frames.items() if name in dataset.files}
    files = parquet(given)
    if isinstance(dataset, Feeder) and dataset.circuit:
        files[CIRCUIT] = dataset.circuit.encode()
    artifact.write(files, facts)


def load_dataset(artifact: Artifact, kind: type[D]) -> D:
    """Defaults are not filled in."""
    stored = artifact.tables()
    frames = {t.name: t.typed(stored[t.name]) for t in kind.TABLES if t.name in stored}
    facts = artifact.facts_as(_FACTS[kind])
    circuit = {"circuit": artifact.read(CIRCUIT).decode()} if CIRCUIT in artifact.digests else {}
    dataset = kind(facts.settings, frames, facts.sources, **circuit)
    if isinstance(dataset, Feeder) and not errors(facts.problems):
        return cast(D, with_equipment(dataset))
    return dataset


def load_case(run: Run, layer: str) -> Case:
    """With the schedule that it revises, if it does."""
    case = load_dataset(run.artifact(layer), Case)
    return replace(case, revision=revision_of(run.artifact("raw")))


def case_as_solved(curated: Artifact) -> Case:
    """With every empty cell meaning what it meant to the run that stored it."""
    return with_defaults_of_its_time(load_dataset(curated, Case), curated)


def inputs_digest(digests: Mapping[str, str]) -> str:
    """One for all of a dataset's files, from the digest of each. Notes do not count."""
    data = sorted(pair for pair in digests.items() if not pair[0].lower().endswith(".md"))
    return digest(ascii(data).encode())


def load_problems(artifact: Artifact) -> list[Problem]:
    return list(artifact.facts_as(Checked).problems)
