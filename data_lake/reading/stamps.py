"""What a cell says about time: a date, a time of day, an offset, or the number of a period."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from gridahead.data_lake.reading.cells import BadCell

DAY_S = 86_400
_EXCEL_EPOCH = datetime(1899, 12, 30)
_EXPECTED = "expected a time such as 2026-01-15 08:00"
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?:^|[ t_,]+)(?P<h>\d\d?)(?:[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?P<half>[ap])?(?(half)\.?m\.?)"
    r" ?(?P<zone>[a-z]{1,5})? ?(?:(?P<sign>[-+]) ?(?P<oh>\d\d?):?(?P<om>\d\d)?)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年]\s?(\d\d?)[-/.月]\s?(\d\d?)[.日]?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|(?<!-)\d\d)(?!\d)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_COUNT = re.compile(r"(?:he?|hr|hour|p|period|t)?[ _]?(\d{1,4})(?:[.,]0+)?h?")


class Stamp(NamedTuple):
    day: date | None = None
    seconds: float | None = None
    """Since midnight, by the clock. 24:00 is a whole day."""
    offset: float | None = None
    """Seconds ahead of UTC."""
    number: int | None = None
    """Of an hour or a period within its day."""


def date_order(cells: Iterable[Any]) -> set[str]:
    """The orders of day and month that some of these cells can only be in."""
    shown = set()
    for cell in cells:
        if isinstance(cell, str) and (found := _YEAR_LAST.match(_WEEKDAY.sub("", cell.lower()))):
            first, second = int(found[1]), int(found[3])
            if max(first, second) > 12 >= min(first, second):
                shown.add("day-first" if first > 12 else "month-first")
    return shown


def stamp(cell: Any, order: str | None, zone: ZoneInfo) -> Stamp:
    try:
        found = _stamp(cell, order, zone)
    except BadCell:
        raise
    except (ValueError, OverflowError):
        raise BadCell(f"there is no such date or time; {_EXPECTED}") from None
    if found.day and not 1900 < found.day.year < 2200:
        raise BadCell("expected a year between 1900 and 2200")
    return found


def _stamp(cell: Any, order: str | None, zone: ZoneInfo) -> Stamp:
    if isinstance(cell, datetime):
        if cell.tzinfo is None and cell.date() <= date(1900, 1, 1):  # how Excel keeps 24:00
            return Stamp(seconds=_seconds(cell.time()) + DAY_S * (cell.year == 1900))
        # Sums of fractions of a day leave a spreadsheet's times a few milliseconds off.
        wall = cell.replace(tzinfo=None) + timedelta(seconds=0.5)
        offset = cell.utcoffset()
        ahead = None if offset is None else offset.total_seconds()
        return Stamp(wall.date(), _seconds(wall.time().replace(microsecond=0)), ahead)
    if isinstance(cell, date):
        return Stamp(cell)
    if isinstance(cell, time):
        return Stamp(seconds=round(_seconds(cell)))
    if isinstance(cell, timedelta):
        return Stamp(seconds=round(cell.total_seconds()))
    if isinstance(cell, float | np.floating):
        cell = np.format_float_positional(cell, trim="-")
    text = " ".join(unicodedata.normalize("NFKC", str(cell)).lower().replace("–", "-").split())
    if count := _COUNT.fullmatch(text):
        return Stamp(number=int(count[1]))
    if re.fullmatch(r"\d{8}t?\d{4}(\d\d)?(z|[-+]\d{4})?", text):
        iso = f"{text[:8]}T{text[8:].removeprefix('t')}".upper()
        return _stamp(datetime.fromisoformat(iso), order, zone)
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        return _of_number(float(text.replace(",", ".")), zone)
    return _of_text(text, order, zone)


def _of_number(number: float, zone: ZoneInfo) -> Stamp:
    if 20_000 <= number < 80_000:  # Excel's days, often cut to a few decimals
        moment = _EXCEL_EPOCH + timedelta(minutes=round(number * 1440))
        return _stamp(moment.date() if number.is_integer() else moment, None, zone)
    if 19_000_000 < number < 22_000_000 and number.is_integer():
        return Stamp(date.fromisoformat(str(int(number))))
    if 1e9 <= number < 2e9:
        return _stamp(datetime.fromtimestamp(number, UTC), None, zone)
    raise BadCell(_EXPECTED)


def _of_text(text: str, order: str | None, zone: ZoneInfo) -> Stamp:
    clock = _CLOCK.search(text)
    if clock is None:
        return Stamp(_date(text, order))
    day = _date(text[: clock.start()], order) if clock.start() else None
    hour, minute = int(clock["h"]), int(clock["m"] or 0)
    second = float((clock["s"] or "0").replace(",", "."))
    if clock["half"]:
        if hour > 12:
            raise ValueError(text)
        hour = hour % 12 + 12 * (clock["half"] == "p")
    seconds = round(3600 * hour + 60 * minute + second)
    if minute > 59 or second >= 60 or seconds > DAY_S:
        raise ValueError(text)
    if clock["sign"] and clock["zone"] in (None, "utc", "gmt"):
        offset = 3600 * int(clock["oh"]) + 60 * int(clock["om"] or 0)
        if day is None and clock["sign"] == "-" and not clock["zone"]:
            return Stamp(None, seconds)  # 08:00-09:00 is a period, not an offset
        if offset > 14 * 3600:
            raise ValueError(text)
        return Stamp(day, seconds, offset if clock["sign"] == "+" else -offset)
    if clock["sign"]:
        raise BadCell(_EXPECTED)
    return Stamp(day, seconds, _offset(clock["zone"], day, seconds, zone))


def _offset(
    abbreviation: str | None, day: date | None, seconds: int, zone: ZoneInfo
) -> float | None:
    """Abbreviations are not unique in the world, so only the case's own are known."""
    if abbreviation in (None, "h", "uhr"):
        return None
    if abbreviation in ("z", "utc", "gmt"):
        return 0.0
    if day is not None:
        wall = datetime.combine(day, time(), zone) + timedelta(seconds=seconds)
        for moment in (wall, wall.replace(fold=1)):
            if str(moment.tzname()).lower() == abbreviation:
                return (moment.utcoffset() or timedelta()).total_seconds()
    raise BadCell(
        f"that is not what {zone.key} calls its time then; expected an offset like +01:00"
    )


def _date(text: str, order: str | None) -> date:
    text = _WEEKDAY.sub("", text)
    if found := _YEAR_FIRST.fullmatch(text):
        return date(*map(int, found.groups()))
    if re.fullmatch(r"\d{8}", text):
        return date.fromisoformat(text)
    if found := _YEAR_LAST.fullmatch(text):
        first, second = int(found[1]), int(found[3])
        if order is None and found[2] != "." and first != second:
            raise BadCell(
                "the day or the month may come first. Write it as 2026-01-15, or state under "
                '[reading]: date_order = "day-first" or "month-first"'
            )
        day, month = (second, first) if order == "month-first" else (first, second)
        return date(_year(found[4]), month, day)
    return _named_date(text)


def _named_date(text: str) -> date:
    """15 Jan 2026, 15-Jan-26, January 15th, 2026 or 2026-Jan-15."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    words, numbers = re.findall(r"[^\W\d]+", text), re.findall(r"\d+", text)
    if len(words) == 1 and len(words[0]) >= 3 and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        for number, month in enumerate(_MONTHS.split(), 1):
            if month.startswith(words[0]):
                return date(_year(year), number, int(day))
    raise BadCell(_EXPECTED)


def _year(digits: str) -> int:
    return int(digits) + 2000 * (len(digits) == 2)


def _seconds(clock: time) -> float:
    return 3600 * clock.hour + 60 * clock.minute + clock.second + clock.microsecond / 1e6
