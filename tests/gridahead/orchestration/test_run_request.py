"""operations.toml, and what a DAG run makes of it and of its form."""

import re
from datetime import UTC, date, datetime

import pytest

from gridahead.orchestration.config import TEMPLATE, load_operations, operations_file
from gridahead.orchestration.run_request import run_requests
from gridahead.schemas.operations import Operations
from gridahead.schemas.problems import InputError

MOMENT = datetime(2026, 1, 15, 23, 30, tzinfo=UTC)
OPERATIONS = Operations(
    format_version=1,
    timezone="Asia/Tokyo",
    systems=[
        {"name": "north", "gap": 0.02},
        {"name": "south"},
        {"name": "trial", "is_daily": False},
    ],
)


def loaded(text):
    operations_file().parent.mkdir(parents=True, exist_ok=True)
    operations_file().write_text(text)
    return load_operations()


def test_a_run_is_for_the_next_local_day_of_every_daily_system():
    north, south = run_requests(OPERATIONS, {"system": None, "gap": None}, MOMENT)
    assert (north.source, north.system.gap, south.source) == ("north", 0.02, "south")
    assert north.day == south.day == date(2026, 1, 17)
    assert north.cut_off == datetime(2026, 1, 16, 0, 30, tzinfo=UTC)


def test_the_form_overrides_the_file():
    (request,) = run_requests(
        OPERATIONS, {"system": "north", "day": "2026-02-01", "gap": 0}, MOMENT
    )
    assert (request.day, request.system.gap) == (date(2026, 2, 1), 0)


def test_a_system_that_is_not_listed_is_run_as_it_is():
    (request,) = run_requests(OPERATIONS, {"system": "rts24"}, MOMENT)
    assert (request.day, request.system.is_daily) == (None, False)


@pytest.mark.parametrize("name", ["/data/case", "../case", "s3://bucket/case", ".."])
def test_the_form_cannot_name_a_path(name):
    with pytest.raises(InputError, match="expected a name"):
        run_requests(OPERATIONS, {"system": name}, MOMENT)


def test_without_a_file_nothing_is_daily():
    with pytest.raises(InputError, match="lists no daily system"):
        run_requests(load_operations(), {}, MOMENT)


def test_the_template_shows_the_defaults():
    shown = loaded(re.sub(r"^# (?=\[|\w+ = )", "", TEMPLATE.read_text(), flags=re.M))
    examples = {"alerts": shown.alerts, "retention": shown.retention}
    assert shown == Operations(
        format_version=1, systems=[{"name": "north", "extend": "rules.py:rule"}], **examples
    )


def test_every_mistake_in_the_file_is_named_without_its_secrets():
    text = """
        format_version = 1
        timezone = "Mars"
        run_at = "25:00"
        systems = [{name = "a"}, {name = "b", gapp = 1}]
        alerts = {webhook = "chat/token123"}
    """
    with pytest.raises(InputError) as raised:
        loaded(text)
    keys = [problem.message.partition(":")[0] for problem in raised.value.problems]
    assert keys == ["timezone", "run_at", "systems no. 2, gapp", "alerts, webhook"]
    assert "token123" not in str(raised.value)
    with pytest.raises(InputError, match="cannot be read"):
        loaded("format_version =")
