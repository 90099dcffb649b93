"""A put's critical price at expiry and with unlimited time, which bound it at all times. Strike 1, rate r, yield q."""

import math

from pricing.numerics.jit import kernel

# The least gain from exercise that counts, per year on strike 1. Less changes no price, and underflows in the solvers.
LEAST_FLOW = 1e-60


@kernel
def exponents(r: float, q: float, sigma: float, discount: float) -> tuple[float, float]:
    """The lower and upper root γ of ½σ²γ² + (r − q − ½σ²)γ = discount; NaN if they are not real."""
    variance = sigma * sigma
    mu = r - q - 0.5 * variance
    discriminant = mu * mu + 2.0 * variance * discount
    if discriminant < 0.0:
        return math.nan, math.nan
    # Each root in the form that does not cancel.
    large = abs(mu) + math.sqrt(discriminant)
    small = 2.0 * discount / large if large > 0.0 else 0.0
    return (-large / variance, small) if mu >= 0.0 else (-small, large / variance)


@kernel
def edge_at_expiry(r: float, q: float) -> float:
    """The limit of the critical price as the time to expiry falls to zero."""
    return r / q if q > r > 0.0 else 1.0


@kernel
def perpetual_edge(r: float, q: float, sigma: float) -> float:
    """The critical price with unlimited time: 0 if the holder waits for ever."""
    gamma = exponents(r, q, sigma, r)[0]
    return 1.0 / (1.0 - 1.0 / gamma) if gamma < 0.0 else 0.0


@kernel
def never_pays(r: float, q: float) -> bool:
    """Exercise earns rK − qS a year, so it never pays if that is nil or negative wherever S < K."""
    return max(r, r - q) < LEAST_FLOW
