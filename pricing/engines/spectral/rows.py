"""Loops over American rows whose rate, yield and volatility are flat until expiry.

Each takes the `rows` to work on and writes their figures to `out`, as `pricing.engines.columns` lays it out. A row
that the kernels do not cover is left unfilled. Neighbours in `rows` that share a boundary solve it once.
"""

import math

import numpy as np

from pricing.engines.closed_form.differences import european_differences
from pricing.engines.closed_form.rows import as_put, european_put_volatility, write_differences
from pricing.engines.closed_form.second_order import european_second_order
from pricing.engines.columns import (
    CHARM,
    CRITICAL_PRICE,
    EUROPEAN_PRICE,
    EXERCISE_NOW,
    FILLED,
    INTRINSIC_VALUE,
    NEVER_EXERCISED,
    PRICE,
    STATUS,
    VANNA,
    VEGA,
    VOLATILITY,
    VOLGA,
    Columns,
)
from pricing.engines.packed_curves import PackedCurves, levels_today
from pricing.engines.spectral.greeks import JACOBIAN_ROWS, put_differences
from pricing.engines.spectral.implied import put_volatility
from pricing.engines.spectral.march import linearise, solve_boundary
from pricing.engines.spectral.pieces import BOUNDARY_ROWS, DEPTH, LOG_START, TRUSTED
from pricing.engines.spectral.plan import Parameters
from pricing.engines.spectral.premium import COUNT, TABLE_ROWS
from pricing.engines.spectral.price import BLOCK, BLOCK_ROWS, EUROPEAN, LOG_MONEYNESS, SPOT, STRIKE, price_block
from pricing.engines.spectral.price import PRICE as AMERICAN
from pricing.engines.spectral.second_order import put_second_order
from pricing.model.black_scholes import exchange
from pricing.model.perpetual_put import never_pays
from pricing.model.ranges import ROUNDING
from pricing.numerics import Array, Indices
from pricing.numerics.jit import inlined, kernel
from pricing.numerics.simd import scratch


@inlined
def _as_put(curves: PackedCurves, book: Columns, row: int) -> tuple[float, float, Parameters]:
    S, K, (r, q, sigma) = as_put(book, row, levels_today(curves, book, row))
    return S, K, Parameters(book.expiry[row], r, q, sigma)


@inlined
def _parameters(curves: PackedCurves, book: Columns, row: int) -> Parameters:
    _, _, params = _as_put(curves, book, row)
    return params


@kernel
def value_rows(
    curves: PackedCurves, book: Columns, rows: Indices, level: int, out: Array, order: int, with_steps: bool
) -> None:
    """`order` is 0 for prices, and 1 or 2 for Greeks."""
    boundary, table = scratch(BOUNDARY_ROWS), scratch(TABLE_ROWS)
    jacobian, block = scratch(JACOBIAN_ROWS), scratch(BLOCK_ROWS)
    held, is_solved, start = Parameters(math.nan, 0.0, 0.0, 0.0), False, 0
    if not len(rows):
        return
    next_S, next_K, next_params = _as_put(curves, book, rows[0])
    while start < len(rows):
        params = next_params
        T, r, q, sigma = params
        discount, growth, total_vol = math.exp(-r * T), math.exp(-q * T), sigma * math.sqrt(T)
        # A block of rows on one boundary goes through each step together, so that the processor can overlap them.
        count = 0
        while count == 0 or (next_params == params and count < min(BLOCK, len(rows) - start)):
            block[SPOT + count], block[STRIKE + count] = next_S, next_K
            block[LOG_MONEYNESS + count] = math.log(next_S / next_K)
            count += 1
            next_S, next_K, next_params = _as_put(curves, book, rows[min(start + count, len(rows) - 1)])
        start += count
        has_premium = not never_pays(r, q)
        for index in range(count):
            S, K = block[SPOT + index], block[STRIKE + index]
            block[EUROPEAN + index] = exchange(
                K * discount, S * growth, -block[LOG_MONEYNESS + index] - (r - q) * T, total_vol
            )
            block[AMERICAN + index] = max(block[EUROPEAN + index], K - S)
        put_edge = call_edge = math.nan
        if has_premium:
            if params != held:
                held, table[COUNT] = params, 0
                is_solved = solve_boundary(boundary, params, level, math.inf) and boundary[DEPTH] <= boundary[TRUSTED]
                if is_solved and order:
                    linearise(boundary, params, jacobian)
            if not is_solved:
                continue
            log_edge = boundary[LOG_START] - boundary[DEPTH]
            if count == 1:
                put_edge = call_edge = math.exp((1.0 - 2.0 * book.is_call[rows[start - 1]]) * log_edge)
            else:
                put_edge, call_edge = math.exp(log_edge), math.exp(-log_edge)
            price_block(block, count, table, boundary, params)
        for index in range(count):
            row = rows[start - count + index]
            S, K, price = block[SPOT + index], block[STRIKE + index], block[AMERICAN + index]
            if has_premium and not price <= K:
                continue
            is_call = book.is_call[row]
            edge, intrinsic = call_edge * S if is_call else put_edge * K, max(0.0, K - S)
            exercise_now = (edge <= K if is_call else edge >= S) and 0.0 < price <= intrinsic * (1.0 + ROUNDING)
            out[STATUS, row] = FILLED if has_premium else NEVER_EXERCISED
            out[PRICE, row], out[EXERCISE_NOW, row] = price, exercise_now
            if not order:
                out[EUROPEAN_PRICE, row], out[INTRINSIC_VALUE, row] = block[EUROPEAN + index], intrinsic
                out[CRITICAL_PRICE, row] = edge
                continue
            if exercise_now:
                figures = (1.0 if is_call else -1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
            elif has_premium:
                figures = put_differences(table, boundary, jacobian, params, is_call, S, K)
            else:
                figures = european_differences(is_call, S, K, T, r, q, sigma)
            write_differences(out, row, figures, with_steps)
            if order < 2:
                continue
            if exercise_now:
                second = (0.0, 0.0, 0.0)
            elif has_premium:
                second = put_second_order(table, boundary, jacobian, params, is_call, S, K)
            else:
                second = european_second_order(is_call, S, K, T, (r, q, sigma), (0.0, 0.0, 0.0))
            out[VANNA, row], out[VOLGA, row], out[CHARM, row] = second


@kernel
def volatility_rows(curves: PackedCurves, book: Columns, rows: Indices, level: int, out: Array) -> None:
    for row in rows:
        S, K, (T, r, q, _) = _as_put(curves, book, row)
        if never_pays(r, q):
            found = european_put_volatility(book.price[row], S, K, T, r, q)
        else:
            found = put_volatility(book.price[row], S, K, T, r, q, level)
        out[STATUS, row], out[VOLATILITY, row], out[VEGA, row] = found


@kernel
def by_boundary(curves: PackedCurves, book: Columns, rows: Indices) -> Indices:
    """`rows` reordered so that those sharing a boundary are neighbours, in linear time."""
    count = len(rows)
    # Runs of rows on one boundary, as a chain is, move whole.
    starts, codes, runs = np.empty(count + 1, np.int32), np.empty(count, np.uint64), 0
    held = Parameters(math.nan, 0.0, 0.0, 0.0)
    for index in range(count):
        params = _parameters(curves, book, rows[index])
        if params == held:
            continue
        # Boundaries that share a code are only neighbours: each row's own is still solved.
        code = np.uint64(0)
        for value in params:
            code = (code ^ (code >> np.uint64(29)) ^ np.float64(value).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        held, starts[runs], codes[runs], runs = params, index, code, runs + 1
    starts[runs] = count
    bits = int(math.log2(2 * runs + 1)) + 1
    latest = np.full(1 << bits, -1, np.int32)  # A hash table of each group's latest run.
    following, leads, shared = np.full(runs, -1, np.int32), np.zeros(runs, np.bool_), 0
    for run in range(runs):
        slot = np.int64(codes[run] >> np.uint64(64 - bits))
        while latest[slot] >= 0 and codes[latest[slot]] != codes[run]:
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
