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
    """First guesses come from a European option that swaps the present value `pay` for `receive` after `years`."""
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
    """With `low`, the bracket around the answer."""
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

    The residual is g = √(price − lowest) − √(quote − lowest). In the exercise region the first root is zero for every
    volatility, so a caller who can estimate how far inside it the spot lies gives `shortfall`, and −shortfall takes
    that root's place. Otherwise it is NaN.
    """
    _, sigma, _, low, high, trials, (s1, g1, s2, g2) = search
    is_at_floor = quote.price <= quote.lowest + quote.rounding
    target, excess = max(quote.price - quote.lowest, quote.rounding), price - quote.lowest
    g = (math.sqrt(excess) if excess > 0.1 * quote.rounding else -shortfall) - math.sqrt(target)
    low, high = (low, sigma) if excess > target else (sigma, high)
    points = (s1, g1, s2, g2) if math.isnan(g) else (sigma, g, s1, g1)
    done = NOT_UNIQUE if is_at_floor else FOUND
    if math.isnan(price) or trials == _MOST_TRIALS:
        return Search(FAILED, sigma, math.nan, low, high, trials, points)
    if low == _MOST_VOLATILITY:
        return Search(
            done if is_at_floor or target - excess <= quote.rounding else ABOVE_BOUND,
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
            trial = sigma * (0.9 if excess > target else 1.1)
    else:
        # A secant step, or inverse quadratic interpolation if its extra term is small.
        slope = (sigma - s1) / (g - g1)
        curvature = (slope - (s1 - s2) / (g1 - g2)) / (g - g2)
        trial = sigma - g * slope
        if abs(curvature * g1) < 0.5 * abs(slope):
            trial += curvature * g * g1
    step = abs(trial - sigma)
    is_close = is_at_floor or abs(excess - target) <= 1e-4 * target + quote.rounding
    if g == 0.0 or (step <= (1e-9 if math.isnan(s1) else 1e-5) * sigma and low <= trial <= high and is_close):
        return Search(done, sigma if g == 0.0 else min(trial, _MOST_VOLATILITY), math.nan, low, high, trials, points)
    if high - low <= (1e-7 if is_at_floor else 1e-11) * sigma + 1e-13:
        # The bracket has closed on a jump in the method's price, which counts only if it is slight.
        fits = is_at_floor or abs(excess - target) <= 1e6 * quote.rounding
        return Search(done if fits else FAILED, low if is_at_floor else sigma, math.nan, low, high, trials, points)
    is_stalling = trials > 5 and trials % 2 == 0 and not step < 0.3 * abs(sigma - s1)
    if is_stalling or not low < trial < high:
        trial = 2.0 * low if math.isinf(high) else 0.5 * (low + high)
    return Search(SEARCHING, min(trial, 4.0 * sigma, _MOST_VOLATILITY), math.nan, low, high, trials + 1, points)


@subroutine
def _european_at(quote: Quote, sigma: float) -> float:
    return exchange(quote.receive, quote.pay, math.log(quote.receive / quote.pay), sigma * math.sqrt(quote.years))


@subroutine
def _european_volatility(quote: Quote, price: float) -> float:
    """The similar option's implied volatility, by Halley's method on the log of its time value. NaN if none fits."""
    small, large = min(quote.receive, quote.pay), max(quote.receive, quote.pay)
    time_value = price - max(quote.receive - quote.pay, 0.0)
    if not (0.0 < time_value < small and 0.0 < quote.years < math.inf):
        return math.nan
    k, share = math.log(small / large), time_value / (math.sqrt(small) * math.sqrt(large))
    total_vol = max(-k / math.sqrt(-2.0 * math.log(share)), share * ROOT_TWO_PI)
    for _ in range(20):
        value = exchange(small, large, k, total_vol)
        slope = small * pdf(k / total_vol + 0.5 * total_vol) / value
        step = math.log(time_value / value) / slope
        step /= max(1.0 + 0.5 * step * (k * k / total_vol**3 - 0.25 * total_vol - slope), 0.5)
        total_vol += step
        if not abs(step) > 1e-3 * total_vol:
            break
    return total_vol / math.sqrt(quote.years)
