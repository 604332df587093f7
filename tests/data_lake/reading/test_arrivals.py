"""Telling that a case's files have changed, without reading them."""

from time import time

import pytest
from upath import UPath

from gridahead.data_lake.reading import arrivals
from tests.gridahead.orchestration import servers
from tests.tasks.day_ahead.systems import two_buses

FILES = {"case.toml", "buses.csv", "branches.csv", "thermal_units.csv", "load_forecast.csv"}


def test_status_feeds_and_drafts_are_not_watched(tmp_path):
    case = two_buses(tmp_path / "north", [60])
    for name in ("Unit Status.csv", ".outages.csv"):
        (case / name).touch()
    assert set(arrivals.listing(case, None)) == FILES
    assert arrivals.listing("nowhere", None) == {}


@pytest.mark.slow
def test_a_file_that_has_just_been_written_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(arrivals, "QUIET_SECONDS", 2)
    began = time()
    arrivals.wait_for_quiet(two_buses(tmp_path / "north", [60]), None)
    assert time() - began > 1.9


@pytest.mark.slow
def test_an_object_store_gives_sizes_and_times(tmp_path):
    with servers.object_store(tmp_path) as variables:
        keys = {"key": "test", "secret": "test", "endpoint_url": variables["AWS_ENDPOINT_URL"]}
        place = UPath("s3://lake/north", **keys)
        for file in two_buses(tmp_path / "north", [60]).iterdir():
            (place / file.name).write_bytes(file.read_bytes())
        assert set(arrivals.listing(place, None)) == FILES
        UPath("s3://lake/north/outages.csv", **keys, skip_instance_cache=True).write_bytes(b"new")
        size, written = arrivals.listing(place, None)["outages.csv"]
    assert (size, written) == (3, pytest.approx(time(), abs=60))
