"""Holds a reading to the figures that the file's maker worked out from the same quotes: volatility, delta and days."""

import math
import re
from collections.abc import Iterator
from datetime import date

import numpy as np

from pricing.batch.columns import evaluate_columns
from pricing.batch.tasks import VOLATILITY
from pricing.dates.exchange import NEW_YORK
from pricing.engines.columns import PLAIN_MARKET, Columns
from pricing.errors import quoted
from pricing.numerics import Array, Indices
from pricing.tables.cells.samples import rough_number
from pricing.tables.checks.reading import Finding, Prices, Reading
from pricing.tables.recognition.headers import HINTS, squeezed
from pricing.tables.sheet import UNREADABLE, plain

_VOLATILITY = re.compile(
    r"(mark|mid|ask|vendor)?(ivm?|imp(l|lied)?vol(atility)?)(mean|mid|yahoo|pct)?|volatility|sigma"
)
_DELTA = re.compile(r"delta")
_MOST_COMPARED, _MOSTLY = 300, 0.75
# Honest vendors differ from us through their own rates and dividends by this factor of volatility, and by this much
# of delta. One that takes calendar days for trading days differs by the larger factor, allowed once the date is sure.
_HONEST_FACTOR, _HONEST_FACTOR_OF_CLOCKS, _HONEST_DELTA = 1.12, 1.35, 0.12
# A desk's own volatility is a view, which may be this far from the market's.
_HONEST_FACTOR_OF_VIEWS = 2.0
# Below this a vendor's volatility is a placeholder. Within these years its clock counts for too much.
_LEAST_VOLATILITY, _LEAST_YEARS = 0.02, 4.5 / 365
# Further from the money than this many standard deviations, a tick moves a volatility by points.
_NEAR_THE_MONEY = 2.0
_DAYS_PER_YEAR = (365.0, 360.0, 252.0)
_STALE_DAYS, _ENOUGH_TRADES = 6, 10
_EPOCH = date(1970, 1, 1).toordinal()


def against_vendor(reading: Reading, is_date_sure: bool) -> Iterator[Finding]:
    """Only warns, since vendors' own figures are often stale or placeholders."""
    volatility_at, delta_at = (_unread(reading, pattern) for pattern in (_VOLATILITY, _DELTA))
    if (volatility_at is None and delta_at is None) or not len(reading.quoted_rows):
        return
    prices, layout = reading.prices, reading.layout
    with np.errstate(all="ignore"):
        places, volatility, delta = _our_figures(prices, *(own[reading.quoted_rows] for own in reading.carry))
    rows = reading.quoted_rows[places]
    causes = "check the prices' units, the spot and valuation_date"
    if volatility_at is not None:
        theirs = _numbers(reading, volatility_at, rows)
        theirs /= 100 if _median(theirs) > 4 else 1
        distance = np.abs(np.log(prices.strike / prices.spot)[places]) / np.sqrt(prices.years[places])
        is_fair = (theirs > _LEAST_VOLATILITY) & (distance < _NEAR_THE_MONEY * theirs)
        honest = _HONEST_FACTOR_OF_CLOCKS if is_date_sure or reading.has_dividends else _HONEST_FACTOR
        if not prices.is_market and layout.recognition.words[volatility_at] in ("volatility", "sigma"):
            honest = _HONEST_FACTOR_OF_VIEWS
        for own in _whole_and_nearest(prices.years[places], is_fair & np.isfinite(volatility)):
            ours, vendors = _median(volatility[own]), _median(theirs[own])
            factor = _median(volatility[own] / theirs[own])
            if max(factor, 1 / factor) > honest:
                message = (
                    f"the prices in {prices.source('price')} give volatilities of about {ours:.0%} where "
                    f"{quoted(layout.header(volatility_at))} has {vendors:.0%}; {causes}"
                )
                yield Finding("vendor_differs", "price", message)
                return
    if delta_at is not None:
        theirs = _numbers(reading, delta_at, rows)
        theirs /= 100 if _median(np.abs(theirs)) > 1 else 1
        is_known = (np.abs(theirs) > 0) & (np.abs(theirs) < 1) & np.isfinite(delta)
        # Some give a put's delta without its sign.
        misses = np.abs(np.where(prices.sign[places] < 0, np.abs(theirs), theirs) - delta)[is_known]
        if len(misses) > 2 and _median(misses) > _HONEST_DELTA:
            message = (
                f"the prices in {prices.source('price')} give deltas about {_median(misses):.2f} from those in "
                f"{quoted(layout.header(delta_at))}; {causes}, and which side is the calls'"
            )
            yield Finding("vendor_differs", "price", message)


def _whole_and_nearest(years: Array, is_fair: np.ndarray) -> Iterator[np.ndarray]:
    """A wrong date shows most in the first expiry."""
    if is_fair.any():
        yield is_fair
        if (is_first := is_fair & (years <= 1.5 * years[is_fair].min())).sum() > 2:
            yield is_first


def _our_figures(prices: Prices, rate: Array, growth: Array) -> tuple[Indices, Array, Array]:
    """For some options out of the money: volatility and the size of delta, as Europeans on the forward."""
    prices = prices._replace(spot=prices._replace(spot=prices.spot * np.exp(growth * prices.years)).forwards())
    is_outside = (prices.sign * (prices.spot - prices.strike) <= 0) & (prices.bid > 0)
    is_outside &= (prices.ask < 2 * prices.bid) & (prices.years > _LEAST_YEARS)
    # Carry moves a volatility by more the later the expiry.
    is_soon = is_outside & (prices.years <= max(0.5, prices.years[is_outside].min(initial=np.inf)))
    places = np.flatnonzero(is_soon)
    places = places[:: 1 + len(places) // _MOST_COMPARED]
    sign, spot, strike, years = (own[places] for own in (prices.sign, prices.spot, prices.strike, prices.years))
    none: np.ndarray = np.zeros(len(places))
    at_expiry = prices.mid[places] * np.exp(rate[places] * years)
    columns = Columns(sign > 0, none > 0, spot, strike, years, none, none, none + 0.3, at_expiry, none, none)
    volatility = evaluate_columns(VOLATILITY, columns, [PLAIN_MARKET]).figures["volatility"]
    deviation = volatility * np.sqrt(years)
    scores = sign * (np.log(spot / strike) / deviation + deviation / 2)
    return places, volatility, np.array([0.5 * math.erfc(-score / math.sqrt(2)) for score in scores.tolist()])


def counts_to_expiry(reading: Reading) -> list[tuple[int, tuple[float, ...]]]:
    """The unread columns of days and then of years, each with the days that its unit may stand for."""
    recognition = reading.layout.recognition
    # In a desk's book, bare `days` are as likely those that it has held the option.
    words = [word for word in HINTS["days"] if word != "days" or reading.layout.is_quotes]
    days = [index for index in recognition.unread() if recognition.words[index] in words]
    years = [index for index in recognition.years if index != recognition.chosen.get("expiry")]
    return [*((index, (1.0,)) for index in days), *((index, _DAYS_PER_YEAR) for index in years)]


def against_days(reading: Reading) -> Iterator[Finding]:
    """A count of days or years to expiry tells the valuation date."""
    layout = reading.layout
    if not (counts := counts_to_expiry(reading)):
        return
    rows = np.flatnonzero(reading.rows & (reading.expiry_day >= reading.today))
    rows = rows[:: 1 + len(rows) // _MOST_COMPARED]
    index, scales = counts[0]
    if not (is_known := np.isfinite(theirs := _numbers(reading, index, rows))).any():
        return
    theirs, today, expiry = theirs[is_known], reading.today[rows][is_known], reading.expiry_day[rows][is_known]
    days = expiry - today
    first, last = ((own - _EPOCH).astype("datetime64[D]") for own in (today, expiry))
    weekdays = np.busday_count(first, last)
    # A count may be rounded either way, and one of trading days also leaves out holidays.
    fits = [np.abs(theirs * scale - days) <= 1.001 for scale in scales]
    fits += [np.abs(theirs * scale - 0.97 * weekdays) <= 1 + 0.03 * weekdays for scale in scales[-1:]]
    if max(own.mean() for own in fits) < _MOSTLY:
        implied = _median(expiry - theirs * scales[0])
        day = date.fromordinal(round(implied)) if 1 <= implied <= date.max.toordinal() - 1 else "another day"
        message = (
            f"{quoted(layout.header(index))} counts to the expiry from about {day}, but "
            f"{reading.source('valuation_date')} gives {date.fromordinal(round(_median(today)))}; "
            "give the day of the quotes as valuation_date"
        )
        is_the_files = layout.is_chain and not reading.source("valuation_date").startswith("the default")
        yield Finding("date_differs", "valuation_date", message, is_the_files and len(scales) == 1)


def against_trades(reading: Reading) -> Iterator[Finding]:
    """Nothing trades after its quote, and among many options some traded lately."""
    layout = reading.layout
    hinted = layout.recognition.hinted("last_trade") if layout.is_quotes else []
    if (index := layout.chosen.get("last_trade", next(iter(hinted), None))) is None:
        return
    stamps = layout.stamps(index)
    traded = stamps.each(lambda own: NEW_YORK.day_of(own).toordinal() if isinstance(own, date) else np.nan, np.float64)
    ages = (reading.today - traded)[reading.rows]
    if not len(ages := ages[np.isfinite(ages)]):
        return
    # A time without its zone may fall on the next day.
    is_early = ages.min() < -1 or np.mean(ages < 0) > 0.25
    if is_early or (len(ages) >= _ENOUGH_TRADES and ages.min() >= _STALE_DAYS):
        message = (
            f"the last trade in {quoted(layout.header(index))} is {abs(ages.min()):.0f} days "
            f"{'after' if is_early else 'before'} the valuation date, from {reading.source('valuation_date')}; "
            "give the day of the quotes as valuation_date"
        )
        yield Finding("date_differs", "valuation_date", message)


def _unread(reading: Reading, pattern: re.Pattern[str]) -> int | None:
    recognition = reading.layout.recognition
    for index in recognition.unread():
        name = recognition.sheet.names[index]
        word = recognition.words[index] or squeezed(name[:100].casefold())
        if pattern.fullmatch(word) and recognition.samples[index].numbers:
            return index
    return None


def _numbers(reading: Reading, index: int, rows: Indices) -> Array:
    try:
        cells = plain(reading.layout.sheet.columns[index]).take(rows).to_pylist()
    except UNREADABLE:
        cells = [None] * len(rows)
    return np.array(list(map(rough_number, cells)), np.float64)


def _median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else math.nan
