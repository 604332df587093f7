"""The RAW files among MATPOWER's tests, beside its conversions and their own solutions."""

import numpy as np
import pytest
from matpowercaseframes import CaseFrames

from gridahead import InputError, import_system
from tests.data_lake.importers.systems import MATPOWER, imported

TESTS = MATPOWER.parent / "lib" / "t"
STAND_INS = {153: 349.97 + 50.5j, 155: -350 - 40j, 212: -296.38 + 140.96j, 213: -303.8 + 159.66j}
STAND_INS |= dict.fromkeys((401, 402), 321 + 142.32j)
"""What the sample's series FACTS device and multi-terminal DC line draw."""


def test_a_file_without_a_revision_gives_matpowers_branches(tmp_path):
    case, notes = imported(TESTS / "t_psse_case2.raw", tmp_path)
    mpc = CaseFrames(str(TESTS / "t_psse_case2.m"))
    ours = case["branches"][
        ["from_bus", "to_bus", "r_pu", "x_pu", "b_pu", "tap_ratio", "shift_deg"]
    ]
    theirs = mpc.branch[["F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "TAP", "SHIFT"]]
    np.testing.assert_allclose(ours.astype(float), theirs.replace({"TAP": {0: 1}}), rtol=1e-9)
    assert case["load_forecast"].p_mw.sum() == mpc.bus.PD.sum()
    assert "laid out as 29 or 30" in notes


def test_psses_own_sample_balances_once_what_is_refused_is_restated(tmp_path):
    with pytest.raises(InputError, match=r"(?s)row 223, column MDC: .*row 263, column J: "):
        import_system(TESTS / "t_psse_case3.raw", tmp_path / "case")
    lines = (TESTS / "t_psse_case3.raw").read_text().split("\n")
    for row, place in ((223, 4), (263, 3)):
        cells = lines[row - 1].split(",")
        lines[row - 1] = ",".join([*cells[:place], "0", *cells[place + 1 :]])
    start = next(row for row, line in enumerate(lines, 1) if "BEGIN LOAD" in line)
    lines[start:start] = [f"{bus},'X',1,1,1,{s.real},{s.imag}" for bus, s in STAND_INS.items()]
    (tmp_path / "sample.raw").write_text("\n".join(lines))
    checked = import_system(tmp_path / "sample.raw", tmp_path / "case").checked
    # Only the rectifier whose series capacitors are not modelled is off.
    assert checked[-1].startswith("1 of 45 buses do not balance (bus 301 0.689 MW and 7.88")
