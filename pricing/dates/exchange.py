"""When the New York Stock Exchange trades. Its holidays and early closes come from the `holidays` package."""

import re
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

ZONE = ZoneInfo("America/New_York")
# The first whole year of today's hours, and the last that `holidays` knows. Beyond it that package reports none.
FIRST_YEAR, LAST_YEAR = 1986, 2100

_OPEN, _CLOSE = time(9, 30), time(16)
_EXERCISE_CUT_OFF = timedelta(minutes=90)
_DAY = timedelta(days=1)
_SATURDAY = 5
# `holidays` gives an early close's hour only in its name.
_EARLY_CLOSE = re.compile(r"close at (\d+):(\d\d)([ap])m")


def close_of(day: date) -> datetime:
    """That day's close, or on a day without trading the last close before."""
    while (hour := _closing_hour(day)) is None:
        day -= _DAY
    return _instant(day, hour)


def last_traded(moment: datetime) -> datetime:
    """The moment itself while the exchange is open, and otherwise the last close."""
    day = day_of(moment)
    return close_of(day - _DAY) if moment < _instant(day, _OPEN) else min(moment, close_of(day))


def drop_of(ex_date: date) -> datetime:
    """The last moment to exercise and still receive the dividend."""
    return close_of(ex_date - _DAY) + _EXERCISE_CUT_OFF


def last_chance(moment: datetime) -> datetime:
    """The last moment to exercise on the trading day that holds this one."""
    return close_of(day_of(moment)) + _EXERCISE_CUT_OFF


def next_open(moment: datetime) -> datetime:
    """Of the first trading day after this moment's."""
    day = day_of(moment) + _DAY
    while _closing_hour(day) is None:
        day += _DAY
    return _instant(day, _OPEN)


def day_of(moment: date) -> date:
    return moment.astimezone(ZONE).date() if isinstance(moment, datetime) else moment


def _instant(day: date, hour: time) -> datetime:
    # In UTC, since Python subtracts two times of one zone by the wall clock.
    return datetime.combine(day, hour, ZONE).astimezone(UTC)


def _closing_hour(day: date) -> time | None:
    return None if day.weekday() >= _SATURDAY else _unusual_days(day.year).get(day, _CLOSE)


@cache
def _unusual_days(year: int) -> dict[date, time | None]:
    """Each early close's hour, and None for each holiday."""
    # Importing takes a tenth of a second, which those who use no calendar should not pay.
    from holidays.financial.ny_stock_exchange import NYSE

    early = NYSE(years=year, categories="half_day", language="en_US")
    return {day: _hour_in(name) for day, name in early.items()} | dict.fromkeys(NYSE(years=year))


def _hour_in(name: str) -> time:
    hour, minute, half = _EARLY_CLOSE.findall(name)[0]
    return time(int(hour) % 12 + (12 if half == "p" else 0), int(minute))
