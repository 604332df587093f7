import pytest
from typer.testing import CliRunner

from gridahead import InputError, import_system
from gridahead.cli import app
from gridahead.schemas.case.security import listed_outages
from tests.data_lake.importers.grids.sources import raw_file
from tests.data_lake.importers.systems import MATPOWER, imported

MORE = {
    "bus": ["5,'TERTIARY',20,1", "6,'HALF WAY',230,1"],
    "branch": [
        "1,2,'B ',0,0.1",
        "1,2,'X',0,0.1,0,0,0,0,0,0,0,0,0",
        "1,6,'1',0,0.1",
        "6,3,'1',0,0.1",
    ],
    "transformer": ["3,4,5,'2'", "0,0.1,100,0,0.2,100,0,0.2,100", "1", "1", "1"],
    "multi-section line": ["1,3,'&1',1,6"],
}
LIST = """COM a remark
/* another */
DEFAULT DISPATCH
  SUBSYSTEM 'ALL'
END
Default Dispatch Down
  BUS 1 100
End
BRANCHNAMES
SKIP
  1 TO 2 CKT 1
END
CONTINGENCY 'both lines'  / and a third
  open line from bus 2 to bus 1
  TRIP BRANCH FROM BUS 1 TO BUS 2 CKT 'b '
END
CONTINGENCY T3
  DISCONNECT BRANCH FROM BUS 5 TO BUS 3 TO BUS 4 CIRCUIT 2
END
CONTINGENCY T3
  OPEN THREEWINDING AT BUS 5 TO BUS 3 TO BUS 4 CIRCUIT 2
END
CONTINGENCY =sections
  OPEN LINE FROM BUS 'NORTH       230.00' TO BUS 3 CIRCUIT &1
END
CONTINGENCY mixed
  OPEN BRANCH FROM BUS 2 TO BUS 3 CIRCUIT 1
  REMOVE MACHINE 1 FROM BUS 2 DISPATCH
    BUS 1 100
  END
END
CONTINGENCY idle
  OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT X
END
CONTINGENCY 'half idle'
  OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT X
  OPEN BRANCH FROM 2 TO 3
END
INCLUDE more.con
CONTINGENCY odd
  BLOCK TWOTERMDC 'A'
END
SINGLE BRANCH IN SUBSYSTEM 'ALL'
SINGLE UNIT IN AREA 1 DISPATCH
  SUBSYSTEM 'ALL' 100
END
LOAD THROWOVER
  3,4
END
END
"""


def test_every_listed_outage_is_guarded_or_reported(tmp_path):
    (tmp_path / "GRID.Con").write_text(LIST, "utf-16", newline="\r\n")
    case, notes = imported(raw_file(tmp_path, more=MORE), tmp_path / "case")
    assert listed_outages(case) == {
        "both lines": ["L1-2-1", "L1-2-B"],
        "T3": [f"T3-4-5-2 winding {leg}" for leg in (1, 2, 3)],
        "T3 (2)": ["T3-4-5-2 winding 3"],
        "'=sections": ["L1-6-1", "L6-3-1"],
        "half idle": ["L2-3-1"],
    }
    unguarded = case["unguarded_outages"].set_index("contingency").description
    assert list(unguarded.index) == [
        *("mixed", "idle", "INCLUDE more.con", "odd", "SINGLE BRANCH IN SUBSYSTEM 'ALL'"),
        "SINGLE UNIT IN AREA 1 DISPATCH",
    ]
    assert "CIRCUIT 1; REMOVE MACHINE 1" in unguarded["mixed"]
    for text in (notes, (tmp_path / "case/IMPORT.md").read_text()):
        assert "unguarded_outages.csv (6): mixed, idle, INCLUDE more.con, odd" in text


def test_the_option_chooses_the_list(tmp_path):
    (tmp_path / "grid.con").write_text("not this one")
    (other := tmp_path / "other.txt").write_text("CONTINGENCY U\nREMOVE UNIT 1 FROM BUS 2\nEND")
    words = ["--out", str(tmp_path / "case"), "--contingencies", str(other)]
    refused = CliRunner().invoke(app, ["import", str(MATPOWER / "case9.m"), *words])
    assert (refused.exit_code, "only for PSS/E RAW" in refused.output) == (2, True)
    done = CliRunner().invoke(app, ["import", str(raw_file(tmp_path)), *words])
    assert (done.exit_code, "unguarded_outages.csv (1): U" in done.output) == (0, True)


@pytest.mark.parametrize(
    ("lines", "why"),
    [
        ("OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 2\nEND", "row 2: .* no circuit '2' between"),
        ("OPEN BRANCH FROM BUS 1 TO BUS 9\nEND", "row 2: .* no bus '9'"),
        ("REMOVE UNIT 7 FROM BUS 2\nEND", "row 2: .* no generator '7' at bus 2"),
        ("DISCONNECT BUS 77\nEND", "row 2: .* no bus '77'"),
        ("OPEN BRANCH FROM BUS 1 TO BUS 2", "row 1: .* is the file cut short"),
        ("CONTINGENCY B\nEND", "row 2: .* expected the END of what row 1 begins"),
        ("END\nOPEN BRANCH FROM BUS 1 TO BUS 2", "row 3: .* expected CONTINGENCY"),
    ],
)
def test_a_list_that_does_not_fit_is_refused_by_its_row(lines, why, tmp_path):
    (tmp_path / "grid.con").write_text(f"CONTINGENCY A\n{lines}\n")
    with pytest.raises(InputError, match=rf"grid\.con, {why}"):
        import_system(raw_file(tmp_path), tmp_path / "case")
