import locale
from pathlib import Path

import pytest

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(autouse=True)
def own_home(tmp_path, monkeypatch):
    """No test touches the user's lake or Airflow."""
    monkeypatch.setenv("GRIDAHEAD_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("GRIDAHEAD_LAKE", raising=False)


@pytest.fixture(autouse=True)
def plain_numbers():
    """Tests that import pypowsybl themselves change the locale, which SCIP cannot then restore."""
    locale.setlocale(locale.LC_NUMERIC, "C")


@pytest.fixture(scope="session")
def public_data():
    """A folder beside the checkout with public data that the project does not ship."""
    if not SHARED.is_dir():
        pytest.skip("the public data sets are not beside this checkout")
    return SHARED
