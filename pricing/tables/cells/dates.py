"""Reads a date as people spell it, or says why it is ambiguous."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from pricing.dates.iso import parse_moment
from pricing.errors import quoted

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBER = {name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)}
_MIDNIGHT = re.compile(r"[T ]+(0?0:00(:00(\.0+)?)?|12:00(:00)? ?am)$", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)|(\d{4})(\d\d)(\d\d)", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", re.ASCII)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY, _MONTH, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,9})", r"(?P<year>\d{4}|\d\d)"
_NAMED = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"{_WEEKDAY}{_DAY}[-/. ]*{_MONTH}[-/., ]*{_YEAR}",
        rf"{_WEEKDAY}{_MONTH}[-/. ]*{_DAY}[-/., ]+{_YEAR}",
        rf"(?P<year>\d{{4}})[-/. ]*{_MONTH}[-/. ]*{_DAY}",
    )
]
# Excel counts days from here. The range is 1954 to 2119, far from any count of years.
_EXCEL_DAY_ZERO = date(1899, 12, 30)
EXCEL_DAYS = (20_000, 80_000)
_COUNT = re.compile(r"(\d{5}|\d{9,19})(\.\d*)?", re.ASCII)
# Listed options began in 1973, so a year of two digits from this one on is of the last century.
_FIRST_OF_LAST_CENTURY = 70
_LONGEST = 80
_ZONE_NAMES = {
    "UTC": "z|utc|gmt",
    "America/New_York": "e[sd]?t|eastern|new york|ny|nyc",
    "America/Chicago": "c[sd]?t|central|chicago",
    "America/Denver": "m[sd]?t|mountain",
    "America/Los_Angeles": "p[sd]?t|pacific",
    "Europe/London": "bst|london",
    "Europe/Berlin": "ces?t|mes?z",
    "Asia/Hong_Kong": "hkt|sgt",
    "Asia/Tokyo": "jst",
}
_OFFSET = r"(?:(?:gmt|utc) ?)?(?P<sign>[+−–-]) ?(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?"
_ZONE = (
    rf"(?:{re.sub(r'[?]P<[a-z]+>', '?:', _OFFSET)}|[a-z]+/[a-z_/]+"
    rf"|(?:{'|'.join(_ZONE_NAMES.values())})(?: (?:standard|daylight))?(?: time)?)\b"
)
CLOCK = (
    r"(?:,? at |,? ?@ ?| - |,? |t)?(?P<hour>\d\d?)(?=:\d\d| ?[ap]\.?m\b)"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d+)?)?)?(?: ?(?P<half>[ap])\.?m\b\.?)?"
    rf"(?:,? *\(?(?P<zone>{_ZONE})\)?(?P<gloss> \({_ZONE}\))?)?"
)
_WITH_CLOCK = re.compile(rf"(?P<date>\d{{4}}-\d\d-\d\d|.+?(?=[ ,@t])) *{CLOCK}", re.ASCII)


def _bare(text: str) -> str:
    return _MIDNIGHT.sub("", text.strip()) if len(text.strip()) <= _LONGEST else ""


def _with_clock(text: str) -> re.Match[str] | None:
    return _WITH_CLOCK.fullmatch(text.strip().lower()) if len(text.strip()) <= _LONGEST else None


def _without_clock(text: str) -> str:
    match = _with_clock(text)
    return match["date"] if match else _bare(text)


def _zone(text: str) -> tzinfo:
    if offset := re.fullmatch(_OFFSET, text):
        ahead = timedelta(hours=int(offset["hours"]), minutes=int(offset["minutes"] or 0))
        return timezone(ahead if offset["sign"] == "+" else -ahead)
    known = (key for key, names in _ZONE_NAMES.items() if re.match(rf"({names})( |$)", text))
    return ZoneInfo(next(known, text.title()))


def full_year(digits: str) -> int:
    if len(digits) != 2:
        return int(digits)
    return int(digits) + (1900 if int(digits) >= _FIRST_OF_LAST_CENTURY else 2000)


def _may_be_year_first(match: re.Match[str]) -> bool:
    """As 27-03-19 may."""
    return match[2] == "-" and len(match[1]) == len(match[4]) == 2 and int(match[3]) <= 12


def date_order(cells: Iterable[Any]) -> str | None:
    """`dmy` or `mdy`, if the cells prove one: by a day past 12, or by dots, which are written day first."""
    found = [match for cell in cells if isinstance(cell, str) and (match := _YEAR_LAST.fullmatch(_without_clock(cell)))]
    found = [match for match in found if not _may_be_year_first(match)]
    day_first = any(int(match[1]) > 12 >= int(match[3]) for match in found)
    month_first = any(int(match[3]) > 12 >= int(match[1]) for match in found)
    if day_first != month_first:
        return "dmy" if day_first else "mdy"
    return "dmy" if found and not day_first and all(match[2] == "." for match in found) else None


def read_date(cell: Any, order: str | None) -> date:
    """A date, or a date-time with an offset. Midnight without an offset is how spreadsheets hold a plain date."""
    if isinstance(cell, datetime):
        return cell.date() if cell.tzinfo is None and cell.time() == time() else parse_moment(cell.isoformat())
    if isinstance(cell, date):
        return cell
    text = _bare(str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell))
    if _COUNT.fullmatch(text) and (counted := _counted(float(text))):
        return counted
    parts = _parts(text, order)
    if parts is None:
        if re.match(r"\d{4}-\d\d-\d\d[T ]", text):
            return parse_moment(re.sub(r" ?UTC$", "Z", text))
        raise ValueError(f"{quoted(cell)} is not a date that can be read; write it as 2027-03-19")
    year, month, day = parts
    try:
        return date(full_year(year), int(month), int(day))
    except ValueError:
        raise ValueError(f"{quoted(cell)} is not in the calendar; check the order of day and month") from None


def _counted(count: float) -> date | None:
    """An Excel day number, or a Unix time in seconds or a thousandth, millionth or billionth of one."""
    if EXCEL_DAYS[0] <= count < EXCEL_DAYS[1]:
        if not count.is_integer():
            raise ValueError(f"{count} is an Excel time of day, which has no UTC offset; write it as ISO text")
        return _EXCEL_DAY_ZERO + timedelta(count)
    for per_second in (1, 1e3, 1e6, 1e9):
        # From 1989 to 2033. Larger numbers are more likely the digits of a date and time, as in 2027031916.
        if 6e8 <= count / per_second < 2e9:
            moment = datetime.fromtimestamp(count / per_second, UTC)
            return moment.date() if moment.time() == time() else moment
    return None


def read_stamp(cell: Any, order: str | None) -> date:
    """As `read_date`, but a time of day may be spelled as downloads do, and may lack its zone.

    Midnight names its own day in any zone, since that is how a date is kept in a column of times.
    """
    if isinstance(cell, datetime):
        return cell.date() if cell.time() == time() else cell
    match = _with_clock(cell) if isinstance(cell, str) else None
    if not match:
        return read_date(cell, order)
    hour = int(match["hour"]) % 12 + 12 * (match["half"] == "p") if match["half"] else int(match["hour"])
    try:
        zone, gloss = (_zone(text.strip(" ()")) if text else None for text in match.group("zone", "gloss"))
        clock = time(hour, int(match["minute"] or 0), int(match["second"] or 0), tzinfo=zone)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{quoted(cell)} is not a time that can be read; write it as 2027-03-19T16:00-04:00") from None
    moment = datetime.combine(read_date(match["date"], order), clock)
    if gloss and moment.replace(tzinfo=gloss) != moment:
        raise ValueError(f"{quoted(cell)} names two time zones that differ; write it as 2027-03-19T16:00-04:00")
    return read_stamp(moment, order)


def _parts(text: str, order: str | None) -> tuple[str, str | int, str] | None:
    if match := _YEAR_FIRST.fullmatch(text):
        return match[1] or match[5], match[3] or match[6], match[4] or match[7]
    if match := _YEAR_LAST.fullmatch(text):
        first, _, second, year = match.groups()
        either_is_month = int(first) != int(second) and max(int(first), int(second)) <= 12
        if order is None and (either_is_month or _may_be_year_first(match)):
            raise ValueError(
                f"{quoted(text)} is ambiguous: nothing in the file shows the order of day, month and year; "
                "set date_order to dmy or mdy, or write it as 2027-03-19"
            )
        return (year, second, first) if order == "dmy" or (order is None and int(first) > 12) else (year, first, second)
    for pattern in _NAMED:
        if (match := pattern.fullmatch(text.lower())) and match["month"] in _MONTH_NUMBER:
            return match["year"], _MONTH_NUMBER[match["month"]], match["day"]
    return None
