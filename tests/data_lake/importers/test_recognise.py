import gzip

import pytest
from typer.testing import CliRunner

from gridahead.cli import app
from tests.data_lake.importers.systems import MATPOWER, PGLIB


def importing(source, out, *words):
    return CliRunner().invoke(app, ["import", str(source), "--out", str(out), *words])


def test_the_command_says_what_it_did_and_overwrites_nothing(tmp_path):
    done = importing(
        MATPOWER / "case9.m", tmp_path, "--load-shape", "winter-weekday", "--name", 'a "b"'
    )
    assert done.exit_code == 0
    for words in ("Wrote a case from MATPOWER", "load_forecast 72", "Assumed:", "Left out:"):
        assert words in done.output
    assert r'name = "a \"b\""' in (tmp_path / "case.toml").read_text()
    again = importing(MATPOWER / "case33bw.m", tmp_path, "--as", "feeder")
    assert (again.exit_code, "expected a new or empty folder" in again.output) == (2, True)


@pytest.mark.parametrize(
    ("name", "content", "why"),
    [
        ("a.m", None, "no such file"),
        ("a.raw", b"0, 100.0 / PSS", "is it cut short?"),
        ("a.mat", b"MATLAB 5.0\0\0\1", "this is no text file"),
        ("a.json", b'{"a": 1}', "this JSON is of no known kind"),
        ("a.json", b'{"a":\n', "row 2: this is not valid JSON"),
        ("a.json", b'{"bus": 1, "line": 2}', "pandapower cannot use this"),
        ("a.json", b'{"Parameters": {}, "Buses": {}}', "this is UnitCommitment.jl's JSON, which"),
        ("a.json.gz", gzip.compress(b'{"Parameters": {}, "Buses": {}}', mtime=0), "Egret's JSON"),
        ("a.json.gz", gzip.compress(b"{}" * 99, mtime=0)[:-9], "cannot be unzipped"),
        ("a.json", b'{"network": {}, "time_series_input": {}}', "this is the GO Competition's"),
        ("a.p", b"", "a pickle can run any code"),
    ],
)
def test_unknown_sources_are_bad_input(tmp_path, name, content, why):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    refused = importing(tmp_path / name, tmp_path / "out")
    assert refused.exit_code == 2
    assert why in refused.output


@pytest.mark.parametrize(
    ("source", "words", "why"),
    [
        (PGLIB / "uc/rts_gmlc/2020-01-27.json", ["--load-shape", "flat"], "cannot apply"),
        (MATPOWER / "case33bw.m", ["--as", "feeder", "--day", "2026-01-15"], "has no day"),
        (MATPOWER / "case14.m", ["--as", "feeder"], "has no BASE_KV"),
        (MATPOWER / "case9.m", ["--day", "15/01/2026"], "expected YYYY-MM-DD"),
        (MATPOWER / "case9.m", ["--reserve-products"], "only for RTS-GMLC"),
        (MATPOWER / "case9.m", ["--name", ""], "expected a name"),
    ],
)
def test_options_that_do_not_fit_are_not_ignored(tmp_path, source, words, why):
    refused = importing(source, tmp_path, *words)
    assert refused.exit_code == 2
    assert why in refused.output
