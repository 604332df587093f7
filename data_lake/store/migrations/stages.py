"""What the stages of a run have stored at version 1, if the run is taken up again."""

from typing import TypeVar

import pandas as pd

from gridahead.data_lake.store.lake import Artifact
from gridahead.schemas.results.stages import CommitmentFacts, DispatchFacts, StageFacts

F = TypeVar("F", bound=StageFacts)
_OF_ITS_FORMULATION = ("decisions", "congested", "limits", "planes", "cuts")


def current_facts(artifact: Artifact, kind: type[F]) -> F:
    if artifact.format_version > 1:
        return artifact.facts_as(kind)
    facts = {"is_shortfall_proven": False} | artifact.stored_facts
    if kind is DispatchFacts:
        facts["is_optimised_jointly"] = facts.pop("is_optimised_whole", True)
    return kind.model_validate(facts)


def current_commitment(artifact: Artifact) -> tuple[CommitmentFacts, dict[str, pd.DataFrame]]:
    """Its variables, cuts and bound were of another formulation, so the next stage gets none."""
    facts, tables = current_facts(artifact, CommitmentFacts), artifact.tables()
    if artifact.format_version > 1:
        return facts, tables
    unknown = {"objective": None, "bound": None, "is_elastic": False, "is_shortfall_proven": False}
    return facts.model_copy(update=unknown), tables | {
        n: tables[n][:0] for n in _OF_ITS_FORMULATION
    }
