"""What becomes of a script's lines before any engine sees them."""

import pytest

from gridahead.opendss.guard import Guard
from gridahead.opendss.syntax import parameters, statements
from gridahead.schemas.problems import InputError


def admitted(script):
    guard = Guard()
    return [line.text for line in guard.admit(statements(script, "m.dss"))], guard.skipped


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("a = 1,b=[2 3] c", [("a", "1"), ("b", "2 3"), ("", "c")]),
        ("x=(8 1000 /) ! y=2", [("x", "8 1000 /")]),
        ("Bus1='a ! b'//c", [("bus1", "a ! b")]),
        ("redirect sub/lines.dss", [("", "redirect"), ("", "sub/lines.dss")]),
        ('kw="open', [("kw", "open")]),
    ],
)
def test_a_line_is_split_into_names_and_values(line, expected):
    assert [each[:2] for each in parameters(line)] == expected


@pytest.mark.parametrize(
    ("script", "kept"),
    [
        ("calcv\nSOLVE mode=daily maxiter=9", ["calcvoltagebases", "solve maxiter=9"]),
        ("/* show\nnew load.a */\nclear", ["clear"]),
        ("var @kw=5\nnew load.a kw=@kw\nM pf=1", ["new load.a kw=5", "~ pf=1"]),
        ("Load.a.kW=5\nkvar=2", ["Load.a.kW=5", "kvar=2"]),
        ("new load.MÜHLE", ["new load.MüHLE"]),
        ("\x0cnew load.a\0\n~ kw=5 ! \0 x\n\x1a\n\0", ["new load.a", "~ kw=5"]),
        ("set tolerance=1e-5 30\nset totaltime=0 'timer", ["set tolerance=1e-5 maxiterations=30"]),
        (
            "new loadshape.s 2 1 (file=../x)",
            ["new loadshape.s npts=2 interval=1 npts=1 mult=[1e-99]"],
        ),
        ("tshape.s.csvfile=x\n~ npts=2", ['edit "tshape.s"', "~ npts=2"]),
    ],
)
def test_definitions_are_kept(script, kept):
    assert admitted(script)[0] == kept


@pytest.mark.parametrize(
    "line",
    [
        *("DOScmd touch x", "dos touch x", '"doscmd" x', "save circuit dir=x", "sa circuit"),
        *("export voltages x.csv", "show voltages", "plot circuit", "dump", "fileedit x", "cd .."),
        *("set editor=x", "set datapath=..", "set recorder=yes", "set tracec=y", "connect"),
        *("buscoords ../x.csv", "var @c=doscmd\n@c x", "new energymeter.m\naction=save"),
        *("new regcontrol.r\ndebugt=yes", "new tshape.s\ntemp=(file=../x)"),
        *("new tshape.s\nsngfile=x", "new loadshape.s\naction=dblsave"),
    ],
)
def test_what_would_run_write_or_read_is_skipped(line):
    kept, skipped = admitted(line)
    assert all(text.startswith("new") for text in kept)
    assert [each.row for lines in skipped.values() for each in lines] == [1 + line.count("\n")]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("new generator.g UserModel=x.so", "load a library"),
        ("storage.s.dyna=x", "load a library"),
        ("batchedit pvsystem..* userm=x", "load a library"),
        ("new linecode.c rmatrix=(file=x)", "read a file"),
        ("new xycurve.c csvfile=x", "read a file"),
        ("new tshape.s csvfile=x 5", "name it"),
        ("new linecode.c 3 (file=x)", "read a file"),
        ("new load.a kw=5\x000", "control character"),
        ("! lost " + "\0" * 512 + " kw=5", "damaged"),
        ("redirect other.dss", "one file"),
        ("new isource.i", "class"),
        ("makeposseq", "not supported"),
        ("set cktmodel=positive", "not supported"),
        ("frobnicate", "no OpenDSS command"),
    ],
)
def test_what_cannot_be_left_out_is_refused(line, reason):
    with pytest.raises(InputError, match=f"m.dss, row 2: .*{reason}"):
        admitted(f"clear\n{line}")


@pytest.mark.parametrize(
    "script",
    [
        "var @a=x\n" + "var @a=(@a @a)\n" * 40,
        f"var @a={'x' * 30_000}\n" + "new load.@a\n~ bus1=@a\n" * 2000,
    ],
    ids=["doubled", "repeated"],
)
def test_variables_cannot_fill_the_memory(script):
    with pytest.raises(InputError, match=r"row \d+: .* too long"):
        admitted(script)
