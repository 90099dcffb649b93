"""When an exchange trades. New York's holidays and early closes come from the `holidays` package."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

_DAY = timedelta(days=1)
_SATURDAY = 5
# `holidays` gives an early close's hour only in its name.
_EARLY_CLOSE = re.compile(r"close at (\d+):(\d\d)([ap])m")


class Exchange(NamedTuple):
    zone: ZoneInfo
    opens: time
    closes: time
    exercise_cut_off: timedelta
    """How long after the close an option may still be exercised."""
    years: range
    """Those that the calendar covers."""
    unusual_days: Callable[[int], dict[date, time | None]]
    """Of a year: each early close's hour, and None for each holiday."""

    def close_of(self, day: date) -> datetime:
        """That day's close, or on a day without trading the last close before."""
        while (hour := self._closing_hour(day)) is None:
            day -= _DAY
        return self._instant(day, hour)

    def open_of(self, day: date) -> datetime:
        """That day's open, or on a day without trading the last open before."""
        return self._instant(self.day_of(self.close_of(day)), self.opens)

    def last_traded(self, moment: datetime) -> datetime:
        """The moment itself while the exchange is open, and otherwise the last close."""
        day = self.day_of(moment)
        return self.close_of(day - _DAY) if moment < self._instant(day, self.opens) else min(moment, self.close_of(day))

    def drop_of(self, ex_date: date) -> datetime:
        """The last moment to exercise and still receive the dividend."""
        return self.last_chance(ex_date - _DAY)

    def last_chance(self, moment: date) -> datetime:
        """The last moment to exercise on the trading day that holds this one."""
        return self.close_of(self.day_of(moment)) + self.exercise_cut_off

    def next_open(self, moment: date) -> datetime:
        """Of the first trading day after this moment's."""
        day = self.day_of(moment) + _DAY
        while not self.trades_on(day):
            day += _DAY
        return self._instant(day, self.opens)

    def trades_on(self, day: date) -> bool:
        return self._closing_hour(day) is not None

    def local(self, moment: date) -> date:
        """A time with no zone is taken to be local already. It gets a fixed offset, so that subtraction is exact."""
        if not isinstance(moment, datetime):
            return moment
        local = moment.astimezone(self.zone) if moment.tzinfo else moment.replace(tzinfo=self.zone)
        return local.replace(tzinfo=timezone(local.utcoffset() or timedelta()))

    def day_of(self, moment: date) -> date:
        if not isinstance(moment, datetime):
            return moment
        return (moment.astimezone(self.zone) if moment.tzinfo else moment).date()

    def _instant(self, day: date, hour: time) -> datetime:
        # In UTC, since Python subtracts two times of one zone by the wall clock.
        return datetime.combine(day, hour, self.zone).astimezone(UTC)

    def _closing_hour(self, day: date) -> time | None:
        return None if day.weekday() >= _SATURDAY else self.unusual_days(day.year).get(day, self.closes)


@cache
def _unusual_days_in_new_york(year: int) -> dict[date, time | None]:
    # Importing takes a tenth of a second, which those who use no calendar should not pay.
    from holidays.financial.ny_stock_exchange import NYSE

    early = NYSE(years=year, categories="half_day", language="en_US")
    return {day: _hour_in(name) for day, name in early.items()} | dict.fromkeys(NYSE(years=year))


def _hour_in(name: str) -> time:
    hour, minute, half = _EARLY_CLOSE.findall(name)[0]
    return time(int(hour) % 12 + (12 if half == "p" else 0), int(minute))


NEW_YORK = Exchange(
    zone=ZoneInfo("America/New_York"),
    opens=time(9, 30),
    closes=time(16),
    exercise_cut_off=timedelta(minutes=90),
    # From the first whole year of today's hours to the last that `holidays` knows. Beyond it that package reports none.
    years=range(1986, 2101),
    unusual_days=_unusual_days_in_new_york,
)
