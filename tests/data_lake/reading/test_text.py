import unicodedata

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
        ("gbk", ["三峡", "葛洲坝", "北京变电站"]),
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


def test_names_in_a_unicode_file_settle_the_code_page():
    # These bytes are also the Vietnamese "Sơn".
    content = "time,bus,p_mw\n2026-01-15,Sõn,5\n".encode("cp1252")
    frame, _ = read_table(content, buses=[{"bus": "Sõn"}])
    assert list(frame.bus) == ["Sõn"]


def test_korean_or_chinese_is_asked_about():
    content = buses(["신고리", "서울"]).encode("cp949")
    assert "its code page is unclear" in only_problem(content, "buses")
    frame, _ = read_table(content, "buses", {"reading": {"code_page": "cp949"}})
    assert list(frame.bus) == ["신고리", "서울"]


def test_a_stated_code_page_leaves_unicode_files_alone_and_holds_for_the_settings():
    settings = 'format_version = 1\nname = "Łódź"\n[reading]\ncode_page = "cp1250"\n'
    files = case_files(buses=[{"bus": "Łódź"}]) | {"case.toml": settings.encode("cp1250")}
    case, problems = read(files, Case)
    assert (case.settings.name, case["buses"].bus[0], problems) == ("Łódź", "Łódź", [])


def test_a_stray_byte_in_utf8_is_named_by_its_row():
    content = buses(["Zürich", "Genève"]).encode() + b"Cr\xe9teil,220\n"
    assert "buses.csv, row 4: this line is not valid utf-8" in only_problem(content, "buses")


@pytest.mark.parametrize("content", [b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x81\x8d", b"bus\n1\0\0\n2\n"])
def test_binary_is_refused(content):
    assert only_problem(content, "buses").startswith("error: buses.csv")
