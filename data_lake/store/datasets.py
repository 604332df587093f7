"""Keep a dataset and the problems found in it as an artifact."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any, TypeVar

from gridahead.data_lake.store.amendments import revision_of
from gridahead.data_lake.store.lake import Artifact, Run, digest, parquet
from gridahead.schemas.case.case import Case
from gridahead.schemas.dataset import Dataset
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.feeder.settings import CIRCUIT
from gridahead.schemas.problems import Problem

D = TypeVar("D", bound=Dataset)


def save_dataset(
    artifact: Artifact, dataset: Dataset, problems: Iterable[Problem], **facts: Any
) -> None:
    facts |= {
        "settings": dataset.settings.model_dump(mode="json"),
        "sources": dict(dataset.files),
        "problems": [asdict(problem) for problem in problems],
    }
    given = {name: frame for name, frame in dataset.frames.items() if name in dataset.files}
    files = parquet(given)
    if isinstance(dataset, Feeder) and dataset.circuit:
        files[CIRCUIT] = dataset.circuit.encode()
    artifact.write(files, facts)


def load_dataset(artifact: Artifact, kind: type[D]) -> D:
    """The dataset, in today's columns whichever version stored it. Defaults are not filled in."""
    stored = artifact.tables()
    frames = {t.name: t.typed(stored[t.name]) for t in kind.TABLES if t.name in stored}
    settings = kind.SETTINGS.model_validate(artifact.facts["settings"])
    circuit = {"circuit": artifact.read(CIRCUIT).decode()} if CIRCUIT in artifact.digests else {}
    return kind(settings, frames, artifact.facts["sources"], **circuit)


def load_case(run: Run, layer: str) -> Case:
    """With the schedule that it revises, if it does."""
    case = load_dataset(run.artifact(layer), Case)
    return replace(case, revision=revision_of(run.artifact("raw")))


def inputs_digest(digests: Mapping[str, str]) -> str:
    """One for all of a dataset's files, from the digest of each. Notes do not count."""
    data = sorted(pair for pair in digests.items() if not pair[0].lower().endswith(".md"))
    return digest(ascii(data).encode())


def load_problems(artifact: Artifact) -> list[Problem]:
    return [Problem(**problem) for problem in artifact.facts["problems"]]
