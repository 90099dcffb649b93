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
NEW_YORK = ZoneInfo("America/New_York")
_ZONES: dict[str, tzinfo] = {
    **dict.fromkeys(("z", "utc", "gmt"), UTC),
    **dict.fromkeys(("et", "est", "edt"), NEW_YORK),
    **dict.fromkeys(("ct", "cst", "cdt"), ZoneInfo("America/Chicago")),
    **dict.fromkeys(("pt", "pst", "pdt"), ZoneInfo("America/Los_Angeles")),
}
CLOCK = (
    r"(?:,? at |,? ?@ ?|,? |t)?(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d+)?)?"
    r" ?(?:(?P<half>[ap])\.?m\b\.?)? ?(?P<zone>[a-z]{1,4}\b|[+-]\d\d:?\d\d)?"
)
_WITH_CLOCK = re.compile(rf"(?P<date>\d{{4}}-\d\d-\d\d|.+?(?=[ ,@t])) *{CLOCK}", re.ASCII)


def _bare(text: str) -> str:
    return _MIDNIGHT.sub("", text.strip()[:80])


def _without_clock(text: str) -> str:
    match = _WITH_CLOCK.fullmatch(text.strip()[:80].lower())
    return match["date"] if match else _bare(text)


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
        return date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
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
    """As `read_date`, but a time of day may be spelled as downloads do, and may lack its zone."""
    if isinstance(cell, datetime):
        return cell.date() if cell.time() == time() and not cell.utcoffset() else cell
    match = _WITH_CLOCK.fullmatch(cell.strip()[:80].lower()) if isinstance(cell, str) else None
    if not match:
        return read_date(cell, order)
    hour = int(match["hour"]) % 12 + 12 * (match["half"] == "p") if match["half"] else int(match["hour"])
    zone = match["zone"]
    try:
        own_zone = None if not zone else datetime.strptime(zone, "%z").tzinfo if zone[0] in "+-" else _ZONES[zone]
        clock = time(hour, int(match["minute"]), int(match["second"] or 0), tzinfo=own_zone)
    except (KeyError, ValueError):
        raise ValueError(f"{quoted(cell)} is not a time that can be read; write it as 2027-03-19T16:00-04:00") from None
    return read_stamp(datetime.combine(read_date(match["date"], order), clock), order)


def in_new_york(stamp: date) -> date:
    """A time with no zone is taken to be there already. It gets a fixed offset, so that subtraction is exact."""
    if not isinstance(stamp, datetime):
        return stamp
    local = stamp.astimezone(NEW_YORK) if stamp.tzinfo else stamp.replace(tzinfo=NEW_YORK)
    return local.replace(tzinfo=timezone(local.utcoffset() or timedelta()))


def day_of(stamp: date) -> date:
    local = in_new_york(stamp)
    return local.date() if isinstance(local, datetime) else local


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
