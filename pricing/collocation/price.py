"""Prices from the boundary."""

import math

from pricing.collocation.march import solve_curve
from pricing.collocation.pieces import DEPTH, HORIZON, LOG_START, PIECES, depth_at
from pricing.collocation.plan import Market
from pricing.collocation.premium import COUNT, TABLE_ROWS, cover, premium
from pricing.numerics import Array
from pricing.numerics.black import european_put
from pricing.numerics.jit import kernel, subroutine
from pricing.numerics.simd import WIDTH, Memory, from_row, load, scratch, sqrt, store


@kernel
def solve_into(curve: Array, T: float, r: float, q: float, sigma: float, level: int) -> int:
    """Returns how many of the curve's doubles are in use, or 0 if it did not converge."""
    if not solve_curve(from_row(curve, 0), Market(T, r, q, sigma), level):
        return 0
    return (1 + 2 * int(curve[PIECES])) * WIDTH


@kernel
def depths_into(depths: Array, curve: Array) -> None:
    """Replaces times to expiry by the depths there. Their number must be a multiple of eight."""
    for row in range(len(depths) // WIDTH):
        z = sqrt(sqrt(load(depths, row) / curve[HORIZON]))
        store(depths, row, depth_at(from_row(curve, 0), int(curve[PIECES]) - 1, z))


@kernel
def price_on(curve: Array, S: float, K: float, T: float, r: float, q: float, sigma: float) -> tuple[float, float]:
    """The American and European put."""
    table = scratch(TABLE_ROWS)
    table[COUNT] = 0
    european = european_put(S, K, T, r, q, sigma)
    return put_price(table, from_row(curve, 0), Market(T, r, q, sigma), S, K, math.log(S / K), european), european


@subroutine
def put_price(table: Memory, curve: Memory, market: Market, S: float, K: float, x: float, european: float) -> float:
    """NaN if the premium integral cannot be resolved."""
    if x <= curve[LOG_START] - curve[DEPTH]:
        return max(K - S, european)
    count = cover(table, curve, market, x, 0.0)
    if count == 0:
        return math.nan
    return max(european + K * premium(table, count, x, S / K), european, K - S)
