"""Vanna, volga and charm of the spectral price, as central differences with the nodes and panels held.

As in `greeks`, the European price and the premium are differenced apart.

One Newton step moves the boundary to a bumped volatility with an error of second order in the bump. That cancels in
vega but would be all of volga, so here each boundary takes two steps.

Outside the exercise region the premium P obeys the Black–Scholes equation. Its derivative in the spot gives charm
from central differences in the spot alone, with no boundary to move:

    charm = qP′ − (r − q + σ²)SP″ − ½σ²S²P‴

Where the price bends over much less than σ√T those terms nearly cancel, and charm is differenced in time instead.
"""

import math

from pricing.engines.closed_form.differences import SPOT_STEP, with_spot_moved
from pricing.engines.closed_form.second_order import european_second_order
from pricing.engines.spectral.greeks import JACOBIAN_ROWS
from pricing.engines.spectral.march import linearise, shift_boundary
from pricing.engines.spectral.pieces import (
    BOUNDARY_ROWS,
    DEPTH,
    HORIZON,
    LEVEL,
    LOG_START,
)
from pricing.engines.spectral.plan import STANDARD, Parameters
from pricing.engines.spectral.premium import COUNT, TABLE_ROWS, extend_panels, premium, retabulate
from pricing.numerics import Array
from pricing.numerics.jit import inlined, kernel, subroutine
from pricing.numerics.simd import Memory, from_row, scratch

# As a share of the volatility or the time left.
_STEP = 2e-3
# A spot nearer the boundary than this share of the length scale is moved out to it. These Greeks jump at the
# boundary, but are smooth beside it.
_NEAREST, _NEAREST_IF_FAST = 2e-3, 2e-2
# Second derivatives see further into the normal tail than prices do.
_CUTOFF = 5.5

# The strike of the equivalent put, its log moneyness and its moneyness.
Spot = tuple[float, float, float]


@kernel
def second_order_on(
    boundary: Array, is_call: bool, S: float, K: float, T: float, r: float, q: float, sigma: float
) -> tuple[float, float, float]:
    """For one contract, on its cached boundary."""
    table, jacobian, params = scratch(TABLE_ROWS), scratch(JACOBIAN_ROWS), Parameters(T, r, q, sigma)
    table[COUNT] = 0
    linearise(from_row(boundary, 0), params, jacobian)
    return put_second_order(table, from_row(boundary, 0), jacobian, params, is_call, S, K)


@subroutine
def put_second_order(
    table: Memory, boundary: Memory, jacobian: Memory, params: Parameters, is_call: bool, S: float, K: float
) -> tuple[float, float, float]:
    """For a spot outside the exercise region. `table` and `jacobian` are those of `put_differences`."""
    T, r, q, sigma = params
    H, log_edge = boundary[HORIZON], boundary[LOG_START] - boundary[DEPTH]
    gap = math.log(S / K) - log_edge
    length_scale = min(sigma * math.sqrt(T), max(2.0 * boundary[DEPTH], gap) - boundary[LOG_START], 1.0)
    is_fast = boundary[LEVEL] < STANDARD
    least_gap = (_NEAREST_IF_FAST if is_fast else _NEAREST) * length_scale
    if gap < least_gap:
        gap = least_gap
        S, K = (S, S * math.exp(-log_edge - gap)) if is_call else (K * math.exp(log_edge + gap), K)
    # Small enough that neither the boundary nor the spot can cross the gap.
    step = min(_STEP, 0.1 * gap / max(length_scale, boundary[DEPTH]))
    log_step = min(max(SPOT_STEP * length_scale, 1e-9), 0.3 * gap)
    h, h_sigma = (K if is_call else S) * log_step, step * sigma
    x = log_edge + gap
    count = extend_panels(table, boundary, params, x - 2.0 * log_step, _CUTOFF)
    if not count:
        return math.nan, math.nan, math.nan
    spots = _spots_beside(is_call, S, K, h)

    centre, guess, moved = scratch(BOUNDARY_ROWS), scratch(BOUNDARY_ROWS), scratch(BOUNDARY_ROWS)
    moved_table = scratch(TABLE_ROWS)
    # The solve stopped at a price's tolerance, and a second difference needs the boundary closer than that.
    shift_boundary(centre, boundary, jacobian, params, H)
    if step < _STEP or is_fast:
        shift_boundary(guess, centre, jacobian, params, H)
        shift_boundary(centre, guess, jacobian, params, H)
    retabulate(moved_table, table, count, centre, params)
    odd, even = _odd_and_even(moved_table, count, spots)
    if length_scale > 0.5 * sigma * math.sqrt(T):
        outer_odd, outer_even = _odd_and_even(moved_table, count, _spots_beside(is_call, S, K, 2.0 * h))
        # P′, SP″ and S²P‴, in an order that keeps huge and tiny spots within range.
        first = odd / (2.0 * h)
        second = (outer_even - even) / (3.0 * h) / log_step
        third = (outer_odd - 2.0 * odd) / (2.0 * h) / log_step**2
        rate, dividend_yield = (q, r) if is_call else (r, q)
        charm = dividend_yield * first - (rate - dividend_yield + sigma * sigma) * second - 0.5 * sigma * sigma * third
    else:
        charm = 0.0
        for side in (1.0, -1.0):
            aged = Parameters(T * (1.0 - side * step), r, q, sigma)
            shift_boundary(moved, centre, jacobian, aged, H * (aged.T / T))
            retabulate(moved_table, table, count, moved, aged)
            odd_moved, _ = _odd_and_even(moved_table, count, spots)
            charm += side * odd_moved / (4.0 * h * step * T)

    # The two spots serve volga too: their mean stands for the spot itself.
    vanna, volga = 0.0, -even
    for side in (1.0, -1.0):
        bumped = Parameters(T, r, q, sigma + side * h_sigma)
        shift_boundary(guess, centre, jacobian, bumped, H)
        shift_boundary(moved, guess, jacobian, bumped, H)
        retabulate(moved_table, table, count, moved, bumped)
        odd, even = _odd_and_even(moved_table, count, spots)
        vanna, volga = vanna + side * odd, volga + 0.5 * even

    european = european_second_order(is_call, S, K, T, (r, q, sigma), (0.0, 0.0, 0.0))
    return european[0] + vanna / (4.0 * h * h_sigma), european[1] + volga / (h_sigma * h_sigma), european[2] + charm


@inlined
def _spots_beside(is_call: bool, S: float, K: float, h: float) -> tuple[Spot, Spot]:
    (S_up, K_up), (S_down, K_down) = with_spot_moved(is_call, S, K, h), with_spot_moved(is_call, S, K, -h)
    return (K_up, math.log(S_up / K_up), S_up / K_up), (K_down, math.log(S_down / K_down), S_down / K_down)


@subroutine
def _odd_and_even(table: Memory, count: int, spots: tuple[Spot, Spot]) -> tuple[float, float]:
    """The difference and the sum of the premiums at a spot above and one below."""
    (K_up, x_up, moneyness_up), (K_down, x_down, moneyness_down) = spots
    up, down = K_up * premium(table, count, x_up, moneyness_up), K_down * premium(table, count, x_down, moneyness_down)
    return up - down, up + down
