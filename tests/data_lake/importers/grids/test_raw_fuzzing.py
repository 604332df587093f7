"""Damaged RAW and `.con` files give a case, or an error by file and line."""

import pytest

from gridahead.data_lake.importers.common.grid.reduction import reduce
from gridahead.data_lake.importers.raw.contingencies import read_outages
from gridahead.data_lake.importers.raw.network import read_network
from gridahead.data_lake.importers.raw.revisions import read_raw
from gridahead.data_lake.importers.recognise import Choices, import_source
from tests.data_lake.importers.fuzzing import fuzz
from tests.data_lake.importers.grids.sources import raw_text
from tests.data_lake.importers.grids.test_contingencies import LIST, MORE
from tests.data_lake.importers.grids.test_raw_revisions import SECTIONS, text_of
from tests.models.runs import seeds

pytestmark = pytest.mark.slow

EVERY_KIND = {
    "bus": ["5,'TERTIARY',20,1,1,1,1,0.98,-2.5,1.1,0.9,1.15,0.85", "6,'CUT',230,4"],
    "load": ["2,'1',1,1,1,30,9,4,2,8,-6,1,1,0,12,4,1"],
    "fixed shunt": ["3,'1',1,1,50"],
    "generator": [f"5,'W',5,1,9,-9,1,2,0,10,0,1,0,0,1,1,100,20,0,0{',1,1' * 4},2,0.9"],
    "switching device": ["1,2,'@1',0.0001"],
    "transformer": [
        "3,4,5,'2',2,3,2,50000,0.01,2,'',1",
        "3e5,0.1,200,2e5,0.06,50,1e5,0.2,50,1.01,-1",
        f"236,220,0,100{',0' * 11},1,0,0,253,207,1.1,0.9,21,0",
        f"113,110,-3,100{',0' * 11},3,0,0,10,-10,1.1,0.9,33,2",
        "21,20,30,30",
    ],
    "two-terminal DC": [
        "'A',1,5,-100,300,200,2,0.1",
        "1,1,20,5,0.1,5,230,1.1,1,1.2,0.8",
        "5,1,25,15,0.1,5,230,1.1,1,1.2,0.8",
    ],
    "VSC DC line": ["'V',1,2", "1,1,1,200,1.02,100,1,0,90,0,1,30,-20", "3,2,2,50,0.9,100,1,0,120"],
    "impedance correction": ["2" + ",-9,1,0" * 5 + ",1,1,0", "9,1.4,0.2,0,0,0"],
    "multi-terminal DC": ["'M',1,0,0,0", "1,2"],
    "multi-section line": ["1,3,'&1',1,2"],
    "FACTS device": ["'S',4,0,1,0,0,1,35"],
    "switched shunt": ["4,'1',1,0,1,1,1,0,0,100,'',15, 1,2,10, 1,1,-5"],
    "induction machine": ["3,'1',0"],
    "substation": [
        *("1,'CITY'", "1,'N',3,1", "2,'N',3,1,1.0,-1", "3,'N',3,1", "4,'N',4,1", "0"),
        *("1,2,'1','',2,0", "1,3,'1','',2,1", "1,4,'1','',2,1", "0"),
        *("3,1,'B',1,'1'", "3,3,'L','1'", "3,2,'B',2,'1'", "3,2,'2',4,'1'", "0"),
    ],
}
SAMPLES = [
    *[raw_text(35, more=EVERY_KIND)] * 6,
    *(text_of(revision, "0 100.0" if revision % 2 else None) for revision in SECTIONS),
]
RAW_WORDS = ("Q", "0\n", "@!", "''", "23", "30", "34", "35", "1e-20", "1e20", "90", "180")
OF_THE_WHOLE_FILE = "found no bus|found neither|not known|no text file"
CON_WORDS = ("END\n", "CONTINGENCY ", " DISPATCH", "DEFAULT", "SKIP\n", " TO BUS 3", "BUS", "COM")


@pytest.mark.parametrize("seed", seeds(0, 1, 10))
def test_a_damaged_raw_file(seed, tmp_path):
    def read(text):
        (tmp_path / "grid.raw").write_text(text)
        import_source(tmp_path / "grid.raw", Choices())

    fuzz(read, SAMPLES, "grid.raw", seed, 700, RAW_WORDS, OF_THE_WHOLE_FILE)


@pytest.mark.parametrize("seed", seeds(0, 1, 10))
def test_a_damaged_list_of_contingencies(seed):
    network = read_network(read_raw(raw_text(more=MORE), "grid.raw"))
    reduce(network.grid)
    names = network.grid.sources

    def read(text):
        network.grid.sources = dict(names)
        read_outages(text, "grid.con", network)

    fuzz(read, [LIST], "grid.con", seed, 8_000, CON_WORDS, "this is empty")
