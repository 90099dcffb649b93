"""Central differences of the Black–Scholes price, with the eight parameter bumps in one vector.

The option is given as its equivalent put (S, K, T, r, q, σ): a call's spot is K and its rate is q.
"""

import math

import numpy as np

from pricing.model.black_scholes import european_put
from pricing.numerics.jit import inlined, kernel, subroutine
from pricing.numerics.simd import fma, lane, load, sqrt
from pricing.numerics.simd_math import cdf, exp, pdf

# Delta, gamma, vega, theta, rho and dividend rho, then the steps in spot, volatility, time, rate and yield.
Figures = tuple[float, float, float, float, float, float, float, float, float, float, float]

SPOT_STEP = 2e-3
"""As a share of the distance in log spot over which the price bends."""
FLAT_SHARE = 0.125
"""Far from any kink that distance is this share of the way to the nearest, or rounding would swamp gamma."""
PARAMETER_STEP = 1e-4
# Rows for σ, T, r and q. Each moves up in one lane and down in the next.
DIRECTIONS = np.kron(np.eye(4), [1.0, -1.0])


@kernel
def european_differences(is_call: bool, S: float, K: float, T: float, r: float, q: float, sigma: float) -> Figures:
    bend = min(max(sigma * math.sqrt(T), FLAT_SHARE * abs(math.log(S / K) + (r - q) * T), 1e-7), 1.0)
    step = (K if is_call else S) * SPOT_STEP * bend
    return european_leg(is_call, S, K, T, r, q, sigma, step, PARAMETER_STEP)


@inlined
def with_spot_moved(is_call: bool, S: float, K: float, change: float) -> tuple[float, float]:
    return (S, K + change) if is_call else (S + change, K)


@subroutine
def european_leg(
    is_call: bool, S: float, K: float, T: float, r: float, q: float, sigma: float, spot_step: float, share: float
) -> Figures:
    """Volatility and time move by `share` of themselves."""
    spot = K if is_call else S
    h = (spot + spot_step) - spot
    up = european_put(*with_spot_moved(is_call, S, K, h), T, r, q, sigma)
    down = european_put(*with_spot_moved(is_call, S, K, -h), T, r, q, sigma)
    gamma = (up - 2.0 * european_put(S, K, T, r, q, sigma) + down) / (h * h)

    h_sigma, h_T = share * sigma, share * T
    h_rate = PARAMETER_STEP * min(0.25, 1.0 / T, sigma / math.sqrt(T))
    sigmas, Ts = fma(load(DIRECTIONS, 0), h_sigma, sigma), fma(load(DIRECTIONS, 1), h_T, T)
    rs, qs = fma(load(DIRECTIONS, 2), h_rate, r), fma(load(DIRECTIONS, 3), h_rate, q)
    spreads = sigmas * sqrt(Ts)
    d = fma(qs - rs, Ts, -math.log(S / K)) / spreads + 0.5 * spreads
    V = K * exp(-rs * Ts) * cdf(d, pdf(d)) - S * exp(-qs * Ts) * cdf(d - spreads, pdf(d - spreads))
    vega, theta = (lane(V, 0) - lane(V, 1)) / (2.0 * h_sigma), (lane(V, 3) - lane(V, 2)) / (2.0 * h_T)
    by_r, by_q = (lane(V, 4) - lane(V, 5)) / (2.0 * h_rate), (lane(V, 6) - lane(V, 7)) / (2.0 * h_rate)
    rho, dividend_rho = (by_q, by_r) if is_call else (by_r, by_q)
    return (up - down) / (2.0 * h), max(gamma, 0.0), vega, theta, rho, dividend_rho, h, h_sigma, h_T, h_rate, h_rate
