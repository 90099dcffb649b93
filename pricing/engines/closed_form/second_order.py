"""Vanna, volga and charm of the Black–Scholes price, as central differences of its delta and vega."""

from pricing.engines.closed_form.differences import european_differences
from pricing.numerics.jit import subroutine

OUTER_STEP = 1e-3
"""As a share of the volatility or the time left. Wider than the steps inside, whose rounding it magnifies."""


@subroutine
def european_second_order(
    is_call: bool, S: float, K: float, T: float, levels: tuple[float, float, float], drifts: tuple[float, float, float]
) -> tuple[float, float, float]:
    """Of the equivalent put. `levels` are r, q and σ to expiry; `drifts` are their changes per year that passes."""
    r, q, sigma = levels
    h = OUTER_STEP * sigma
    delta_up, _, vega_up, _, _, _, _, _, _, _, _ = european_differences(is_call, S, K, T, r, q, sigma + h)
    delta_down, _, vega_down, _, _, _, _, _, _, _, _ = european_differences(is_call, S, K, T, r, q, sigma - h)
    r_drift, q_drift, sigma_drift = drifts
    passed, change = OUTER_STEP / max(1.0 / T, abs(sigma_drift) / sigma), 0.0
    for side in (1.0, -1.0):
        t = side * passed
        aged = european_differences(is_call, S, K, T - t, r + t * r_drift, q + t * q_drift, sigma + t * sigma_drift)
        change += side * aged[0]
    return (delta_up - delta_down) / (2.0 * h), (vega_up - vega_down) / (2.0 * h), change / (2.0 * passed)
