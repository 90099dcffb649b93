"""Puts a chain on the clock: each quote's years to expiry, and today's last chance to exercise."""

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
