"""Implied volatility, searched inside the kernel. Prices are on strike 1."""

import math
from typing import NamedTuple

from pricing.engines.explicit_grid.aim import AMERICAN, BUMPED, Purpose
from pricing.engines.explicit_grid.critical_price import is_in_region, region_today
from pricing.engines.explicit_grid.price import CRITICAL_PRICE_TOLERANCE, closed_form, solve, spot_of
from pricing.engines.explicit_grid.timeline import (
    CASH,
    CASH_AFTER,
    CASH_BEFORE,
    CASH_DECAY,
    END,
    FIRST_SEGMENT,
    LAST_SEGMENT,
    MAY_EXERCISE,
    MOST_TOTAL_VOLATILITY,
    SHIFT,
    START,
    STOCK,
    STOCK_AFTER,
    STOCK_BEFORE,
    STOCK_DECAY,
    Option,
    Timeline,
    bumped,
    discount_factors,
    lay_out,
    period_at,
)
from pricing.engines.volatility_search import BELOW_BOUND, FOUND, NOT_UNIQUE, SEARCHING, Quote, Search, advance, begin
from pricing.model.ranges import RANGES, ROUNDING
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import Memory, from_row

_MOST_VOLATILITY = RANGES["volatility"].high
_MOST_TRIALS = 30
# The rest are tuned.
_DIP = 0.5
"""The margin in the test of whether the price may fall. `analytics.volatility_scan.may_fall` needs a wider one, as it
sees the dividends without their carry."""
_LADDER, _LOWEST_RUNG = 1.3, 0.1
"""Where the price may fall: the ratio between the volatilities tried, and the least, as a share of the one found."""
_ROUGH, _ROUGH_STEP = 50.0, 0.015
"""The first search has this many times the tolerance, and ends at a step of this share of the volatility."""
_LEAST_TIME_VALUE = 5e-8
"""As a share of the spot. Away from a boundary, less than this is lost in the tails that the grids leave out."""
_ROUGH_ERRORS = 30.0
"""The rough search needs a time value of this many of its own tolerances."""
_NEAR_CEILING, _BOUND_ERROR = 0.9, 1e-6
"""A quote above this share of its ceiling is left; one this little below its floor may be a grid's own price."""
_LAST_STEP, _LEAST_ACROSS, _OVERSHOOT = 0.1, 0.2, 0.5
"""The final secant: its step over the tolerance's fourth root, its least share of that, and how far it extrapolates."""
_INSIDE_DOMAIN, _LEAST_STOCK = 0.98, 0.01
"""Shares: of the domain's largest volatility that is tried, and of the spot that a first guess keeps."""
_FIRST_GUESS, _LEAST_GUESS, _MOST_GROWTH, _SETTLED = 0.6, 0.05, 3.0, 1e-3
"""For a quote at the payoff: σ√T over the log moneyness, the least σ, its largest rise, and its last relative step."""


class Implied(NamedTuple):
    status: int
    """Of `volatility_search`. SEARCHING leaves the quote to the general search."""
    figure: float
    """The volatility to expiry, the bound that the quote broke, or the largest volatility that fits."""
    vega: float


class _KnownPath(NamedTuple):
    """The best moment to exercise without volatility: its value, and the European option that ends there."""

    value: float
    stock: float
    cash: float
    variance: float


class _Start(NamedTuple):
    """Of a search. Either slope, if it is known, gives the first step."""

    sigma: float
    vega: float
    boundary_slope: float


_LEFT = Implied(SEARCHING, math.nan, math.nan)


@subroutine
def implied_volatility(
    events: Memory, option: Option, price: float, tolerance: float, timeline_memory: Memory, memory: Memory
) -> Implied:
    """The option's own volatility gives only the shape of the curve."""
    timeline = lay_out(events, option, timeline_memory)
    if not timeline.is_laid_out:
        return _LEFT
    X, sign, paid = spot_of(timeline, option), timeline.sign, timeline.total_shift
    stated = math.sqrt(timeline.variance / option.expiry)
    best = _best_on_known_path(timeline, X)
    lowest, rounding = max(best.value, 0.0), ROUNDING * max(price, 1.0 if sign < 0.0 else X)
    may_exercise_now = period_at(timeline, 0)[MAY_EXERCISE] > 0.0
    is_payoff = may_exercise_now and lowest <= sign * (X - timeline.cash_today)
    is_at_boundary = is_payoff and lowest > 0.0
    # A put is short the chance that dividends take the whole spot. If that is nearer than the strike, its price dips
    # below the value without volatility before it rises.
    may_fall = sign < 0.0 and (1.0 + paid) * paid > _DIP * X * X
    if (may_fall and price < lowest + 2.0 * tolerance * X) or price > _NEAR_CEILING * (1.0 if sign < 0.0 else X):
        return _LEFT
    if price < lowest - (rounding if is_payoff or lowest == 0.0 else _BOUND_ERROR):
        return Implied(BELOW_BOUND, lowest, math.nan)

    if is_at_boundary and price <= lowest + rounding:
        return _largest_in_region(events, option, stated, tolerance, timeline_memory, memory)
    status, least = FOUND, lowest + _LEAST_TIME_VALUE * X
    if not is_at_boundary:
        if lowest == 0.0 and price < least:
            worthless = begin(_similar_european(timeline, X, 0.0, 0.0, rounding, option.expiry))
            return Implied(NOT_UNIQUE, worthless.volatility, math.nan) if price <= rounding else _LEFT
        status, price = (FOUND, price) if price >= least else (NOT_UNIQUE, least)
        tolerance = min(tolerance, max(0.5 * (price - lowest) / X, 2.0 * _LEAST_TIME_VALUE))

    quote = _similar_european(timeline, X, price, lowest, rounding, option.expiry)
    sigma = begin(quote).volatility
    receive, pay = (best.stock, best.cash) if sign > 0.0 else (best.cash, best.stock)
    if 0.0 < best.variance < timeline.variance and best.value > 0.0 and pay > 0.0:
        # Each European option is worth less than the American, so the least of their volatilities is nearest.
        sooner = Quote(price, lowest, math.inf, rounding, receive, pay, best.variance / (stated * stated))
        other = begin(sooner).volatility
        quote, sigma = (sooner, other) if other < sigma else (quote, sigma)
    unit = bumped(option, 0.0, 0.0, 1.0 / stated - 1.0)
    # Rough grids come near the answer for a fraction of the work, unless the time value is lost in their error.
    # Beside a boundary the error shrinks with the time value.
    slope = _boundary_slope(timeline, X, option.expiry) if is_at_boundary else math.nan
    start = _Start(sigma, math.nan, slope)
    if slope > 0.0 or price - lowest > _ROUGH_ERRORS * _ROUGH * tolerance * X:
        rough, vega = _searched(events, unit, quote, start, _ROUGH * tolerance, False, timeline_memory, memory)
        start = _Start(rough, vega, slope) if rough > 0.0 else start
    sigma, vega = _searched(events, unit, quote, start, tolerance, True, timeline_memory, memory)
    if may_fall and not _is_only_root(events, unit, price, sigma, tolerance, timeline_memory, memory):
        return _LEFT
    return Implied(status, sigma, vega) if sigma > 0.0 else _LEFT


@subroutine
def _is_only_root(
    events: Memory, unit: Option, price: float, found: float, tolerance: float, timeline_memory: Memory, memory: Memory
) -> bool:
    """Whether a ladder of volatilities gives less than `price` below `found`, and more above it.

    The general scan would tell too, but takes seconds: its volatilities go far beyond this grid's domain.
    """
    for ratio in (1.0 / _LADDER, _LADDER):
        sigma = found * ratio
        while _LOWEST_RUNG * found < sigma < _most_volatility(unit):
            there = _price(events, bumped(unit, 0.0, 0.0, sigma - 1.0), AMERICAN, tolerance, timeline_memory, memory)
            if (there - price) * (ratio - 1.0) <= 0.0:
                return False
            sigma *= ratio
    return True


@subroutine
def _searched(
    events: Memory,
    unit: Option,
    quote: Quote,
    start: _Start,
    tolerance: float,
    is_final: bool,
    timeline_memory: Memory,
    memory: Memory,
) -> tuple[float, float]:
    """For an option whose volatility to expiry is 1: the volatility and vega, or NaN. A rough vega may be NaN alone."""
    most, closeness = _most_volatility(unit), _LAST_STEP * tolerance**0.25 if is_final else _ROUGH_STEP
    search = Search(SEARCHING, start.sigma, math.nan, 0.0, math.inf, 0, (math.nan, math.nan, math.nan, math.nan))
    wanted = math.sqrt(quote.price - quote.lowest)
    for _ in range(_MOST_TRIALS):
        if search.volatility > most > search.low:
            search = _trying(search, most)
        sigma = search.volatility
        purpose = AMERICAN if is_final or search.trials == 0 else BUMPED
        here = _price(events, bumped(unit, 0.0, 0.0, sigma - 1.0), purpose, tolerance, timeline_memory, memory)
        search, root = advance(search, quote, here, math.nan), math.sqrt(here - quote.lowest)
        if search.status != SEARCHING and search.status != FOUND:
            break
        if search.trials == 1 and root > 0.0:
            # Slopes of √G by the logarithm of the volatility.
            slope = start.boundary_slope / sigma + 0.25 * (root + wanted)
            slope = 0.5 * start.vega * sigma / wanted if start.vega > 0.0 else slope
            if slope > 0.0:
                search = _trying(search, sigma * math.exp(min(max((wanted - root) / slope, -1.0), 1.0)))
        step = search.volatility - sigma
        if abs(step) < closeness * sigma and here > quote.lowest:
            if not is_final:
                return search.volatility, 2.0 * wanted * (wanted - root) / step if search.trials > 1 else math.nan
            # A last price on the same grids, across the answer, gives it and its vega by a central difference.
            across = math.copysign(max(2.0 * abs(step), _LEAST_ACROSS * closeness * sigma), step)
            there = _price(
                events, bumped(unit, 0.0, 0.0, sigma + across - 1.0), BUMPED, tolerance, timeline_memory, memory
            )
            slope = (math.sqrt(there - quote.lowest) - root) / across
            change = (wanted - root) / slope
            if slope > 0.0 and -_OVERSHOOT < change / across < 1.0 + _OVERSHOOT:
                return sigma + change, 2.0 * wanted * slope
        if search.status != SEARCHING:
            break
    return math.nan, math.nan


@inlined
def _trying(search: Search, sigma: float) -> Search:
    return Search(SEARCHING, sigma, search.bound, search.low, search.high, search.trials, search.points)


@inlined
def _boundary_slope(timeline: Timeline, X: float, years: float) -> float:
    """Beside a boundary G = f·y², so √G falls with 1/σ at about this rate. NaN if exercise earns nothing."""
    last = period_at(timeline, timeline.period_count - 1)
    earned = timeline.sign * (math.log(last[CASH_BEFORE]) - X * math.log(last[STOCK_BEFORE])) / years
    return math.sqrt(earned) * abs(math.log(X))


@subroutine
def _price(
    events: Memory, option: Option, purpose: Purpose, tolerance: float, timeline_memory: Memory, memory: Memory
) -> float:
    timeline = lay_out(events, option, timeline_memory)
    solved = solve(timeline, option, purpose, tolerance, memory)
    if solved.is_exercised:
        return timeline.sign * (spot_of(timeline, option) - timeline.cash_today)
    is_closed_form = not solved.may_be_exercised and timeline.total_shift == 0.0 and not math.isnan(solved.price)
    return closed_form(timeline, spot_of(timeline, option)) if is_closed_form else solved.price


@inlined
def _most_volatility(option: Option) -> float:
    return min(_INSIDE_DOMAIN * MOST_TOTAL_VOLATILITY / math.sqrt(option.expiry), _MOST_VOLATILITY)


@inlined
def _best_on_known_path(timeline: Timeline, X: float) -> _KnownPath:
    sign, best = timeline.sign, _KnownPath(-math.inf, 0.0, 0.0, 0.0)
    for index in range(timeline.period_count):
        period = period_at(timeline, index)
        if period[MAY_EXERCISE] > 0.0:
            first, last = int(period[FIRST_SEGMENT]), int(period[LAST_SEGMENT])
            escrow = discount_factors(from_row(timeline.segments, last), period[END])[0] - period[CASH_BEFORE]
            for k in range(first, last + 1):
                segment = from_row(timeline.segments, k)
                start, end = segment[START], period[END] if k == last else from_row(segment, 1)[START]
                # The discounted payoff turns where the yield on the stock equals the interest on the strike.
                ratio = segment[CASH_DECAY] * segment[CASH] / (segment[STOCK_DECAY] * segment[STOCK] * X)
                turn = start + math.log(ratio) / (segment[CASH_DECAY] - segment[STOCK_DECAY]) if ratio > 0.0 else start
                for v in (start, turn if start < turn < end else start, end):
                    cash, stock = discount_factors(segment, v)
                    if sign * (stock * X - cash + escrow) > best.value:
                        best = _KnownPath(sign * (stock * X - cash + escrow), stock * X, cash - escrow, v)
        X = max(X - period[SHIFT], 0.0)
    period = period_at(timeline, timeline.period_count - 1)
    stock, cash = period[STOCK_AFTER] * X, period[CASH_AFTER]
    return _KnownPath(sign * (stock - cash), stock, cash, period[END]) if sign * (stock - cash) > best.value else best


@inlined
def _similar_european(
    timeline: Timeline, X: float, price: float, lowest: float, rounding: float, years: float
) -> Quote:
    """After Bos and Vandermark (2002): early dividends come off the spot, and late ones are added to the strike."""
    late = 0.0
    for index in range(timeline.period_count):
        late += period_at(timeline, index)[SHIFT] * period_at(timeline, index)[END] / timeline.variance
    last = period_at(timeline, timeline.period_count - 1)
    stock = last[STOCK_AFTER] * max(X - timeline.total_shift + late, _LEAST_STOCK * X)
    cash = last[CASH_AFTER] + last[STOCK_AFTER] * late
    receive, pay = (stock, cash) if timeline.sign > 0.0 else (cash, stock)
    return Quote(price, lowest, math.inf, rounding, receive, pay, years)


@inlined
def _largest_in_region(
    events: Memory, option: Option, stated: float, tolerance: float, timeline_memory: Memory, memory: Memory
) -> Implied:
    """For a quote at the payoff: the volatility that puts the critical price on the spot, by a bracketed secant."""
    spot, most = option.spot / option.strike, _most_volatility(option)
    distance = abs(math.log(spot))
    low, high, last_sigma, last_miss = 0.0, math.inf, 0.0, -distance
    sigma = min(max(_FIRST_GUESS * distance / math.sqrt(option.expiry), _LEAST_GUESS), most)
    for _ in range(_MOST_TRIALS):
        timeline = lay_out(events, bumped(option, 0.0, 0.0, sigma / stated - 1.0), timeline_memory)
        region = region_today(timeline, CRITICAL_PRICE_TOLERANCE * math.sqrt(tolerance), memory)
        if not region.is_settled:
            break
        low, high = (sigma, high) if is_in_region(region, option.sign, spot, 0.0) else (low, sigma)
        if low == most:
            return Implied(NOT_UNIQUE, most, math.nan) if most == _MOST_VOLATILITY else _LEFT
        miss = option.sign * math.log(region.near / spot)
        trial = sigma - miss * (sigma - last_sigma) / (miss - last_miss)
        if not low <= trial <= high:
            trial = 2.0 * low if math.isinf(high) else 0.5 * (low + high)
        if abs(trial - sigma) < _SETTLED * sigma:
            return Implied(NOT_UNIQUE, min(trial, most), math.nan)
        sigma, last_sigma, last_miss = min(trial, _MOST_GROWTH * sigma, most), sigma, miss
    return _LEFT
