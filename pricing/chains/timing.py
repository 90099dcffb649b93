"""Puts a chain on the clock: each quote's years to expiry, and today's last chance to exercise."""

import math
from collections.abc import Iterable
from datetime import date, datetime, timedelta

import numpy as np

from pricing.chains.reading import QuoteTable
from pricing.dates.clock import Clock
from pricing.dates.exchange import NEW_YORK
from pricing.engines.columns import Flags
from pricing.errors import InvalidRequest, PricingError
from pricing.numerics import Array

_DAYS_TO_A_WEEKDAY = (1, 1, 1, 1, 3, 2, 1)
_WEEKDAYS = 5
# A day without trading has about this share of another's variance.
_CLOSED_DAY = 0.1
# In years. No listed option is longer.
_LONGEST_SCHEDULE = 15.0


def years_to_expiry(quotes: QuoteTable, clock: Clock) -> tuple[Array, dict[int, PricingError]]:
    """Also the errors of the rows that have none, with those that could not be read."""
    values, codes = quotes.expiry.values, quotes.expiry.codes
    years, faults = np.full(len(values), np.nan), {}
    for code, expiry in enumerate(values):
        try:
            years[code] = np.nan if expiry is None else _years_left(expiry, clock)
        except InvalidRequest as error:
            if error.field == "valuation_date":
                raise
            faults[code] = error.with_traceback(None)
    rows = np.flatnonzero(np.isin(codes, list(faults))).tolist()
    return years[codes], {**{row: faults[codes.item(row)] for row in rows}, **quotes.faults}


def last_chance(clock: Clock, drops: Iterable[float]) -> float | None:
    """In years. It runs up to any of `drops` that comes before trading resumes. None leaves it to the library."""
    today = clock.valuation_date
    if today is None or (clock.calendar is None and isinstance(today, datetime)):
        return None
    cut_off: date
    resumes: date
    if clock.calendar:
        now = clock.now()
        cut_off, resumes = NEW_YORK.last_chance(now), NEW_YORK.next_open(now)
    else:
        cut_off, resumes = today, today + timedelta(days=_DAYS_TO_A_WEEKDAY[today.weekday()])
    least, most = (clock.years(moment, "valuation_date") for moment in (cut_off, resumes))
    return max([least, *(drop for drop in drops if drop <= most)])


def ex_dates(clock: Clock, until: float) -> dict[float, date | None]:
    """Each time up to `until` at which a dividend may leave the spot, with its ex-date if the clock has dates."""
    days, today = range(1, math.ceil(min(until, _LONGEST_SCHEDULE) * clock.days_per_year) + 2), clock.valuation_date
    if today is None or (clock.calendar is None and isinstance(today, datetime)):
        return {day / clock.days_per_year: None for day in days}
    dates = (NEW_YORK.day_of(today) + timedelta(day) for day in days)
    is_open = NEW_YORK.trades_on if clock.calendar else lambda day: day.weekday() < _WEEKDAYS
    return {time: day for day in filter(is_open, dates) if (time := clock.years_to_drop(day, "dividends")) > 0}


def variance_clocks(clock: Clock, years: Array) -> list[Array]:
    """Calendar time, and with dates also trading time, in which a weekend counts for little."""
    if clock.valuation_date is None:
        return [years]
    today = np.datetime64(NEW_YORK.day_of(clock.now() if clock.calendar else clock.valuation_date))
    days = years * clock.days_per_year
    whole = np.floor(days + 0.1).astype(np.int64)
    closed = whole - np.busday_count(today + 1, today + 1 + whole)
    return [years, (days - (1 - _CLOSED_DAY) * closed) / clock.days_per_year * 7 / (_WEEKDAYS + 2 * _CLOSED_DAY)]


def stale_quotes(quotes: QuoteTable) -> Flags | None:
    """A lone price is the last trade's, so one from before the file's latest day says nothing of today."""
    if quotes.has_spread or quotes.last_trade is None:
        return None
    days = quotes.last_trade.read(NEW_YORK.day_of)
    latest = max((day for day in days.values if isinstance(day, date)), default=None)
    return days.each(lambda day: isinstance(day, date) and day != latest, np.bool_)


def _years_left(expiry: float | date, clock: Clock) -> float:
    years, today = clock.years(expiry, "expiry"), clock.valuation_date
    if not isinstance(expiry, date) or today is None:
        return years
    # A Saturday counts as Friday's close, but Friday's options are gone by then.
    if years < 0 or (years == 0 and clock.calendar and NEW_YORK.day_of(expiry) < NEW_YORK.day_of(today)):
        message = f"{expiry.isoformat()} is before valuation_date {today.isoformat()}; the option has expired"
        raise InvalidRequest("expiry", message)
    return years
