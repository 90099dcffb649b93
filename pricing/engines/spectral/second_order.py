"""Vanna, volga and charm of the spectral price: central differences of its delta and vega, on the same nodes."""

import math

from pricing.engines.closed_form.differences import Figures
from pricing.engines.closed_form.second_order import OUTER_STEP
from pricing.engines.spectral.greeks import JACOBIAN_ROWS, put_differences
from pricing.engines.spectral.march import linearise, shift_boundary
from pricing.engines.spectral.pieces import BOUNDARY_ROWS, DEPTH, HORIZON, LOG_START
from pricing.engines.spectral.plan import Parameters
from pricing.engines.spectral.premium import COUNT, TABLE_ROWS
from pricing.numerics.jit import subroutine
from pricing.numerics.simd import Memory, scratch

# A spot nearer the boundary than this share of the length scale is moved out to it. These Greeks jump at the
# boundary, but are smooth beside it.
_NEAREST = 2e-3


@subroutine
def put_second_order(
    boundary: Memory, jacobian: Memory, params: Parameters, is_call: bool, S: float, K: float
) -> tuple[float, float, float]:
    """For a spot outside the exercise region."""
    T, r, q, sigma = params
    log_edge = boundary[LOG_START] - boundary[DEPTH]
    gap = math.log(S / K) - log_edge
    length_scale = min(sigma * math.sqrt(T), 2.0 * boundary[DEPTH] - boundary[LOG_START], 1.0)
    if gap < _NEAREST * length_scale:
        gap = _NEAREST * length_scale
        S, K = (S, S * math.exp(-log_edge - gap)) if is_call else (K * math.exp(log_edge + gap), K)
    # Small enough that the boundary cannot reach the spot.
    step = min(OUTER_STEP, 0.05 * gap / max(length_scale, boundary[DEPTH]))
    vanna = volga = charm = 0.0
    for side in (1.0, -1.0):
        moved = Parameters(T, r, q, sigma * (1.0 + side * step))
        delta, _, vega, _, _, _, _, _, _, _, _ = _differences_at(moved, boundary, jacobian, T, is_call, S, K)
        vanna, volga = vanna + side * delta, volga + side * vega
        aged = Parameters(T * (1.0 - side * step), r, q, sigma)
        charm += side * _differences_at(aged, boundary, jacobian, T, is_call, S, K)[0]
    return vanna / (2.0 * step * sigma), volga / (2.0 * step * sigma), charm / (2.0 * step * T)


@subroutine
def _differences_at(
    moved: Parameters, boundary: Memory, jacobian: Memory, T: float, is_call: bool, S: float, K: float
) -> Figures:
    shifted, own_jacobian, table = scratch(BOUNDARY_ROWS), scratch(JACOBIAN_ROWS), scratch(TABLE_ROWS)
    shift_boundary(shifted, boundary, jacobian, moved, boundary[HORIZON] * (moved.T / T))
    linearise(shifted, moved, own_jacobian)
    table[COUNT] = 0
    return put_differences(table, shifted, own_jacobian, moved, is_call, S, K)
