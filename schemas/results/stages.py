"""The figures with which each stage ends. The lake keeps them in that stage's manifest."""

from gridahead.schemas.facts import Facts

STAGES = ("dc", "cone", "exact")
"""Each is also a layer of the lake."""


class StageFacts(Facts):
    seconds: float
    objective: float | None
    """None if it found no commitment. A revision's figures leave out its past."""
    bound: float | None
    is_shortfall_proven: bool


class CommitmentFacts(StageFacts):
    """Of `dc` and `cone`."""

    is_elastic: bool
    """Whether its problem allowed shortfalls."""
    gap_share: float = 1.0
    """The share of the requested gap at which later stages aim."""


class DcCommitment(Facts):
    """The exact dispatch of stage 1's commitment."""

    objective: float | None
    is_short: bool


class DispatchFacts(StageFacts):
    """Of `exact`."""

    relaxed_objective: float | None
    is_optimised_jointly: bool
    """False if the periods were dispatched one at a time."""
    is_out_of_time: bool
    dc_commitment: DcCommitment | None


FACTS: dict[str, type[StageFacts]] = dict(
    zip(STAGES, (CommitmentFacts, CommitmentFacts, DispatchFacts), strict=True)
)
