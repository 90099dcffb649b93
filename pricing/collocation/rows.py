"""Loops over the rows of a book of flat-rate American and European options.

Each takes the `rows` to work on and writes their figures to `out[:, row]`. A row that the kernels do not cover
is left untouched, for the general path. Neighbours in `rows` that share a boundary solve it once.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing.collocation.greeks import JACOBIAN_ROWS, put_differences
from pricing.collocation.implied import put_volatility
from pricing.collocation.march import linearise, solve_curve
from pricing.collocation.pieces import CURVE_ROWS, DEPTH, LOG_START, TRUSTED
from pricing.collocation.plan import Market
from pricing.collocation.premium import COUNT, TABLE_ROWS
from pricing.collocation.price import put_price
from pricing.numerics import Array, Indices
from pricing.numerics.black import exchange
from pricing.numerics.black_greeks import european_differences
from pricing.numerics.jit import inlined, kernel
from pricing.numerics.perpetual import never_pays
from pricing.numerics.simd import scratch
from pricing.ranges import LEAST_SPREAD, ROUNDING


class Columns(NamedTuple):
    is_call: NDArray[np.bool_]
    is_american: NDArray[np.bool_]
    spot: Array
    strike: Array
    expiry: Array
    rate: Array
    dividend_yield: Array
    volatility: Array
    """For implied volatility, the quoted price."""


PRICE_FIGURES = ("price", "european_price", "intrinsic_value", "critical_price", "exercise_now")


@inlined
def _as_put(book: Columns, row: int) -> tuple[float, float, Market]:
    S, K, r, q = book.spot[row], book.strike[row], book.rate[row], book.dividend_yield[row]
    if book.is_call[row]:
        S, K, r, q = K, S, q, r
    return S, K, Market(book.expiry[row], r, q, book.volatility[row])


@kernel
def value_rows(book: Columns, rows: Indices, level: int, out: Array) -> None:
    """Writes `PRICE_FIGURES`, then the Greeks and their steps, as far as `out` has room."""
    curve, table, steps = scratch(CURVE_ROWS), scratch(TABLE_ROWS), scratch(JACOBIAN_ROWS)
    wants_greeks = len(out) > len(PRICE_FIGURES)
    held = Market(math.nan, 0.0, 0.0, 0.0)
    is_tried = is_solved = False
    discount = growth = spread = call_edge = put_edge = 0.0
    for row in rows:
        S, K, market = _as_put(book, row)
        T, r, q, sigma = market
        if market != held:
            held, is_tried = market, False
            discount, growth, spread = math.exp(-r * T), math.exp(-q * T), sigma * math.sqrt(T)
        has_premium = book.is_american[row] and not never_pays(r, q)
        if spread < LEAST_SPREAD or (has_premium and r < 0.0):
            continue
        is_call, x, intrinsic = book.is_call[row], math.log(S / K), max(0.0, K - S)
        european = exchange(K * discount, S * growth, -x - (r - q) * T, spread)
        price, edge, exercise_now = max(european, intrinsic) if book.is_american[row] else european, math.nan, False
        if has_premium:
            if not is_tried:
                is_tried, is_solved, table[COUNT] = True, solve_curve(curve, market, level), 0
                put_edge, call_edge = (
                    math.exp(curve[LOG_START] - curve[DEPTH]),
                    math.exp(curve[DEPTH] - curve[LOG_START]),
                )
                if is_solved and wants_greeks:
                    linearise(curve, market, steps)
            if not (is_solved and curve[DEPTH] <= curve[TRUSTED]):
                continue
            price, edge = put_price(table, curve, market, S, K, x, european), call_edge * S if is_call else put_edge * K
            exercise_now = (edge <= K if is_call else edge >= S) and 0.0 < price <= intrinsic * (1.0 + ROUNDING)
            if not price <= K:
                continue
        out[0, row], out[1, row], out[2, row], out[3, row], out[4, row] = price, european, intrinsic, edge, exercise_now
        if wants_greeks:
            if exercise_now:
                figures = (1.0 if is_call else -1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
            elif has_premium:
                figures = put_differences(table, curve, steps, market, is_call, S, K)
            else:
                figures = european_differences(is_call, S, K, T, r, q, sigma)
            for index in range(len(out) - len(PRICE_FIGURES)):
                out[len(PRICE_FIGURES) + index, row] = figures[index]


@kernel
def volatility_rows(book: Columns, rows: Indices, level: int, out: Array) -> None:
    """Writes the three figures of `put_volatility`."""
    for row in rows:
        S, K, (T, r, q, price) = _as_put(book, row)
        is_american = book.is_american[row]
        if T > 0.0 and not (is_american and r < 0.0 and not never_pays(r, q)):
            out[0, row], out[1, row], out[2, row] = put_volatility(price, S, K, T, r, q, is_american, level)


@kernel
def by_boundary(book: Columns, rows: Indices) -> Indices:
    """`rows` reordered so that those sharing a boundary are neighbours, in linear time."""
    count = len(rows)
    bits = int(math.log2(2 * count + 1)) + 1
    latest = np.full(1 << bits, -1, np.int32)  # A hash table of each group's latest member.
    following = np.full(count, -1, np.int32)
    leads = np.zeros(count, np.bool_)
    for index in range(count):
        market = _as_put(book, rows[index])[2]
        code = np.uint64(0)
        for value in market:
            code = (code ^ (code >> np.uint64(29)) ^ np.float64(value).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        slot = np.int64(code >> np.uint64(64 - bits))
        while latest[slot] >= 0 and _as_put(book, rows[latest[slot]])[2] != market:
            slot = (slot + 1) & (len(latest) - 1)
        if latest[slot] >= 0:
            following[latest[slot]] = index
        else:
            leads[index] = True
        latest[slot] = index
    ordered, place = np.empty_like(rows), 0
    for lead in range(count):
        member = lead if leads[lead] else -1
        while member >= 0:
            ordered[place], place, member = rows[member], place + 1, following[member]
    return ordered
