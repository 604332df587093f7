import unicodedata

import pandas as pd
import pytest

from gridahead.data_lake.reading.reader import read
from gridahead.schemas.case.case import Case
from tests.cases import case_files
from tests.data_lake.reading.sheets import only_problem, read_table


def cp1258(text):
    """Windows keeps a Vietnamese tone as a mark after its letter, unless the pair has a code."""
    letters = []
    for letter in text:
        parts = unicodedata.normalize("NFD", letter)
        tones = [mark for mark in parts if mark in "\u0300\u0301\u0303\u0309\u0323"]
        bare = unicodedata.normalize("NFC", "".join(p for p in parts if p not in tones))
        letters.append(letter if letter.encode("cp1258", "ignore") else bare + "".join(tones))
    return "".join(letters).encode("cp1258")


def buses(names):
    return "bus,base_kv\n" + "".join(f"{name},220\n" for name in names)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_unicode_reads_without_a_word(encoding, form):
    names = ["Hòa Bình", "Phả Lại", "Zürich"]
    content = unicodedata.normalize(form, buses(names)).encode(encoding)
    frame, problems = read_table(content, "buses")
    assert (list(frame.bus), problems) == (names, [])


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1258", ["Hòa Bình", "Phả Lại", "Sơn La", "Đa Nhim", "Phú Mỹ", "Thủ Đức"]),
        ("cp1258", ["Sơn La"]),
        ("cp1252", ["Zürich", "Génissiat", "São Simão", "Peñuelas", "Århus"]),
        ("cp1252", ["Zürich"]),
        ("cp1250", ["Łódź", "Dětmarovice", "Bełchatów", "Přeštice"]),
        ("cp1251", ["Москва", "Братская ГЭС"]),
        ("cp1254", ["Gökçekaya", "Sarıyar", "Keban Barajı", "Ereğli"]),
        ("gb18030", ["三峡", "葛洲坝", "北京变电站"]),
        ("cp949", ["신고리", "서울"]),
        ("cp932", ["東京"]),
        ("cp932", ["新豊洲", "かしわざき"]),
        ("cp1252", ["Reë Vütö-Deçbömü"]),
    ],
)
def test_a_code_page_is_inferred_and_named(page, names):
    content = cp1258(buses(names)) if page == "cp1258" else buses(names).encode(page)
    frame, (warning,) = read_table(content, "buses")
    assert list(frame.bus) == names
    assert warning.startswith(f"warning: buses.csv: this is not Unicode; read as {page}")
    frame, problems = read_table(content, "buses", {"reading": {"code_page": page}})
    assert (list(frame.bus), problems) == (names, [])


def test_all_files_of_a_case_take_one_code_page():
    # Alone, the forecast's one short name would be taken for Western letters.
    names = ["Юг", "Москва", "Братская ГЭС"]
    files = case_files() | {
        "buses.csv": buses(names).encode("cp1251"),
        "load_forecast.csv": "time,bus,p_mw\n2026-01-15,Юг,5\n".encode("cp1251"),
    }
    case, _ = read(files, Case)
    assert (list(case["buses"].bus), list(case["load_forecast"].bus)) == (names, ["Юг"])


def test_a_stated_code_page_leaves_unicode_files_alone_and_holds_for_the_settings():
    settings = 'format_version = 1\nname = "Łódź"\n[reading]\ncode_page = "cp1250"\n'
    files = case_files(buses=[{"bus": "Łódź"}]) | {"case.toml": settings.encode("cp1250")}
    case, problems = read(files, Case)
    assert (case.settings.name, case["buses"].bus[0], problems) == ("Łódź", "Łódź", [])


def test_a_stated_code_page_decides_and_a_line_outside_it_is_named():
    settings = {"reading": {"code_page": "cp1252"}}
    frame, problems = read_table(buses(["Sõn"]).encode("cp1252"), "buses", settings)
    assert (list(frame.bus), problems) == (["Sõn"], [])
    _, (error,) = read_table(buses(["Ost", "Ťahanovce"]).encode("cp1250"), "buses", settings)
    assert "buses.csv, row 3: this line is not valid cp1252" in error


def test_an_old_end_of_file_mark_is_dropped():
    frame, problems = read_table(buses(["A"]).encode() + b"\x1a", "buses")
    assert (list(frame.bus), problems) == (["A"], [])


@pytest.mark.parametrize("content", [b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x81\x8d", b"bus\n1\0\0\n2\n"])
def test_binary_is_refused(content):
    assert only_problem(content, "buses").startswith("error: buses.csv")


def test_bytes_in_a_parquet_file_are_utf8_or_refused():
    def parquet(encoding):
        return pd.DataFrame({"bus": ["Zürich".encode(encoding)]}).to_parquet()

    assert list(read_table(parquet("utf-8"), "buses", suffix=".parquet")[0].bus) == ["Zürich"]
    assert "can't decode byte 0xfc" in only_problem(parquet("cp1252"), "buses", suffix=".parquet")


def test_a_windows_file_whose_only_odd_bytes_part_its_thousands():
    frame, problems = read_table("bus;base_kv\nA;1\xa0150,5\n".encode("cp1252"), "buses")
    assert (list(frame.base_kv), ["read as cp1252" in p for p in problems]) == ([1150.5], [True])
