"""What a cell says about time: a date, a time of day, an offset, or the number of a period.

dateutil reads the spellings. It gets a date and a time of day apart, since it would fill in
whatever is missing, and never a date in which the day and the month could change places.
"""

import re
import unicodedata
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from dateutil.parser import parse, parserinfo

from gridahead.data_lake.reading.cells import BadCell

DAY_S = 86_400
_EXCEL_EPOCH = datetime(1899, 12, 30)
_NO_DAY = date(1899, 12, 31)
"""Excel keeps a time of day on this one, and so 24:00 on the next."""
_EXPECTED = "expected a time such as 2026-01-15 08:00"
_COUNT = re.compile(r"(?:he?|hr|hour|p|period|t)?[ _]?(\d{1,4})(?:[.,]0+)?h?")
_COMPACT = re.compile(r"^(\d{8})t?(\d\d)(\d\d)(\d\d)?(?=$|z|[-+])")
_YEAR_LAST = re.compile(r"(?:[a-z]+\.?,? )?(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|(?<!-)\d\d)(?!\d)")
_IN_ONE_ORDER = re.compile(
    r"^\D*(\d{4}){1,2}(?!\d)|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
)
_DEFAULTS = datetime(2000, 1, 1), datetime(2004, 3, 20, 1)
_CLOCK = re.compile(
    r"(?:^|[ t_,]+)(?P<clock>\d\d?(?:[:h]\d\d(?::\d\d(?:[.,]\d+)?)?|(?= ?[ap]\.?m))"
    r"(?: ?[ap]\.?m\.?)?) ?(?:h|uhr|(?P<zone>[a-z]{1,5}))?"
    r" ?(?P<offset>[-+] ?\d\d?(?::?[0-5]\d)?)?$"
)


class _ThisCentury(parserinfo):
    """dateutil's own choice of century changes with today's date."""

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return year if century_specified else 2000 + year


class Stamp(NamedTuple):
    day: date | None = None
    seconds: float | None = None
    """Since midnight, by the clock. 24:00 is a whole day."""
    offset: float | None = None
    """Seconds ahead of UTC."""
    number: int | None = None
    """Of an hour or a period within its day."""


def months(cell: Any) -> tuple[int | None, int | None, bool]:
    """Of a date that ends in its year: the month in each order, and whether it has dots."""
    if not (found := _YEAR_LAST.match(_plain(cell))):
        return None, None, False
    second, first = (int(found[n]) if int(found[n]) <= 12 else None for n in (3, 1))
    return second, first, found[2] == "."


def stamp(cell: Any, zone: ZoneInfo, order: str = "day-first") -> Stamp:
    try:
        found = _of_cell(cell, zone, order)
    except BadCell:
        raise
    except (ValueError, ArithmeticError):
        raise BadCell(f"there is no such date or time; {_EXPECTED}") from None
    if found.day and not 1900 < found.day.year < 2200:
        raise BadCell("expected a year between 1900 and 2200")
    return found


def _of_cell(cell: Any, zone: ZoneInfo, order: str) -> Stamp:
    if isinstance(cell, datetime):
        return _of_moment(cell)
    if isinstance(cell, date):
        return Stamp(cell)
    if isinstance(cell, time):
        return _of_moment(datetime.combine(_NO_DAY, cell.replace(tzinfo=None)))
    if isinstance(cell, timedelta):
        return Stamp(seconds=round(cell.total_seconds()))
    if len(text := _plain(cell)) > 80:
        raise BadCell(_EXPECTED)
    if count := _COUNT.fullmatch(text):
        return Stamp(number=int(count[1]))
    text = _COMPACT.sub(lambda c: f"{c[1]} {c[2]}:{c[3]}:{c[4] or '00'}", text.removesuffix(".0"))
    if re.fullmatch(r"(?!\d{8}$)\d+([.,]\d+)?", text):
        return _of_number(float(text.replace(",", ".")))
    if (found := _CLOCK.search(text)) is None:
        return Stamp(_date(text, order))
    day = _date(text[: found.start()], order) if found.start() else None
    offset, abbreviation = (found["offset"] or "").replace(" ", ""), found["zone"]
    if abbreviation in ("z", "utc", "gmt"):  # dateutil would take UTC+7 for seven hours behind
        return _clock(found["clock"] + (offset or "+00"))._replace(day=day)
    if abbreviation:
        clock = _clock(found["clock"])._replace(day=day)
        return clock._replace(offset=_offset_of(abbreviation + offset, clock, zone))
    if day is None and offset.startswith("-"):
        offset = ""  # 08:00-09:00 is a period
    return _clock(found["clock"] + offset)._replace(day=day)


def _plain(cell: Any) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(cell)).lower().replace("–", "-").split())


def _of_moment(moment: datetime) -> Stamp:
    # Sums of fractions of a day leave a spreadsheet's times a few milliseconds off.
    wall = moment.replace(tzinfo=None) + timedelta(seconds=0.5)
    seconds, offset = 3600 * wall.hour + 60 * wall.minute + wall.second, moment.utcoffset()
    if offset is None and wall.date() <= _NO_DAY + timedelta(days=1):
        return Stamp(seconds=seconds + DAY_S * (wall.date() > _NO_DAY))
    return Stamp(wall.date(), seconds, None if offset is None else offset.total_seconds())


def _of_number(number: float) -> Stamp:
    if 20_000 <= number < 80_000:  # Excel's days, often cut to a few decimals
        moment = _EXCEL_EPOCH + timedelta(minutes=round(number * 1440))
        return Stamp(moment.date()) if number.is_integer() else _of_moment(moment)
    if 1e9 <= number < 2e9:
        return _of_moment(datetime.fromtimestamp(number, UTC))
    raise BadCell(_EXPECTED)


@lru_cache(4096)
def _clock(text: str) -> Stamp:
    moment = parse(re.sub("^24", "00", text), default=datetime(2000, 1, 1))
    day, seconds, offset, _ = _of_moment(moment)
    is_end = text.startswith("24") or day != moment.date()
    if (is_end and seconds) or abs(offset or 0) > 14 * 3600:
        raise ValueError(text)
    return Stamp(None, DAY_S if is_end else seconds, offset)


def _offset_of(abbreviation: str, wall: Stamp, zone: ZoneInfo) -> float:
    """Abbreviations are not unique in the world, so only the case's own are known."""
    if wall.day is not None:
        local = datetime.combine(wall.day, time(), zone) + timedelta(seconds=wall.seconds or 0)
        for moment in (local, local.replace(fold=1)):
            if str(moment.tzname()).lower() == abbreviation:
                return (moment.utcoffset() or timedelta()).total_seconds()
    raise BadCell(
        f"that is not what {zone.key} calls its time then; expected an offset like +01:00"
    )


@lru_cache(4096)
def _date(text: str, order: str) -> date:
    if found := _YEAR_LAST.fullmatch(text):
        day, month, year = int(found[1]), int(found[3]), int(found[4])
        # A date that fits only the other order is reported with the case's conventions.
        if month > 12 or (order == "month-first" and day <= 12):
            day, month = month, day
        return date(year + 2000 * (len(found[4]) == 2), month, day)
    if _IN_ONE_ORDER.search(text):
        # A part that is missing, or a time of day that is left over, shows between two defaults.
        text = re.sub("[年月日]", " ", text)
        first, second = (
            parse(text, _ThisCentury(), default=each, ignoretz=True) for each in _DEFAULTS
        )
        is_first = re.match(rf"\D*(0?{first.day}(?!\d)|0*{first.year})", text)  # unlike 45 Jan 26
        if second - first == timedelta(hours=1) and is_first:
            return first.date()
    raise BadCell(_EXPECTED)
