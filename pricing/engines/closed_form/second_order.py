"""Vanna, volga and charm of the Black–Scholes price: central differences of its delta and vega, in one vector."""

import math

from pricing.engines.closed_form.differences import DIRECTIONS, PARAMETER_STEP
from pricing.numerics.jit import subroutine
from pricing.numerics.simd import fma, lane, load, sqrt
from pricing.numerics.simd_math import cdf, exp, pdf


@subroutine
def european_second_order(
    is_call: bool, S: float, K: float, T: float, levels: tuple[float, float, float], drifts: tuple[float, float, float]
) -> tuple[float, float, float]:
    """Of the equivalent put. `levels` are r, q and σ to expiry; `drifts` are their changes per year that passes."""
    r, q, sigma = levels
    r_drift, q_drift, sigma_drift = drifts
    h_sigma, h_time = PARAMETER_STEP * sigma, PARAMETER_STEP / max(1.0 / T, abs(sigma_drift) / sigma)
    # Volatility goes up and down in lanes 0 and 1, and calendar time on and back in lanes 2 and 3.
    passed = load(DIRECTIONS, 1) * h_time
    sigmas = fma(passed, sigma_drift, fma(load(DIRECTIONS, 0), h_sigma, sigma))
    Ts, rs, qs = T - passed, fma(passed, r_drift, r), fma(passed, q_drift, q)
    root_Ts = sqrt(Ts)
    total_vols = sigmas * root_Ts
    # The option's own d₊ for a call, and −d₊ for a put. A call's spot is K, and its yield r.
    sign, spot = (1.0, K) if is_call else (-1.0, S)
    d = fma(qs - rs, Ts, -math.log(S / K)) / total_vols + 0.5 * sign * total_vols
    yield_discounts, densities = exp(-(rs if is_call else qs) * Ts), pdf(d)
    deltas, vegas = sign * yield_discounts * cdf(d, densities), spot * yield_discounts * densities * root_Ts
    return (
        (lane(deltas, 0) - lane(deltas, 1)) / (2.0 * h_sigma),
        (lane(vegas, 0) - lane(vegas, 1)) / (2.0 * h_sigma),
        (lane(deltas, 2) - lane(deltas, 3)) / (2.0 * h_time),
    )
