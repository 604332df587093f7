"""The tables of a case that version 1 of the lake has stored."""

from dataclasses import replace
from math import inf

from gridahead.data_lake.store.lake import Artifact
from gridahead.schemas.case.case import Case
from gridahead.schemas.manifests import StoredCase

_EMPTY_MEANT = {
    **dict.fromkeys(("v_min_pu", "cost_per_mwh", "notice_h", "end_min_hm3"), 0.0),
    **dict.fromkeys(("v_max_pu", "q_max_mvar", "ramp_mw"), inf),
    **dict.fromkeys(("startup_limit_mw", "shutdown_limit_mw"), inf),
    "q_min_mvar": -inf,
}


def with_defaults_of_its_time(case: Case, curated: Artifact) -> Case:
    """Empty cells meant "free" or "unlimited" until the setting `target_per_mwh` came."""
    if "target_per_mwh" in curated.facts_as(StoredCase).settings.penalties.model_fields_set:
        return case
    return replace(case, frames={n: rows.fillna(_EMPTY_MEANT) for n, rows in case.frames.items()})
