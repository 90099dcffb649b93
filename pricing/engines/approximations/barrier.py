"""The value of exercising on first touching a barrier whose logarithm runs straight from `start` today to `end`.

In units of σ√T: a and k are the barrier and the strike less the spot, and m is the drift, all seen from the moving
barrier. R is a discount rate times T, and w = √(m² + 2R).

The put is a cash leg less a stock leg. The stock leg is the cash leg with the stock as numeraire: m + σ√T for m, and
the yield for the rate.
"""

import math

import numpy as np

from pricing.engines.approximations.descent import start_peak_search, start_root_search, towards_peak, towards_root
from pricing.model.perpetual_put import edge_at_expiry, perpetual_edge
from pricing.numerics import Array
from pricing.numerics.jit import kernel
from pricing.numerics.normal import ROOT_TWO_PI, cdf, pdf

# Passed as `end` to search among flat barriers.
FLAT = math.inf


@kernel
def _exp_times_cdf(exponent: float, y: float, log_density: float) -> float:
    """exp(exponent)·Φ(y). The factors overflow and underflow in the tail, which uses log_density = exponent − y²/2."""
    if y > -30.0:
        return math.exp(exponent) * cdf(y)
    mills = -1.0 / (y + 1.0 / (y + 2.0 / (y + 3.0 / (y + 4.0 / (y + 5.0 / y)))))
    return math.exp(log_density) * mills / ROOT_TWO_PI


@kernel
def _roots(m: float, R: float) -> tuple[float, float, float]:
    """w, m + w and m − w, without cancellation."""
    w = math.sqrt(max(m * m + 2.0 * R, 0.0))
    large = abs(m) + w
    small = 2.0 * R / large if large > 0.0 else 0.0
    return (w, large, -small) if m >= 0.0 else (w, small, -large)


@kernel
def _cash_leg(a: float, k: float, m: float, R: float) -> float:
    """The value of 1 paid on touching the barrier, or else at expiry if the put is in the money."""
    w, plus, minus = _roots(m, R)
    log_density = -0.5 * (a - m) ** 2
    touched = _exp_times_cdf(a * plus, a + w, log_density - R) + _exp_times_cdf(a * minus, a - w, log_density - R)
    reflected = _exp_times_cdf(2.0 * m * a, a + m, log_density)
    reflected -= _exp_times_cdf(2.0 * m * a, 2.0 * a - k + m, -0.5 * (k - m) ** 2 - 2.0 * a * (a - k))
    return touched + math.exp(-R) * (cdf(k - m) - cdf(a - m) - reflected)


@kernel
def _cash_leg_slope(k: float, m: float, R: float) -> float:
    """Half the rate at which `_cash_leg` falls as the spot leaves the barrier."""
    w, plus, _ = _roots(m, R)
    at_expiry = pdf(k - m) - pdf(m) - m * (cdf(m) - cdf(m - k))
    return 0.5 * plus + pdf(w) - w * cdf(-w) + math.exp(-R) * at_expiry


@kernel
def barrier_put(x: float, start: float, end: float, T: float, r: float, q: float, sigma: float) -> tuple[float, float]:
    """The value and its derivative in the strike, for start ≤ x and end ≤ 0."""
    total_vol = sigma * math.sqrt(T)
    a = (start - x) / total_vol
    k = a - end / total_vol
    m = ((r - q) * T - (end - start)) / total_vol - 0.5 * total_vol
    cash = _cash_leg(a, k, m, r * T)
    return cash - math.exp(x) * _cash_leg(a, k, m + total_vol, q * T), cash


@kernel
def touch_value(x: float, barrier: float, T: float, r: float, q: float, sigma: float) -> float:
    """The value of 1 paid on touching a flat barrier below x, and of nothing otherwise."""
    total_vol = sigma * math.sqrt(T)
    a = (barrier - x) / total_vol
    return _cash_leg(a, a, (r - q) * T / total_vol - 0.5 * total_vol, r * T)


@kernel
def pasting_start(end: float, T: float, r: float, q: float, sigma: float) -> float:
    """The start that satisfies smooth pasting: with the spot on the barrier, delta is −1."""
    total_vol = sigma * math.sqrt(T)
    search = start_root_search(0.0, total_vol)
    while not search.done:
        last = search.x if end == FLAT else end
        k = -last / total_vol
        m = ((r - q) * T - (last - search.x)) / total_vol - 0.5 * total_vol
        search = towards_root(
            search, _cash_leg_slope(k, m, r * T) - math.exp(search.x) * _cash_leg_slope(k, m + total_vol, q * T)
        )
    return search.x


@kernel
def flat_edges(shares: Array, T: float, r: float, q: float, sigma: float) -> Array:
    """Broadie and Detemple's boundary, that of flat barriers, once each share of T has passed."""
    edges = np.empty(len(shares))
    for i in range(len(shares)):
        left = T * (1.0 - shares[i])
        edges[i] = pasting_start(FLAT, left, r, q, sigma) if left > 0.0 else math.log(edge_at_expiry(r, q))
    return edges


@kernel
def _search_range(T: float, r: float, q: float, sigma: float) -> tuple[float, float]:
    """The true boundary at expiry, and roughly how far it falls from there."""
    top = math.log(edge_at_expiry(r, q))
    depth = min(sigma * math.sqrt(T), top - math.log(perpetual_edge(r, q, sigma)))
    return top, max(depth, 1e-14)


@kernel
def best_barrier(x: float, end: float, T: float, r: float, q: float, sigma: float) -> tuple[float, float]:
    """The most valuable start, and its value."""
    top, depth = _search_range(T, r, q, sigma)
    if end != FLAT:
        # A barrier that ends too high makes up for it by starting far lower.
        depth += max(end - top, 0.0)
    # At the spot itself every barrier is worth the payoff, so a search over `end` would see no slope.
    search = start_peak_search(min(x - 1e-6 * depth, top), depth)
    while not search.done:
        value, _ = barrier_put(x, search.x, search.x if end == FLAT else end, T, r, q, sigma)
        search = towards_peak(search, value)
    return search.best, search.height


@kernel
def best_end(x: float, T: float, r: float, q: float, sigma: float) -> float:
    """The end of the most valuable barrier of all."""
    top, depth = _search_range(T, r, q, sigma)
    search = start_peak_search(top, depth)
    while not search.done:
        _, value = best_barrier(x, search.x, T, r, q, sigma)
        search = towards_peak(search, value)
    return search.best


@kernel
def lowest_pasting_start(T: float, r: float, q: float, sigma: float) -> float:
    """Omberg's critical price: the lowest `pasting_start` over all ends. Below it no barrier beats exercise."""
    top, depth = _search_range(T, r, q, sigma)
    search = start_peak_search(top, depth)
    while not search.done:
        search = towards_peak(search, -pasting_start(search.x, T, r, q, sigma))
    return -search.height
