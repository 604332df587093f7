import pytest

from tests.gridahead.report import runs
from tests.gridahead.report.browser import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def everything():
    return runs.everything()
