import pytest

from tests.report import runs
from tests.report.browser import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def everything():
    return runs.everything()
