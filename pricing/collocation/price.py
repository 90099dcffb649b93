"""Prices from the boundary."""

import math

from pricing.collocation.march import solve_curve
from pricing.collocation.pieces import DEPTH, HORIZON, LOG_START, PIECES, depth_at
from pricing.collocation.plan import Market
from pricing.collocation.premium import COUNT, TABLE_ROWS, cover, premium, suits_one_spot
from pricing.numerics import Array
from pricing.numerics.black import european_put
from pricing.numerics.jit import inlined, kernel, subroutine
from pricing.numerics.simd import WIDTH, Memory, from_row, load, scratch, sqrt, store

# Places in a row that describes one put on a boundary.
SPOT, STRIKE, LOG_MONEYNESS, EUROPEAN, PRICE, _PANELS = range(6)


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


@inlined
def put_price(table: Memory, curve: Memory, market: Market, S: float, K: float, x: float, european: float) -> float:
    spot = scratch(1)
    spot[SPOT], spot[STRIKE], spot[LOG_MONEYNESS], spot[EUROPEAN] = S, K, x, european
    price_puts(spot, 1, table, curve, market)
    return spot[PRICE]


@subroutine
def price_puts(spots: Memory, count: int, table: Memory, curve: Memory, market: Market) -> None:
    """Sets the price in each row of `spots`: NaN if the premium integral cannot be resolved."""
    log_edge = curve[LOG_START] - curve[DEPTH]
    # Where panels suit one spot alone, each must be priced before the next is covered.
    together = 1 if suits_one_spot(curve, market) else count
    for start in range(0, count, together):
        for index in range(start, start + together):
            spot = from_row(spots, index)
            x = spot[LOG_MONEYNESS]
            spot[_PANELS] = cover(table, curve, market, x, 0.0) if x > log_edge else -1
        for index in range(start, start + together):
            spot = from_row(spots, index)
            S, K, european, panels = spot[SPOT], spot[STRIKE], spot[EUROPEAN], int(spot[_PANELS])
            held = european + K * premium(table, panels, spot[LOG_MONEYNESS], S / K) if panels > 0 else european
            spot[PRICE] = max(held, european, K - S) if panels else math.nan
