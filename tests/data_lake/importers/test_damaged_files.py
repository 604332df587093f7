"""Damaged MATLAB and OpenDSS files give a result or an error, never a traceback or a hang."""

import pytest

from gridahead.data_lake.importers.matpower.matlab import evaluate
from gridahead.data_lake.importers.opendss.folder import Folder
from gridahead.data_lake.importers.recognise import Choices, import_source
from gridahead.opendss import vocabulary
from gridahead.opendss.guard import Guard
from gridahead.opendss.syntax import parameters, statements
from gridahead.schemas.problems import InputError
from tests.data_lake.importers.fuzzing import fuzz
from tests.models.runs import seeds

MESHED = """function mpc = meshed
% A grid of three buses
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3 0 0 0 0 1 1.02 0 230 1 1.1 0.9;
  2 2 50 10 0 5 1 1.01 -1.5 230 1 1.1 0.9;
  3 1 80 20 1 0 2 0.99 -3 115 1 1.1 0.9;
];
mpc.gen = [1 90 0 60 -60 1.02 100 1 200 10; 2 40 0 30 -30 1.01 100 1 80 0];
mpc.branch = [
  1 2 0.01 0.1 0.02 120 130 140 0 0 1 -60 60;
  2 3 0.01 0.1 0 90 0 0 0.98 2 1 -360 360;
  1 3 0.02 0.2 0 0 0 0 1 0 1 0 0;
];
mpc.gencost = [2 100 0 3 0.01 20 5 0; 1 0 0 2 0 0 80 2400];
mpc.dcline = [1 3 1 10 9 0 0 1 1 0 20 -5 5 -5 5 0.5 0.01];
mpc.bus_name = {'North'; 'It''s'; "South"};
"""
RADIAL = """function mpc = radial
%{
In kW and ohms
%}
mpc.baseMVA = 10;
mpc.bus = [
  1 3 0 0 0 0 1 1 0 12.5 1 1 1
  2 1 100 60 0 0.1 1 0.99 -0.1 12.5 1 1.1 0.9
  3 2 90 40 0 0 1 0.98 -0.2 12.5 1 ... continued
     1.1 0.9
];
mpc.gen = [1 0 0 10 -10 1 100 1 10 0; 3 0.05 0 1 -1 1 100 1 1 0];
mpc.branch = [1 2 0.1 0.05 0 5 0 0 1.02 0 1; 2 3 0.5 0.25 0 0 0 0 0 0 1; 1 3 2 2 0 0 0 0 0 0 0];
define_constants;
[PQ, PV, ~, NONE] = idx_bus;
volts = mpc.bus(1, BASE_KV) * 1e3;
if true
  mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R, BR_X]) / (volts^2 / mpc.baseMVA / 1e6);
else
  unknown(1);
end
mpc.bus(:, [PD QD]) = -sqrt(1e-6) .* -mpc.bus(:, [PD QD]);
"""
MATLAB_WORDS = (
    "if ",
    "else",
    "end",
    "return",
    "function ",
    "\n%{\n",
    "\n%}\n",
    "mpc.",
    "Inf",
    "NaN",
)

MASTER = """! A feeder
clear
var @kv=12.47 @part=lines
new circuit.a basekv=@kv
/* left
out */
cd sub
redirect @part
cd ..
new loadshape.s npts=2 interval=1 mult=(file=p.csv, col=2, header=yes) useactual=yes
~ qmult=[1 2] action=normalize
new loadshape.t 2 0 like=s sngfile=p.csv
batchedit loadshape..* useactual=no
new "load.a" bus1='b.1' kw=(8 2 /), yearly=s // a house
load.a.pf=0.9
new tshape.t csvfile=p.csv
new generator.g usermodel=none debugtrace=yes
cd sub
compile lines.dss
set datapath=.. voltagebases=[@kv] tolerance=1e-5 30
buscoords p.csv
solve mode=daily
export voltages
"""
DSS_WORDS = (
    *(f"\n{word} " for word in ("redirect", "doscmd", "save", "var", "set", "new", "edit", "cd")),
    *("../", "secret.dss", "../secret.dss", "master.dss", "@kv", "file=", "usermodel=", "editor="),
)
HARMLESS = {*vocabulary.NAMING, *vocabulary.PLAIN, "~", "set", "solve"}


@pytest.mark.parametrize("seed", seeds(0, 1, 10))
def test_matlab(seed):
    samples = MESHED, RADIAL
    fuzz(lambda text: evaluate(text, "a.m"), samples, "a.m", seed, 8000, MATLAB_WORDS)


@pytest.mark.parametrize("seed", seeds(0, 1, 10))
def test_matpower(tmp_path, seed):
    """Once the matrices are known, a fault is named by its bus, generator or branch."""

    def read(text):
        (tmp_path / "a.m").write_text(text)
        import_source(tmp_path / "a.m", Choices())

    fuzz(read, (MESHED, RADIAL), "a.m", seed, 450, MATLAB_WORDS, without_line=".")


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [("2 1 100", "2 1 Inf", "inf as PD"), ("1.02 0 1", "1e-320 0 1", "e-321 as TAP")],
)
def test_numbers_that_no_grid_has(tmp_path, old, new, found):
    (tmp_path / "a.m").write_text(RADIAL.replace(old, new))
    with pytest.raises(InputError, match=found):
        import_source(tmp_path / "a.m", Choices())


def test_a_cost_whose_powers_overflow(tmp_path):
    (tmp_path / "a.m").write_text(
        "mpc.baseMVA = 100; mpc.bus = [1 3 9 0 0 0 1 1 0 230 1 1.1 0.9];\n"
        "mpc.gen = [1 0 0 9 -9 1 100 1 200 0]; mpc.branch = [];\n"
        f"mpc.gencost = [2 0 0 300 {'1 ' * 300}];"
    )
    with pytest.raises(InputError, match="G1 has a cost of degree 299"):
        import_source(tmp_path / "a.m", Choices())


@pytest.mark.parametrize("seed", seeds(0, 1, 10))
def test_opendss(tmp_path, seed):
    (own := tmp_path / "own").joinpath("sub").mkdir(parents=True)
    (tmp_path / "secret.dss").write_text("new load.outsider")
    (own / "sub/lines.dss").write_text("new line.l bus1=a bus2=b\n")
    (own / "p.csv").write_text("bus,x,y\nb,1,2\na,3,4\n")

    def read(text):
        (own / "master.dss").write_text(text)
        lines = [line.text for line in Folder(own / "master.dss", reads_shapes=True).script()]
        for line in lines:
            first = parameters(line)[0]
            assert first.name or first.text in HARMLESS, line
            assert "outsider" not in line
        list(Guard().admit(statements("\n".join(lines), "master.dss")))

    fuzz(read, [MASTER], ".dss", seed, 3000, DSS_WORDS, without_line="no text file")
