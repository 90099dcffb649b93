"""Turns ISO dates and date-times into years from the valuation date."""

import math
import re
from datetime import UTC, date, datetime, timedelta
from typing import Any

from pricing.errors import InvalidRequest, quoted

DAYS_PER_YEAR = {"act/365": 365.0, "act/360": 360.0}
MICROSECONDS_PER_DAY = 86_400_000_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?P<clock>[T ]\d\d:\d\d.{0,24})?", re.ASCII | re.IGNORECASE)
_EXAMPLES = "such as 2027-03-19 or 2027-03-19T16:00:00-04:00"


def parse_moment(text: Any) -> date:
    """A date, or a date-time with its UTC offset."""
    match = _ISO.fullmatch(text) if isinstance(text, str) else None
    if not match:
        raise ValueError(f"must be an ISO date or date-time {_EXAMPLES}; got {quoted(text)}")
    try:
        moment = datetime.fromisoformat(text.upper()) if match["clock"] else date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{quoted(text)} is not in the calendar; write an ISO date or date-time {_EXAMPLES}") from None
    if isinstance(moment, datetime) and moment.tzinfo is None:
        raise ValueError(f"a date-time needs a UTC offset, such as Z or -04:00; got {quoted(text)}")
    return moment


def parse_time(value: Any) -> float | date:
    """Years, or a moment."""
    if isinstance(value, str) and _ISO.match(value):
        return parse_moment(value)
    if type(value) in (int, float) and abs(value) < 1e300 and math.isfinite(value):
        return float(value)
    raise ValueError(f"must be a number of years, or an ISO date or date-time {_EXAMPLES}; got {quoted(value)}")


def microseconds(moment: date) -> int:
    """Since 1970 began in UTC; a plain date counts from its midnight."""
    if isinstance(moment, datetime):
        return (moment - _EPOCH) // timedelta(microseconds=1)
    return (moment - _EPOCH.date()).days * MICROSECONDS_PER_DAY


def years_of(elapsed_microseconds: Any, days_per_year: Any) -> Any:
    """For numbers or arrays, so that a table's rows get exactly the years that single requests do."""
    return elapsed_microseconds / MICROSECONDS_PER_DAY / days_per_year


def years(time: float | date, field: str, valuation_date: date | None, day_count: str) -> float:
    if not isinstance(time, date):
        return time
    if valuation_date is None:
        message = f"is required because {field} is a date, and the server's clock never enters a price; add it"
        raise InvalidRequest("valuation_date", message)
    if isinstance(time, datetime) != isinstance(valuation_date, datetime):
        message = (
            "mixes a date-time with a plain date; write it and valuation_date both as dates or both as date-times, "
            "or set calendar to XNYS"
        )
        raise InvalidRequest(field, message)
    return float(years_of(microseconds(time) - microseconds(valuation_date), DAYS_PER_YEAR[day_count]))
