"""Reads a date as people spell it, or says why it is ambiguous."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time
from typing import Any

from app.schemas.dates import parse_moment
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


def _bare(text: str) -> str:
    return _MIDNIGHT.sub("", text.strip()[:80])


def _may_be_year_first(match: re.Match[str]) -> bool:
    """As 27-03-19 may."""
    return match[2] == "-" and len(match[1]) == len(match[4]) == 2 and int(match[3]) <= 12


def date_order(cells: Iterable[Any]) -> str | None:
    """`dmy` or `mdy`, if the cells prove one: by a day past 12, or by dots, which are written day first."""
    found = [match for cell in cells if isinstance(cell, str) and (match := _YEAR_LAST.fullmatch(_bare(cell)))]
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
