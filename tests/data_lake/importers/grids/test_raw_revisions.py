"""One grid, written by hand as each revision lays it out."""

import pytest

from gridahead import InputError
from gridahead.data_lake.importers.raw.network import read_network
from gridahead.data_lake.importers.raw.revisions import is_raw, read_raw
from tests.data_lake.importers.grids.sources import raw_text
from tests.data_lake.importers.systems import imported

MACHINE = "100.0,0.0,1.0,0.0,0.0,1.0,1,100.0,250.0,20.0"
NO_RATES = ",0.0" * 9
BUSES_23 = """1,3,0.0,0.0,0.0,0.0,1,1.02,0.0,'WEST',230.0,1
2,1,0.0,0.0,0.0,15.0,1,1.0,0.0,'EAST',230.0,1
3,1,40.0,8.0,0.0,0.0,7,0.99,0.0,'TOWN',115.0,1"""
BUSES_30 = """1,'WEST',230.0,3,0.0,0.0,1,1,1.02,0.0,1
2,'EAST',230.0,1,0.0,15.0,1,1,1.0,0.0,1
3,'TOWN',115.0,1,0.0,0.0,7,1,0.99,0.0,1"""
BUSES_31 = """1,'WEST',230.0,3,1,1,1,1.02,0.0
2,'EAST',230.0,1,1,1,1,1.0,0.0
3,'TOWN',115.0,1,7,1,1,0.99,0.0"""
LOAD, FIXED_SHUNT = "3,'1',1,7,1,40.0,8.0", "2,'1',1,0.0,15.0"
GENERATOR = f"1,'1',40.0,5.0,90.0,-60.0,1.02,0,{MACHINE}"
GENERATOR_35 = f"1,'1',40.0,5.0,90.0,-60.0,1.02,0,0,{MACHINE}"
LINE = "1,2,'1',0.01,0.1,0.02,100.0,110.0,125.0,0.0,0.0,0.0,0.0,1"
LINE_34 = f"1,2,'1',0.01,0.1,0.02,'',100.0,110.0,125.0{NO_RATES},0.0,0.0,0.0,0.0,1"
BRANCHES_23 = """1,2,'1',0.01,0.1,0.02,100.0,110.0,125.0,0.0,0.0,0.0,0.0,0.0,0.0,1
2,3,'1',0.002,0.05,0.0,200.0,220.0,0.0,1.025,3.0,0.0,0.0,0.0,0.0,1"""
ORDER = "1,10.0,20.0,200.0"
CONVERTERS = "1,1,20.0,5.0,0.0,8.0,230.0,0.7\n2,1,22.0,17.0,0.0,8.0,230.0,0.7"
LINK, NAMED_LINK = f"1,{ORDER}\n{CONVERTERS}", f"'1',{ORDER}\n{CONVERTERS}"


def transformer(rates="", node=""):
    winding = f"1.025,0.0,3.0,200.0,220.0,0.0{rates},1,3{node},1.1,0.9,1.05,0.95,17,0"
    return f"2,3,0,'1',1,1,1,0.0,0.0,2,'',1\n0.002,0.05,100.0\n{winding}\n1.0,0.0"


def empty(count):
    return [""] * count


OLD = [BUSES_30, LOAD, GENERATOR, LINE, transformer(), "", LINK, ""]
MIDDLE = [BUSES_31, LOAD, FIXED_SHUNT, GENERATOR, LINE, transformer(), "", NAMED_LINK, *empty(8)]
NEW = ["GENERAL, THRSHZ=0.0001", BUSES_31, LOAD, FIXED_SHUNT]
SHUNT_30 = "3,1,1.05,0.95,0,100.0,'',10.0,3,10.0"
SHUNT_33 = "3,1,0,1,1.05,0.95,0,100.0,'',10.0,3,10.0"
SECTIONS = {
    23: [BUSES_23, GENERATOR, BRANCHES_23, "", "", LINK, "3,1,1.05,0.95,0,10.0,3,10.0"],
    29: [*OLD, "3,1,1.05,0.95,0,'',10.0,3,10.0", *empty(7)],
    30: [*OLD, SHUNT_30, *empty(7)],
    31: [*MIDDLE, SHUNT_30],
    32: [*MIDDLE, SHUNT_33, ""],
    33: [*MIDDLE, SHUNT_33, "", ""],
    34: [*NEW, GENERATOR, LINE_34, "", transformer(NO_RATES), *MIDDLE[6:], SHUNT_33],
    35: [
        *(*NEW, GENERATOR_35, LINE_34, "", transformer(NO_RATES, ",0"), *MIDDLE[6:]),
        "3,'1',1,0,1,1.05,0.95,0,0,100.0,'',10.0,1,3,10.0",
    ],
}


def text_of(revision, header=None, sections=None):
    lines = [f"0, 100.0, {revision}" if header is None else header, "A title", ""]
    lines += [f"{section}\n0".strip() for section in sections or SECTIONS[revision]]
    return "\n".join(lines)


def grid(text):
    return read_network(read_raw(text, "grid.raw")).grid


@pytest.mark.parametrize("header", [None, "0 100.0 / PSS/E", ",,,,"])
@pytest.mark.parametrize("revision", SECTIONS)
def test_every_revision_gives_the_same_grid(revision, header):
    text = text_of(revision, header)
    assert is_raw(text)
    assert revision in read_raw(text, "grid.raw").revisions
    found = grid(text)
    (unit,), (bank,), (link,), (line, winding) = (
        found.units,
        found.banks,
        found.links,
        found.branches,
    )
    town = found.buses["3"]
    assert (town.zone, town.base_kv, town.v_pu, town.load_mva) == ("7", 115, 0.99, 40 + 8j)
    assert [bus.shunt_mva for bus in found.buses.values()] == [0, 15j, 0]
    assert (unit.p_min_mw, unit.p_max_mw, unit.q_min_mvar, unit.v_set_pu) == (20, 250, -60, 1.02)
    assert (line.rating_mva, line.emergency_rating_mva, line.b_pu) == (100, 125, 0.02)
    assert (winding.name, winding.tap_ratio, winding.shift_deg) == ("T2-3-1", 1.025, 3)
    assert (winding.rating_mva, len(winding.taps)) == (200, 17 * (revision > 23))
    assert (bank.steps, bank.steps_max, bank.step_mvar) == (1, 3, 10)
    assert (link.name, link.sent_mw) == ("DC 1", pytest.approx(20))


def test_short_records_of_whole_numbers_show_their_revision_too():
    assert grid(raw_text().replace(" 33,", ",", 1)) == grid(raw_text())


def test_an_unstated_revision_and_a_change_code_are_noted(tmp_path):
    (tmp_path / "grid.raw").write_text(text_of(33, "1, 100.0"))
    case, notes = imported(tmp_path / "grid.raw", tmp_path / "case")
    assert case["load_forecast"].p_mw.sum() == 40
    assert "The records are laid out as 32 or 33" in notes
    assert "IC is 1" in notes


def test_a_section_of_named_records_may_end_with_a_quoted_zero():
    assert grid(raw_text().replace("0 / END OF VSC", "'0' / END OF VSC")) == grid(raw_text())


def test_the_section_of_switches_may_be_absent():
    sections = [*SECTIONS[34][:6], *SECTIONS[34][7:]]
    assert grid(text_of(34, sections=sections)).banks == grid(text_of(34)).banks


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (text_of(33, "0, 100.0, 34"), "row 1, column REV: found '34'; expected 32 or 33, as"),
        (text_of(34, "0, 100.0, 35"), "row 1, column REV: found '35'; expected 34, as"),
        (text_of(30, "0, 100.0, 33"), "row 1, column REV: found '33'; expected 30, as"),
        (text_of(33, "0, 100.0, 36"), "row 1, column REV: found '36'; expected revision 23, or"),
        (text_of(30, "0 100").replace("250.0", "x"), "row 10, column PT: .* As revision \\d+: "),
        (
            text_of(31, "0 100").replace(SHUNT_30, "3,1,1,1,1,1,0,0,,10,3,10"),
            "row 1, column REV: .* could be of 31 or 32 or 33",
        ),
        (text_of(33, "1, 100.0, 33").replace("230.0,3", "230.0,2"), "column IC: .* changes to"),
        (text_of(33) + "\n1,'SUBSTATION'", "after the last section"),
    ],
    ids=["as 34", "as 35", "as 33", "too new", "fits none", "fits two", "changes", "more"],
)
def test_a_layout_in_doubt_is_refused(text, why):
    with pytest.raises(InputError, match=why):
        grid(text)


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("'JO'' S TOWN'", "JO' S TOWN"),
        ("'JO' S TOWN '", "JO' S TOWN"),
        ("'O'HARE'", "O'HARE"),
        ("'BOYS''", "BOYS'"),
        ("'A, B / C'", "A, B / C"),
        ('"O\' B, C"', "O' B, C"),
        ("''", ""),
    ],
)
def test_quotes_in_a_name(written, name):
    town = read_raw(raw_text().replace("'TOWN'", written), "grid.raw")["bus"][3]
    assert (town.text("NAME"), town.number("BASKV")) == (name, 115)


@pytest.mark.parametrize(
    ("section", "line", "count", "why"),
    [
        ("load", "3", 2_000_000, "lines of PSS/E's data; the limit is 1,500,000"),
        ("generator", "2", 30_000, "repeat an earlier one; the limit is 20,000"),
    ],
)
def test_a_flood_of_short_records_is_refused(section, line, count, why):
    text = raw_text(more={section: [line] * count})
    with pytest.raises(InputError, match=why):
        read_raw(text, "grid.raw")
