import pytest

from gridahead.data_lake.reading.reader import read
from gridahead.schemas.case.case import Case
from gridahead.schemas.problems import InputError

START = 'format_version = 1\nname = "north"\n'


def settings(text, encoding="utf-8", **overrides):
    return read({"case.toml": text.encode(encoding)}, Case, overrides)[0].settings


def test_settings_as_people_type_them():
    text = START + 'Base_MVA\xa0= "50"\nnetwork = "DC"\n[Reserve]\nrule = "Capacity"\n'
    found = settings(text.replace("\n", "\r"), "utf-16")
    assert (found.base_mva, found.network, found.reserve.rule) == (50, "dc", "capacity")
    assert settings(text, network="ac").network == "ac"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (START + "timezon = 'UTC'", "row 3: unknown setting 'timezon'; did you mean 'timezone'"),
        (START + "[reserve]\nfraction = 0.1", "row 4: unknown setting 'reserve.fraction'; did you"),
        (START + "[reserv]\nrule = 'capacity'", "row 4: unknown setting 'reserv.rule'; did you"),
        (START + "power_factor = 0.9", "did you mean 'reading.power_factor'"),
        (START + "[reserve]\nnetwork = 'dc'", "did you mean 'network'"),
        (START + "base_mva = 1\nBASE_MVA = 2", "'BASE_MVA' is set twice"),
        (START + "network = 'acdc'", "row 3: found network = 'acdc'; expected 'ac', 'dc' or"),
        (START + "timezone = 'Paris'", "expected an IANA time zone"),
        (START + "base_mva = nan", "found base_mva = 'nan'"),
        (START + "reading.code_page = 'klingon'", "expected a code page"),
        (START + "network = dc", "row 3: this is not valid TOML"),
        (START.replace("1", "3"), "this GridAhead reads version 1 or 2"),
        ("format_version = 1", "the setting 'name' is missing"),
    ],
)
def test_bad_settings_name_row_and_remedy(text, message):
    with pytest.raises(InputError) as refusal:
        settings(text)
    assert message in str(refusal.value)
    assert str(refusal.value).startswith("case.toml")


def test_all_bad_settings_are_listed_at_once():
    with pytest.raises(InputError) as refusal:
        settings(START + "base_mva = -1\nperiod = 15\n")
    assert [problem.row for problem in refusal.value.problems] == [3, 4]
