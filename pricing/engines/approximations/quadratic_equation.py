"""Quadratic approximations: above the boundary the premium is A·(S/B)^γ, with γ the root of a quadratic."""

import math

import numpy as np

from pricing.engines.approximations.descent import LOWEST, start_root_search, towards_root
from pricing.engines.approximations.premium import d_pair, exercise_legs, premium_integral
from pricing.model.perpetual_put import exponents
from pricing.numerics import Array
from pricing.numerics.jit import kernel
from pricing.numerics.normal import cdf, pdf
from pricing.numerics.roots import bracket, narrow


@kernel
def _growth_rate(interest: float, T: float) -> float:
    """h′/h for h(T) = 1 − exp(−interest·T)."""
    return interest / math.expm1(interest * T) if abs(interest * T) > 1e-20 else 1.0 / T


@kernel
def quadratic_solution(interest: float, T: float, r: float, q: float, sigma: float) -> Array:
    """Barone-Adesi and Whaley's A, γ and b, for a premium that grows with T as 1 − exp(−interest·T)."""
    gamma, _ = exponents(r, q, sigma, r + _growth_rate(interest, T))
    search = start_root_search(0.0, sigma * math.sqrt(T))
    while not search.done:
        cash, stock = exercise_legs(search.x, T, r, q, sigma)
        search = towards_root(search, cash - stock + stock / gamma)
    _, stock = exercise_legs(search.x, T, r, q, sigma)
    return np.array([max(-stock / gamma, 0.0), gamma, search.x])


@kernel
def _european_time_slope(b: float, T: float, r: float, q: float, sigma: float) -> float:
    """∂p/∂T of the European put."""
    d1, d2 = d_pair(b, T, r, q, sigma)
    stock = math.exp(b - q * T)
    return stock * (0.5 * sigma / math.sqrt(T) * pdf(d1) + q * cdf(-d1)) - r * math.exp(-r * T) * cdf(-d2)


@kernel
def corrected_solution(interest: float, T: float, r: float, q: float, sigma: float) -> Array:
    """Ju and Zhong's two coefficients of χ = (curvature·u + slope)·u, with u = x − b, then `quadratic_solution`.

    The paper differentiates in h, and needs a second set of formulas at a zero rate. In T one set serves. With
    g = h′/h and D = σ²γ + r − q − ½σ², the derivative of the quadratic at its root, ∂γ/∂T = g′/D and

        curvature = (∂γ/∂T)/2D,   slope = −((∂p/∂T)/A + g + σ²·curvature)/D
    """
    premium, gamma, b = quadratic_solution(interest, T, r, q, sigma)
    g, D = _growth_rate(interest, T), sigma * sigma * (gamma - 0.5) + r - q
    # g′ = −g·(g + interest), and that sum is g at the opposite rate.
    curvature = -0.5 * g * _growth_rate(-interest, T) / (D * D)
    slope = -(_european_time_slope(b, T, r, q, sigma) / premium + g + sigma * sigma * curvature) / D
    return np.array([curvature, slope if premium > 0.0 else 0.0, premium, gamma, b])


@kernel
def relaxed_edge(relaxation: float, T: float, r: float, q: float, sigma: float) -> float:
    """Allegretto, Barone-Adesi and Elliott's b, or NaN if their quadratic has no negative root there.

    Value matching gives A = cash − stock and smooth pasting γ = −stock/A. Their quadratic times (A/cash)² is then
    one equation in b, which can be bracketed where the paper's iteration fails.
    """
    half_variance = 0.5 * sigma * sigma
    search = start_root_search(0.0, sigma * math.sqrt(T))
    while not search.done:
        cash, stock = exercise_legs(search.x, T, r, q, sigma)
        cash = max(cash, 1e-300)
        stock_share = min(max(stock / cash, 0.0), 1.0)
        premium_share = 1.0 - stock_share
        decay = relaxation * _european_time_slope(search.x, T, r, q, sigma) / cash
        excess = (
            premium_share * ((r - q - half_variance) * stock_share + r * premium_share - decay)
            - half_variance * stock_share * stock_share
        )
        search = towards_root(search, excess)
    _, stock = exercise_legs(search.x, T, r, q, sigma)
    is_sound = search.x <= LOWEST or stock >= 0.0
    return search.x if is_sound else math.nan


@kernel
def relaxed_edges(relaxation: float, shares: Array, T: float, r: float, q: float, sigma: float) -> Array:
    """The boundary once each share of T has passed, followed by today's."""
    edges = np.empty(len(shares) + 1)
    for i in range(len(edges)):
        edges[i] = relaxed_edge(relaxation, T * (1.0 - shares[i]) if i < len(shares) else T, r, q, sigma)
    return edges


@kernel
def premiums_on_edge(
    edges: Array, shares: Array, weights: Array, T: float, r: float, q: float, sigma: float
) -> tuple[float, float]:
    """The paper's A and ε at today's critical price, from `relaxed_edges`. On the true boundary they are equal."""
    cash, stock = exercise_legs(edges[-1], T, r, q, sigma)
    return cash - stock, premium_integral(edges[-1], edges, shares, weights, T, r, q, sigma)


@kernel
def _mismatch(relaxation: float, shares: Array, weights: Array, T: float, r: float, q: float, sigma: float) -> float:
    edges = relaxed_edges(relaxation, shares, T, r, q, sigma)
    premium, integral = premiums_on_edge(edges, shares, weights, T, r, q, sigma)
    return integral - premium


@kernel
def calibrated_relaxation(
    least: float, most: float, shares: Array, weights: Array, T: float, r: float, q: float, sigma: float
) -> float:
    """The constant in a range that makes ε equal A; failing that, the end of the range that comes nearer."""
    at_least = _mismatch(least, shares, weights, T, r, q, sigma)
    at_most = _mismatch(most, shares, weights, T, r, q, sigma)
    search = bracket(least, at_least, most, at_most)
    while not search.done:
        search = narrow(search, _mismatch(search.x, shares, weights, T, r, q, sigma), 1e-11)
    if math.isnan(search.x):
        return most if abs(at_most) < abs(at_least) else least
    return search.x
