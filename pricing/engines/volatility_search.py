"""The search for an implied volatility. The caller prices each trial, so kernels and Python drive the same steps.

    search = begin(quote)
    while search.status == SEARCHING:
        search = advance(search, quote, price(search.volatility), shortfall)

It interpolates in √(price − lowest price), which is nearly linear in volatility even beside the exercise boundary.
"""

import math
from typing import NamedTuple

from pricing.model.black_scholes import exchange
from pricing.model.ranges import RANGES
from pricing.numerics.jit import kernel, subroutine
from pricing.numerics.normal import ROOT_TWO_PI, pdf

SEARCHING, FOUND, BELOW_BOUND, ABOVE_BOUND, NOT_UNIQUE, FAILED = range(6)
_MOST_VOLATILITY = RANGES["volatility"].high
_MOST_TRIALS = 80


class Quote(NamedTuple):
    price: float
    lowest: float
    """The price without volatility."""
    highest: float
    """The no-arbitrage ceiling."""
    rounding: float
    """Prices this close are the same price."""
    receive: float
    """With `pay` and `years`, a similar European option for first guesses: the present values it swaps."""
    pay: float
    years: float


class Search(NamedTuple):
    status: int
    volatility: float
    """The next trial; once found, the answer; if not unique, the largest that fits."""
    bound: float
    """The bound that the quote broke."""
    low: float
    high: float
    trials: int
    points: tuple[float, float, float, float]
    """The last two usable trials, newest first: volatility and residual."""


@kernel
def begin(quote: Quote) -> Search:
    status, bound = SEARCHING, math.nan
    if quote.price < quote.lowest - quote.rounding:
        status, bound = BELOW_BOUND, quote.lowest
    elif quote.price > quote.highest + quote.rounding:
        status, bound = ABOVE_BOUND, quote.highest
    guess = _european_volatility(quote, max(quote.price, quote.lowest + quote.rounding))
    guess = min(guess, _MOST_VOLATILITY) if guess > 0.0 else 0.3
    return Search(status, guess, bound, 0.0, math.inf, 0, (math.nan, math.nan, math.nan, math.nan))


@kernel
def advance(search: Search, quote: Quote, price: float, shortfall: float) -> Search:
    """Takes the price at `search.volatility`.

    In the exercise region the price says nothing; `shortfall`, if known and else NaN, continues the root below zero.
    """
    _, sigma, _, low, high, trials, (s1, g1, s2, g2) = search
    is_flat = quote.price <= quote.lowest + quote.rounding
    wanted, excess = max(quote.price - quote.lowest, quote.rounding), price - quote.lowest
    g = (math.sqrt(excess) if excess > 0.1 * quote.rounding else -shortfall) - math.sqrt(wanted)
    low, high = (low, sigma) if excess > wanted else (sigma, high)
    points = (s1, g1, s2, g2) if math.isnan(g) else (sigma, g, s1, g1)
    done = NOT_UNIQUE if is_flat else FOUND
    if math.isnan(price) or trials == _MOST_TRIALS:
        return Search(FAILED, sigma, math.nan, low, high, trials, points)
    if low == _MOST_VOLATILITY:
        return Search(
            done if is_flat or wanted - excess <= quote.rounding else ABOVE_BOUND,
            sigma,
            price,
            low,
            high,
            trials,
            points,
        )

    if math.isnan(s1):
        # Suppose that the premium stays the same share of the price.
        trial = _european_volatility(quote, _european_at(quote, sigma) * quote.price / price)
        if math.isnan(g) or not (low < trial < high or g == 0.0):
            trial = sigma * (0.9 if excess > wanted else 1.1)
    else:
        slope = (sigma - s1) / (g - g1)
        bend = (slope - (s1 - s2) / (g1 - g2)) / (g - g2)
        trial = sigma - g * slope
        if abs(bend * g1) < 0.5 * abs(slope):
            trial += bend * g * g1
    step = abs(trial - sigma)
    is_close = is_flat or abs(excess - wanted) <= 1e-4 * wanted + quote.rounding
    if g == 0.0 or (step <= (1e-9 if math.isnan(s1) else 1e-5) * sigma and low <= trial <= high and is_close):
        return Search(done, sigma if g == 0.0 else min(trial, _MOST_VOLATILITY), math.nan, low, high, trials, points)
    if high - low <= (1e-7 if is_flat else 1e-11) * sigma + 1e-13:
        # The bracket has closed on a jump in the method's price, which counts only if it is slight.
        fits = is_flat or abs(excess - wanted) <= 1e6 * quote.rounding
        return Search(done if fits else FAILED, low if is_flat else sigma, math.nan, low, high, trials, points)
    is_stalling = trials > 5 and trials % 2 == 0 and not step < 0.3 * abs(sigma - s1)
    if is_stalling or not low < trial < high:
        trial = 2.0 * low if math.isinf(high) else 0.5 * (low + high)
    return Search(SEARCHING, min(trial, 4.0 * sigma, _MOST_VOLATILITY), math.nan, low, high, trials + 1, points)


@subroutine
def _european_at(quote: Quote, sigma: float) -> float:
    return exchange(quote.receive, quote.pay, math.log(quote.receive / quote.pay), sigma * math.sqrt(quote.years))


@subroutine
def _european_volatility(quote: Quote, price: float) -> float:
    """By Halley's method on the logarithm of the out-of-the-money value, from below. NaN if none fits."""
    small, large = min(quote.receive, quote.pay), max(quote.receive, quote.pay)
    time_value = price - max(quote.receive - quote.pay, 0.0)
    if not (0.0 < time_value < small and 0.0 < quote.years < math.inf):
        return math.nan
    k, share = math.log(small / large), time_value / (math.sqrt(small) * math.sqrt(large))
    spread = max(-k / math.sqrt(-2.0 * math.log(share)), share * ROOT_TWO_PI)
    for _ in range(20):
        value = exchange(small, large, k, spread)
        slope = small * pdf(k / spread + 0.5 * spread) / value
        step = math.log(time_value / value) / slope
        step /= max(1.0 + 0.5 * step * (k * k / spread**3 - 0.25 * spread - slope), 0.5)
        spread += step
        if not abs(step) > 1e-3 * spread:
            break
    return spread / math.sqrt(quote.years)
