"""A run's checked case and options, as the lake holds them."""

from gridahead.data_lake.store.datasets import load_case
from gridahead.data_lake.store.lake import Run
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import Options

STAGES = ("dc", "cone", "exact")
"""Each is also a layer of the lake."""


def case_of(run: Run) -> Case:
    return load_case(run, "curated").with_defaults()


def options_of(run: Run) -> Options:
    return Options.model_validate(run.artifact("raw").facts["options"])
