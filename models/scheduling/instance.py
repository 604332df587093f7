"""What the stages are given."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from gridahead.models.commitment.cut_pool import SavedCuts
from gridahead.models.commitment.last_commitment import LastCommitment
from gridahead.models.dispatch.opf.linearisation import Linearisation
from gridahead.models.dispatch.revision.reusable_cuts import ReusableCuts
from gridahead.models.networks.grid import Grid
from gridahead.models.problem.formulation import Formulation
from gridahead.schemas.case.case import Case


@dataclass(frozen=True, eq=False)
class WarmStart:
    """An earlier run's commitment and cuts. They speed the search up, and may be absent."""

    commitment: pd.DataFrame | None = None
    reusable: ReusableCuts | None = None

    def last(self, formulation: Formulation) -> LastCommitment | None:
        return None if self.commitment is None else LastCommitment.of(formulation, self.commitment)

    def cuts(self, formulation: Formulation) -> SavedCuts:
        if self.reusable is None:
            return SavedCuts()
        return self.reusable.holding_in(formulation.case, formulation.grid)

    def linearisations(self, formulation: Formulation) -> list[Linearisation]:
        """For a revision alone: they are too near to one day's load to serve another's."""
        if self.reusable is None or formulation.case.revision is None:
            return []
        return self.reusable.linearisations_in(formulation.case, formulation.grid)


@dataclass(frozen=True, eq=False)
class Instance:
    case: Case
    """It has passed its checks, and has its defaults filled in."""
    gap: float
    warm: WarmStart = field(default_factory=WarmStart)
    keeps_cuts: bool = False
    """Whether a later run is to start from this one's cuts."""

    @cached_property
    def grid(self) -> Grid:
        return Grid.of(self.case)
