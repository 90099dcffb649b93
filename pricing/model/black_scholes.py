"""The Black–Scholes formula. S spot, K strike, T years, r rate, q yield."""

import math

from pricing.numerics.jit import kernel
from pricing.numerics.normal import cdf


@kernel
def d1(S: float, K: float, T: float, r: float, q: float, sigma: float) -> float:
    return (math.log(S / K) + (r - q + 0.5 * sigma * sigma) * T) / (sigma * math.sqrt(T))


@kernel
def exchange(receive: float, pay: float, log_ratio: float, total_vol: float) -> float:
    """The right to swap two present values, given ln(receive/pay) and its standard deviation, σ√T."""
    if total_vol <= 0.0:
        return max(receive - pay, 0.0)
    d = log_ratio / total_vol + 0.5 * total_vol
    return max(receive * cdf(d) - pay * cdf(d - total_vol), receive - pay, 0.0)


@kernel
def european_put(S: float, K: float, T: float, r: float, q: float, sigma: float) -> float:
    log_ratio = -math.log(S / K) - (r - q) * T
    return exchange(K * math.exp(-r * T), S * math.exp(-q * T), log_ratio, sigma * math.sqrt(T))
