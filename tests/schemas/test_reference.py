from pathlib import Path
from runpy import run_path

ROOT = Path(__file__).parents[2]


def test_the_reference_of_tables_is_current():
    page = run_path(str(ROOT / "scripts" / "tables.py"))["page"]()
    assert "| `startup_limit_mw` | number |" in page
    assert (ROOT / "docs/reference/tables.md").read_text("utf-8") == page, "run scripts/tables.py"
