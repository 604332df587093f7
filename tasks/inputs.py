"""A run's checked case and options, as the lake holds them."""

from gridahead.data_lake.lake import Run
from gridahead.data_lake.store import load_dataset
from gridahead.schemas.case import Case
from gridahead.schemas.options import Options

STAGES = ("dc", "cone", "exact")
"""Each is also a layer of the lake."""


def case_of(run: Run) -> Case:
    return load_dataset(run.artifact("curated"), Case).with_defaults()


def options_of(run: Run) -> Options:
    return Options.model_validate(run.artifact("raw").facts["options"])
