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
from pricing.engines.spectral.premium import COUNT, TABLE_ROWS, extend_panels, premium, retabulate
from pricing.numerics import Array
from pricing.numerics.jit import inlined, kernel, subroutine
from pricing.numerics.simd import WIDTH, Memory, from_row, scratch

JACOBIAN_ROWS = MOST_PIECES * WIDTH
# The least gap between spot and boundary at which differences are taken, as a share of the length scale, which is
# the distance in x over which the price bends. A nearer spot is moved out to it, and the results interpolated back.
_NEAREST = 1e-3
# Second derivatives see further into the normal tail than prices do.
_CUTOFF = 5.5


@kernel
def differences_on(
    boundary: Array, is_call: bool, S: float, K: float, T: float, r: float, q: float, sigma: float
) -> Figures:
    """For a spot outside the exercise region."""
    table, jacobian, params = scratch(TABLE_ROWS), scratch(JACOBIAN_ROWS), Parameters(T, r, q, sigma)
    table[COUNT] = 0
    linearise(from_row(boundary, 0), params, jacobian)
    return put_differences(table, from_row(boundary, 0), jacobian, params, is_call, S, K)


@subroutine
def put_differences(
    table: Memory, boundary: Memory, jacobian: Memory, params: Parameters, is_call: bool, S: float, K: float
) -> Figures:
    T, r, q, sigma = params
    log_edge = boundary[LOG_START] - boundary[DEPTH]
    gap = max(math.log(S / K) - log_edge, 0.0)
    forward = gap + (r - q) * T
    to_kink = min(gap, abs(forward), abs(forward + log_edge))
    length_scale = min(sigma * math.sqrt(T), max(2.0 * boundary[DEPTH], gap) - boundary[LOG_START])
    length_scale = min(max(length_scale, FLAT_SHARE * to_kink, 1e-7), 1.0)
    share_of_gap = min(gap / (_NEAREST * length_scale), 1.0)
    if share_of_gap < 1.0:
        gap = _NEAREST * length_scale
        S, K = (S, S * math.exp(-log_edge - gap)) if is_call else (K * math.exp(log_edge + gap), K)
    moneyness = S / K
    x = math.log(moneyness)
    relative_step = min(PARAMETER_STEP, 0.01 * gap / length_scale)
    spot_step = (K if is_call else S) * min(SPOT_STEP * length_scale, 0.5 * gap)
    delta, gamma, vega, theta, rho, dividend_rho, h, h_sigma, h_T, h_rate, _ = european_leg(
        is_call, S, K, T, r, q, sigma, spot_step, relative_step
    )

    count = extend_panels(table, boundary, params, x - min(SPOT_STEP * length_scale, 0.5 * gap), _CUTOFF)
    up = _premium_at(table, count, *with_spot_moved(is_call, S, K, h))
    down = _premium_at(table, count, *with_spot_moved(is_call, S, K, -h))
    delta += (up - down) / (2.0 * h) if count else math.nan
    gamma += (up - 2.0 * K * premium(table, count, x, moneyness) + down) / (h * h)

    # The boundary moves with the rates in proportion to their size, so small rates need small steps.
    h_r = min(h_rate, relative_step * length_scale * max(r, -q * math.exp(log_edge)))
    h_q = min(h_rate, relative_step * length_scale * max(r, abs(q)))
    vega += K * premium_slope(table, count, boundary, jacobian, params, Parameters(0.0, 0.0, 0.0, h_sigma), x)
    theta -= K * premium_slope(table, count, boundary, jacobian, params, Parameters(h_T, 0.0, 0.0, 0.0), x)
    by_r = K * premium_slope(table, count, boundary, jacobian, params, Parameters(0.0, h_r, 0.0, 0.0), x)
    by_q = K * premium_slope(table, count, boundary, jacobian, params, Parameters(0.0, 0.0, h_q, 0.0), x)
    rho, dividend_rho = (rho + by_q, dividend_rho + by_r) if is_call else (rho + by_r, dividend_rho + by_q)

    # By smooth pasting, each first derivative equals the payoff's on the boundary, so interpolate linearly from there.
    payoff_delta = 1.0 if is_call else -1.0
    delta = delta if share_of_gap == 1.0 else payoff_delta + share_of_gap * (delta - payoff_delta)
    vega, theta, rho, dividend_rho = (
        share_of_gap * vega,
        share_of_gap * theta,
        share_of_gap * rho,
        share_of_gap * dividend_rho,
    )
    return delta, max(gamma, 0.0), vega, theta, rho, dividend_rho, h, h_sigma, h_T, h_rate, h_rate


@inlined
def _premium_at(table: Memory, count: int, S: float, K: float) -> float:
    return K * premium(table, count, math.log(S / K), S / K)


@subroutine
def premium_slope(
    table: Memory, count: int, boundary: Memory, jacobian: Memory, params: Parameters, bump: Parameters, x: float
) -> float:
    """The central difference of the premium along `bump`, which moves one parameter."""
    shifted, moved_table = scratch(BOUNDARY_ROWS), scratch(TABLE_ROWS)
    T, r, q, sigma = params
    moneyness, change = math.exp(x), 0.0
    for side in (1.0, -1.0):
        moved = Parameters(T + side * bump.T, r + side * bump.r, q + side * bump.q, sigma + side * bump.sigma)
        shift_boundary(shifted, boundary, jacobian, moved, boundary[HORIZON] * (moved.T / T))
        retabulate(moved_table, table, count, shifted, moved)
        change += side * premium(moved_table, count, x, moneyness)
    return change / (2.0 * (bump.T + bump.r + bump.q + bump.sigma))
