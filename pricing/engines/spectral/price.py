"""Prices from the boundary."""

import math

from pricing.engines.spectral.march import solve_boundary
from pricing.engines.spectral.pieces import DEPTH, HORIZON, LOG_START, PIECES, depth_at
from pricing.engines.spectral.plan import Parameters
from pricing.engines.spectral.premium import COUNT, TABLE_ROWS, extend_panels, is_refined_for_spot, premium, premiums
from pricing.model.black_scholes import european_put
from pricing.numerics import Array
from pricing.numerics.jit import inlined, kernel, subroutine
from pricing.numerics.simd import WIDTH, Memory, at_least, from_row, lane, load, scratch, sqrt, store, where

# The layout of a block: five columns of BLOCK doubles, beginning at these indices, with an entry for each put.
BLOCK = 64
SPOT, STRIKE, LOG_MONEYNESS, EUROPEAN, PRICE, _BLOCK_END = range(0, 6 * BLOCK, BLOCK)
BLOCK_ROWS = _BLOCK_END // WIDTH


@kernel
def solve_into(boundary: Array, T: float, r: float, q: float, sigma: float, level: int, first_end: float) -> int:
    """Returns how many of the boundary's doubles are in use, or 0 if it did not converge."""
    if not solve_boundary(from_row(boundary, 0), Parameters(T, r, q, sigma), level, first_end):
        return 0
    return (1 + 2 * int(boundary[PIECES])) * WIDTH


@kernel
def depths_into(depths: Array, boundary: Array) -> None:
    """Replaces times to expiry by the depths there. Their number must be a multiple of eight."""
    for row in range(len(depths) // WIDTH):
        z = sqrt(sqrt(load(depths, row) / boundary[HORIZON]))
        store(depths, row, depth_at(from_row(boundary, 0), int(boundary[PIECES]) - 1, z))


@kernel
def price_on(boundary: Array, S: float, K: float, T: float, r: float, q: float, sigma: float) -> tuple[float, float]:
    """The American and European put."""
    table = scratch(TABLE_ROWS)
    table[COUNT] = 0
    european = european_put(S, K, T, r, q, sigma)
    return put_price(
        table, from_row(boundary, 0), Parameters(T, r, q, sigma), S, K, math.log(S / K), european
    ), european


@subroutine
def put_price(
    table: Memory, boundary: Memory, params: Parameters, S: float, K: float, x: float, european: float
) -> float:
    """NaN if the premium integral cannot be resolved."""
    if x <= boundary[LOG_START] - boundary[DEPTH]:
        return max(K - S, european)
    count = extend_panels(table, boundary, params, x, 0.0)
    return max(european + K * premium(table, count, x, S / K), european, K - S) if count else math.nan


@inlined
def price_block(block: Memory, count: int, table: Memory, boundary: Memory, params: Parameters) -> None:
    """Fills the PRICE column for `count` puts: eight at a time, and any remainder one by one."""
    log_edge = boundary[LOG_START] - boundary[DEPTH]
    rows = 0 if is_refined_for_spot(boundary, params) else count // WIDTH
    for row in range(rows):
        eight = from_row(block, row)
        S, K = load(eight, SPOT // WIDTH), load(eight, STRIKE // WIDTH)
        x, european = load(eight, LOG_MONEYNESS // WIDTH), load(eight, EUROPEAN // WIDTH)
        nearest = math.inf
        for index in range(WIDTH):
            nearest = min(nearest, lane(x, index)) if lane(x, index) > log_edge else nearest
        holding_value = european
        if nearest < math.inf:
            early_premium = premiums(
                table, extend_panels(table, boundary, params, nearest, 0.0), boundary, params, x, S / K
            )
            holding_value = at_least(where(x > log_edge, european + K * early_premium, european), european)
        store(eight, PRICE // WIDTH, at_least(holding_value, K - S))
    for i in range(rows * WIDTH, count):
        block[PRICE + i] = put_price(
            table, boundary, params, block[SPOT + i], block[STRIKE + i], block[LOG_MONEYNESS + i], block[EUROPEAN + i]
        )
