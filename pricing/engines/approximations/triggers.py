"""Bjerksund and Stensland's triggers, which are flat exercise barriers, and the value of two in succession."""

import math

import numpy as np

from pricing.engines.approximations.barrier import barrier_put, touch_value
from pricing.model.perpetual_put import edge_at_expiry, perpetual_edge
from pricing.numerics.jit import kernel
from pricing.numerics.normal import pdf
from pricing.numerics.quadrature import gauss_legendre

_GAUSS = np.array(gauss_legendre(16))
# In standard deviations of the log spot: how far the integral runs each way, and its widest panel.
_CUTOFF, _WIDEST = 8.5, 5.0


@kernel
def log_trigger(is_2002: bool, T: float, r: float, q: float, sigma: float) -> float:
    """The papers blend the mirror call's critical prices at expiry, B₀, and with unlimited time, B∞:

        X = B₀ + (B∞ − B₀)(1 − exp(−rise/(B∞ − B₀))),   rise = ((q − r)T + 2σ√T)·B₀ in 1993, and ·1/B₀ in 2002

    The put's trigger is 1/X. NaN if the rise is negative, which would exercise out of the money.
    """
    at_expiry = 1.0 / edge_at_expiry(r, q)
    rise = ((q - r) * T + 2.0 * sigma * math.sqrt(T)) * (1.0 / at_expiry if is_2002 else at_expiry)
    if rise < 0.0:
        return math.nan
    room = max(1.0 / perpetual_edge(r, q, sigma) - at_expiry, 1e-300)
    return -math.log(at_expiry + (rise if math.isinf(room) else -room * math.expm1(-rise / room)))


@kernel
def two_trigger_put(
    x: float, first: float, second: float, switch: float, T: float, r: float, q: float, sigma: float
) -> float:
    """The value of exercising at `first` until the time `switch`, and at `second` from then on. Needs x > first.

    It is the payoff on touching `first`, plus the one-trigger value at the switch over the paths that have not
    touched it. The paper writes that integral as twenty bivariate normal probabilities times powers of the spot,
    which overflow or cancel at low volatility; here it is taken by Gauss–Legendre panels.
    """
    total_vol = sigma * math.sqrt(switch)
    mean = x + (r - q - 0.5 * sigma * sigma) * switch
    z_first, z_second, distance = (first - mean) / total_vol, (second - mean) / total_vol, (x - first) / total_vol
    # The integrand turns fastest just above each trigger, so panels start narrow there and then widen.
    narrowest = _WIDEST / min(max(1.0, distance, total_vol, abs(mean - x) / total_vol), 1e9)
    untouched, low, width = 0.0, max(z_first, -_CUTOFF), narrowest
    while low < _CUTOFF:
        high = min(low + width, _CUTOFF, z_second if low < z_second else math.inf)
        for node in range(_GAUSS.shape[1]):
            z = low + (high - low) * _GAUSS[0, node]
            later = mean + total_vol * z
            value = -math.expm1(later)
            if z > z_second:
                value, _ = barrier_put(later, second, second, T - switch, r, q, sigma)
            # The chance that a Brownian bridge from x to `later` stays above the first trigger.
            survival = -math.expm1(-2.0 * distance * (z - z_first))
            untouched += (high - low) * _GAUSS[1, node] * pdf(z) * survival * value
        low, width = high, narrowest if high == z_second else min(3.0 * width, _WIDEST)
    return -math.expm1(first) * touch_value(x, first, switch, r, q, sigma) + math.exp(-r * switch) * untouched
