"""Central differences of the spectral price, with the nodes and panels held across every pair.

The European price and the premium are differenced apart. The premium is small and known to full relative
precision, so its steps can shrink until the boundary cannot reach the spot.
"""

import math

from pricing.engines.closed_form.differences import (
    FLAT_SHARE,
    PARAMETER_STEP,
    SPOT_STEP,
    Figures,
    european_leg,
    with_spot_moved,
)
from pricing.engines.spectral.march import linearise, shift_boundary
from pricing.engines.spectral.pieces import BOUNDARY_ROWS, DEPTH, HORIZON, LOG_START
from pricing.engines.spectral.plan import MOST_PIECES, Parameters
from pricing.engines.spectral.premium import COUNT, TABLE_ROWS, cover, premium, retabulate
from pricing.numerics import Array
from pricing.numerics.jit import inlined, kernel, subroutine
from pricing.numerics.simd import WIDTH, Memory, from_row, scratch

JACOBIAN_ROWS = MOST_PIECES * WIDTH
# Nearer the boundary than this share of the bending distance, the differences are taken at that distance.
_NEAREST = 1e-3
# Second derivatives see further into the normal tail than prices do.
_CUTOFF = 5.5


@kernel
def differences_on(
    boundary: Array, is_call: bool, S: float, K: float, T: float, r: float, q: float, sigma: float
) -> Figures:
    """For a spot outside the exercise region."""
    table, steps, params = scratch(TABLE_ROWS), scratch(JACOBIAN_ROWS), Parameters(T, r, q, sigma)
    table[COUNT] = 0
    linearise(from_row(boundary, 0), params, steps)
    return put_differences(table, from_row(boundary, 0), steps, params, is_call, S, K)


@subroutine
def put_differences(
    table: Memory, boundary: Memory, steps: Memory, params: Parameters, is_call: bool, S: float, K: float
) -> Figures:
    T, r, q, sigma = params
    log_edge = boundary[LOG_START] - boundary[DEPTH]
    gap = max(math.log(S / K) - log_edge, 0.0)
    forward = gap + (r - q) * T
    to_kink = min(gap, abs(forward), abs(forward + log_edge))
    bend = min(sigma * math.sqrt(T), max(2.0 * boundary[DEPTH], gap) - boundary[LOG_START])
    bend = min(max(bend, FLAT_SHARE * to_kink, 1e-7), 1.0)
    nearness = min(gap / (_NEAREST * bend), 1.0)
    if nearness < 1.0:
        gap = _NEAREST * bend
        S, K = (S, S * math.exp(-log_edge - gap)) if is_call else (K * math.exp(log_edge + gap), K)
    moneyness = S / K
    x = math.log(moneyness)
    share = min(PARAMETER_STEP, 0.01 * gap / bend)
    spot_step = (K if is_call else S) * min(SPOT_STEP * bend, 0.5 * gap)
    delta, gamma, vega, theta, rho, dividend_rho, h, h_sigma, h_T, h_rate, _ = european_leg(
        is_call, S, K, T, r, q, sigma, spot_step, share
    )

    count = cover(table, boundary, params, x - min(SPOT_STEP * bend, 0.5 * gap), _CUTOFF)
    up = _premium_at(table, count, *with_spot_moved(is_call, S, K, h))
    down = _premium_at(table, count, *with_spot_moved(is_call, S, K, -h))
    delta += (up - down) / (2.0 * h) if count else math.nan
    gamma += (up - 2.0 * K * premium(table, count, x, moneyness) + down) / (h * h)

    h_r = min(h_rate, share * bend * max(r, -q * math.exp(log_edge)))
    h_q = min(h_rate, share * bend * max(r, abs(q)))
    vega += K * premium_slope(table, count, boundary, steps, params, Parameters(0.0, 0.0, 0.0, h_sigma), x)
    theta -= K * premium_slope(table, count, boundary, steps, params, Parameters(h_T, 0.0, 0.0, 0.0), x)
    by_r = K * premium_slope(table, count, boundary, steps, params, Parameters(0.0, h_r, 0.0, 0.0), x)
    by_q = K * premium_slope(table, count, boundary, steps, params, Parameters(0.0, 0.0, h_q, 0.0), x)
    rho, dividend_rho = (rho + by_q, dividend_rho + by_r) if is_call else (rho + by_r, dividend_rho + by_q)

    # At the boundary each first derivative is the payoff's, and it leaves that value linearly.
    payoff = 1.0 if is_call else -1.0
    delta = delta if nearness == 1.0 else payoff + nearness * (delta - payoff)
    vega, theta, rho, dividend_rho = nearness * vega, nearness * theta, nearness * rho, nearness * dividend_rho
    return delta, max(gamma, 0.0), vega, theta, rho, dividend_rho, h, h_sigma, h_T, h_rate, h_rate


@inlined
def _premium_at(table: Memory, count: int, S: float, K: float) -> float:
    return K * premium(table, count, math.log(S / K), S / K)


@subroutine
def premium_slope(
    table: Memory, count: int, boundary: Memory, steps: Memory, params: Parameters, bump: Parameters, x: float
) -> float:
    """The central difference of the premium along `bump`, which moves one parameter."""
    shifted, moved_table = scratch(BOUNDARY_ROWS), scratch(TABLE_ROWS)
    T, r, q, sigma = params
    moneyness, change = math.exp(x), 0.0
    for side in (1.0, -1.0):
        moved = Parameters(T + side * bump.T, r + side * bump.r, q + side * bump.q, sigma + side * bump.sigma)
        shift_boundary(shifted, boundary, steps, moved, boundary[HORIZON] * (moved.T / T))
        retabulate(moved_table, table, count, shifted, moved)
        change += side * premium(moved_table, count, x, moneyness)
    return change / (2.0 * (bump.T + bump.r + bump.q + bump.sigma))
