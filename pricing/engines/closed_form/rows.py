"""Loops over the rows that the closed form prices: European ones, and American ones that are never exercised.

On curves the price is that of the averages to expiry.
"""

import math

from pricing.engines.closed_form.differences import Figures, european_differences
from pricing.engines.closed_form.second_order import european_second_order
from pricing.engines.columns import (
    CHARM,
    CRITICAL_PRICE,
    DELTA,
    DIVIDEND_RHO,
    DIVIDEND_YIELD_STEP,
    EUROPEAN_PRICE,
    EXERCISE_NOW,
    FILLED,
    GAMMA,
    INTRINSIC_VALUE,
    NEVER_EXERCISED,
    PRICE,
    RATE_STEP,
    RHO,
    SPOT_STEP,
    STATUS,
    THETA,
    TIME_STEP,
    VANNA,
    VEGA,
    VOLATILITY,
    VOLATILITY_STEP,
    VOLGA,
    Columns,
)
from pricing.engines.packed_curves import PackedCurves, levels_to_expiry, levels_today
from pricing.engines.volatility_search import FOUND, NOT_UNIQUE, SEARCHING, Quote, advance, begin
from pricing.model.black_scholes import d1, european_put, exchange
from pricing.model.ranges import ROUNDING
from pricing.numerics import Array, Indices
from pricing.numerics.jit import inlined, kernel, subroutine
from pricing.numerics.normal import pdf

Levels = tuple[float, float, float]


@inlined
def as_put(book: Columns, row: int, levels: Levels) -> tuple[float, float, Levels]:
    """The spot, strike and levels of the put of equal value, by call(S, K, r, q) = put(K, S, q, r)."""
    r, q, sigma = levels
    # Indexing, since a branch on the type is mispredicted half of the time.
    side, prices, rates = int(book.is_call[row]), (book.spot[row], book.strike[row]), (r, q)
    return prices[side], prices[1 - side], (rates[side], rates[1 - side], sigma)


@inlined
def write_differences(out: Array, row: int, figures: Figures, with_steps: bool) -> None:
    delta, gamma, vega, theta, rho, dividend_rho, spot_step, volatility_step, time_step, rate_step, yield_step = figures
    out[DELTA, row], out[GAMMA, row], out[VEGA, row], out[THETA, row] = delta, gamma, vega, theta
    out[RHO, row], out[DIVIDEND_RHO, row] = rho, dividend_rho
    if with_steps:
        out[SPOT_STEP, row], out[VOLATILITY_STEP, row], out[TIME_STEP, row] = spot_step, volatility_step, time_step
        out[RATE_STEP, row], out[DIVIDEND_YIELD_STEP, row] = rate_step, yield_step


@inlined
def _drifts(to_expiry: Levels, today: Levels, T: float) -> Levels:
    """How fast the averages to expiry change as time passes and uses up today's forwards. Zero on flat curves."""
    (r, q, sigma), (r_today, q_today, sigma_today) = to_expiry, today
    return (r - r_today) / T, (q - q_today) / T, (sigma - sigma_today) * (sigma + sigma_today) / (2.0 * sigma * T)


@kernel
def european_rows(curves: PackedCurves, book: Columns, rows: Indices, out: Array, order: int, with_steps: bool) -> None:
    """`order` is 0 for prices, and 1 or 2 for Greeks."""
    held, discount, growth = (math.nan, 0.0, 0.0), 0.0, 0.0
    for row in rows:
        T, to_expiry = book.expiry[row], levels_to_expiry(curves, book, row)
        S, K, (r, q, sigma) = as_put(book, row, to_expiry)
        if held != (T, r, q):
            held, discount, growth = (T, r, q), math.exp(-r * T), math.exp(-q * T)
        european = exchange(K * discount, S * growth, -math.log(S / K) - (r - q) * T, sigma * math.sqrt(T))
        is_american, intrinsic = book.is_american[row], max(0.0, K - S)
        out[STATUS, row] = NEVER_EXERCISED if is_american else FILLED
        out[PRICE, row] = max(european, intrinsic) if is_american and book.earliest_exercise[row] == 0.0 else european
        if not order:
            out[EUROPEAN_PRICE, row], out[INTRINSIC_VALUE, row] = european, intrinsic
            out[CRITICAL_PRICE, row], out[EXERCISE_NOW, row] = math.nan, 0.0
            continue
        write_differences(out, row, european_differences(book.is_call[row], S, K, T, r, q, sigma), with_steps)
        # Forwards keep their dates, so theta also carries the drift of each average.
        r_drift, q_drift, sigma_drift = _drifts(to_expiry, levels_today(curves, book, row), T)
        out[THETA, row] += out[RHO, row] * r_drift + out[DIVIDEND_RHO, row] * q_drift + out[VEGA, row] * sigma_drift
        if order == 2:
            drifts = as_put(book, row, (r_drift, q_drift, sigma_drift))[2]
            second = european_second_order(book.is_call[row], S, K, T, (r, q, sigma), drifts)
            out[VANNA, row], out[VOLGA, row], out[CHARM, row] = second


@kernel
def european_volatility_rows(curves: PackedCurves, book: Columns, rows: Indices, out: Array) -> None:
    for row in rows:
        S, K, (r, q, _) = as_put(book, row, levels_to_expiry(curves, book, row))
        found = european_put_volatility(book.price[row], S, K, book.expiry[row], r, q)
        out[STATUS, row], out[VOLATILITY, row], out[VEGA, row] = found


@subroutine
def european_put_volatility(price: float, S: float, K: float, T: float, r: float, q: float) -> tuple[int, float, float]:
    """The search's status; the volatility, or the broken bound; and vega."""
    receive, pay = K * math.exp(-r * T), S * math.exp(-q * T)
    quote = Quote(price, max(receive - pay, 0.0), receive, ROUNDING * max(K, price), receive, pay, T)
    search = begin(quote)
    while search.status == SEARCHING:
        search = advance(search, quote, european_put(S, K, T, r, q, search.volatility), math.nan)
    if search.status != FOUND:
        return search.status, search.volatility if search.status == NOT_UNIQUE else search.bound, math.nan
    return FOUND, search.volatility, pay * pdf(d1(S, K, T, r, q, search.volatility)) * math.sqrt(T)
