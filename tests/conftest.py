import gc
import locale
from collections import Counter
from pathlib import Path

import pytest

SHARED = Path(__file__).parents[2] / "shared"


def pytest_collection_finish():
    """Airflow and Great Expectations leave millions of objects, which no collection need visit."""
    gc.freeze()
    gc.set_threshold(20_000)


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
        pytest.skip(f"the public data sets are not in {SHARED}")
    return SHARED


def pytest_terminal_summary(terminalreporter):
    """A run that has skipped the checks against other tools must not pass for a whole one."""
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"{count} tests did not run: {reason}", yellow=True)
