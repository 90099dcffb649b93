"""Loops over the rows of a book of flat-rate American and European options.

Each takes the `rows` to work on and writes their figures to `out[:, row]`. A row that the kernels do not cover
is left untouched, for the general path. Neighbours in `rows` that share a boundary solve it once.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing.engines.closed_form.differences import european_differences
from pricing.engines.spectral.greeks import JACOBIAN_ROWS, put_differences
from pricing.engines.spectral.implied import put_volatility
from pricing.engines.spectral.march import linearise, solve_boundary
from pricing.engines.spectral.pieces import BOUNDARY_ROWS, DEPTH, LOG_START, TRUSTED
from pricing.engines.spectral.plan import Parameters
from pricing.engines.spectral.premium import COUNT, TABLE_ROWS
from pricing.engines.spectral.price import BLOCK, BLOCK_ROWS, EUROPEAN, LOG_MONEYNESS, PRICE, SPOT, STRIKE, price_block
from pricing.model.black_scholes import exchange
from pricing.model.perpetual_put import never_pays
from pricing.model.ranges import LEAST_TOTAL_VOLATILITY, ROUNDING
from pricing.numerics import Array, Indices
from pricing.numerics.jit import inlined, kernel
from pricing.numerics.simd import scratch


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

    def read_only(self) -> "Columns":
        """Numba compiles anew for each mix of writable and read-only arrays, and Arrow's are read-only."""
        views: list[Any] = [np.require(column, requirements=["C", "A"]).view() for column in self]
        for view in views:
            view.flags.writeable = False
        return Columns(*views)


PRICE_FIGURES = ("price", "european_price", "intrinsic_value", "critical_price", "exercise_now")


@inlined
def _as_put(book: Columns, row: int) -> tuple[float, float, Parameters]:
    S, K, r, q = book.spot[row], book.strike[row], book.rate[row], book.dividend_yield[row]
    if book.is_call[row]:
        S, K, r, q = K, S, q, r
    return S, K, Parameters(book.expiry[row], r, q, book.volatility[row])


@kernel
def value_rows(book: Columns, rows: Indices, level: int, out: Array) -> None:
    """Writes `PRICE_FIGURES`, then the Greeks and their steps, as far as `out` has room."""
    curve, table, steps, block = (
        scratch(BOUNDARY_ROWS),
        scratch(TABLE_ROWS),
        scratch(JACOBIAN_ROWS),
        scratch(BLOCK_ROWS),
    )
    wants_greeks = len(out) > len(PRICE_FIGURES)
    held, is_solved, start = Parameters(math.nan, 0.0, 0.0, 0.0), False, 0
    while start < len(rows):
        market, is_american = _as_put(book, rows[start])[2], book.is_american[rows[start]]
        T, r, q, sigma = market
        discount, growth, spread = math.exp(-r * T), math.exp(-q * T), sigma * math.sqrt(T)
        # A block of rows on one boundary goes through each step together, so that the processor can overlap them.
        count = 0
        while count < min(BLOCK, len(rows) - start):
            S, K, own = _as_put(book, rows[start + count])
            if count and (own != market or book.is_american[rows[start + count]] != is_american):
                break
            block[SPOT + count], block[STRIKE + count], block[LOG_MONEYNESS + count] = S, K, math.log(S / K)
            count += 1
        start += count
        has_premium = is_american and not never_pays(r, q)
        if spread < LEAST_TOTAL_VOLATILITY or (has_premium and r < 0.0):
            continue
        for index in range(count):
            S, K = block[SPOT + index], block[STRIKE + index]
            block[EUROPEAN + index] = exchange(
                K * discount, S * growth, -block[LOG_MONEYNESS + index] - (r - q) * T, spread
            )
            block[PRICE + index] = max(block[EUROPEAN + index], K - S) if is_american else block[EUROPEAN + index]
        put_edge = call_edge = math.nan
        if has_premium:
            if market != held:
                held, table[COUNT] = market, 0
                is_solved = solve_boundary(curve, market, level) and curve[DEPTH] <= curve[TRUSTED]
                if is_solved and wants_greeks:
                    linearise(curve, market, steps)
            if not is_solved:
                continue
            put_edge, call_edge = math.exp(curve[LOG_START] - curve[DEPTH]), math.exp(curve[DEPTH] - curve[LOG_START])
            price_block(block, count, table, curve, market)
        for index in range(count):
            row = rows[start - count + index]
            S, K, price, is_call = block[SPOT + index], block[STRIKE + index], block[PRICE + index], book.is_call[row]
            if has_premium and not price <= K:
                continue
            edge, intrinsic = call_edge * S if is_call else put_edge * K, max(0.0, K - S)
            exercise_now = (edge <= K if is_call else edge >= S) and 0.0 < price <= intrinsic * (1.0 + ROUNDING)
            out[0, row], out[1, row], out[2, row] = price, block[EUROPEAN + index], intrinsic
            out[3, row], out[4, row] = edge, exercise_now
            if not wants_greeks:
                continue
            if exercise_now:
                figures = (1.0 if is_call else -1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
            elif has_premium:
                figures = put_differences(table, curve, steps, market, is_call, S, K)
            else:
                figures = european_differences(is_call, S, K, T, r, q, sigma)
            for figure in range(len(out) - len(PRICE_FIGURES)):
                out[len(PRICE_FIGURES) + figure, row] = figures[figure]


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
    # Runs of rows on one boundary, as a chain is, move whole.
    starts, runs = np.empty(count + 1, np.int32), 0
    for index in range(count):
        if index == 0 or _as_put(book, rows[index])[2] != _as_put(book, rows[index - 1])[2]:
            starts[runs], runs = index, runs + 1
    starts[runs] = count
    bits = int(math.log2(2 * runs + 1)) + 1
    latest = np.full(1 << bits, -1, np.int32)  # A hash table of each group's latest run.
    following, leads, shared = np.full(runs, -1, np.int32), np.zeros(runs, np.bool_), 0
    for run in range(runs):
        market = _as_put(book, rows[starts[run]])[2]
        code = np.uint64(0)
        for value in market:
            code = (code ^ (code >> np.uint64(29)) ^ np.float64(value).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        slot = np.int64(code >> np.uint64(64 - bits))
        while latest[slot] >= 0 and _as_put(book, rows[starts[latest[slot]]])[2] != market:
            slot = (slot + 1) & (len(latest) - 1)
        if latest[slot] >= 0:
            following[latest[slot]], shared = run, shared + 1
        else:
            leads[run] = True
        latest[slot] = run
    if shared == 0:
        return rows
    ordered, place = np.empty_like(rows), 0
    for lead in range(runs):
        run = lead if leads[lead] else -1
        while run >= 0:
            for index in range(starts[run], starts[run + 1]):
                ordered[place], place = rows[index], place + 1
            run = following[run]
    return ordered
