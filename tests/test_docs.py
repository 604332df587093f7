import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_docs_name_only_source_files_and_folders_that_exist():
    top = "dags|data_lake|gridahead|models|schemas|tasks|tests|benchmarks|scripts"
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    named = {path for p in pages for path in re.findall(rf"`((?:{top})/[\w/.]*)`", p.read_text())}
    assert len(named) > 30
    assert [path for path in named if not (ROOT / path).exists()] == []
