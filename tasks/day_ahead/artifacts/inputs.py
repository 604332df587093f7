"""A run's checked case and options, as the lake holds them."""

from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.store.amendments import own_files
from gridahead.data_lake.store.datasets import load_case
from gridahead.data_lake.store.lake import Run
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import Options
from gridahead.schemas.manifests import RawCase


def case_of(run: Run) -> Case:
    return load_case(run, "curated").with_defaults()


def given_to(run: Run) -> Case:
    """As its files were, before anything was carried over or added."""
    return read(own_files(run.artifact("raw").files()), Case, options_of(run).overrides())[0]


def options_of(run: Run) -> Options:
    return run.artifact("raw").facts_as(RawCase).options
