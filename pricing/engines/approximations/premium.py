"""The early-exercise premium as an integral over the boundary (Kim 1990), and what it must equal on the boundary."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from pricing.engines.approximations.descent import start_root_search, towards_root
from pricing.numerics import Array
from pricing.numerics.jit import kernel
from pricing.numerics.normal import cdf
from pricing.numerics.quadrature import gauss_legendre

PREMIUM_POINTS = 48


class QuadratureRule(NamedTuple):
    shares: Array
    """Of the time to expiry."""
    weights: Array


@cache
def premium_rule() -> QuadratureRule:
    """The rule for the premium integral.

    Both ends behave like √t. Points crowd more at the start, where a spot beside the boundary needs them.
    """
    nodes, weights = gauss_legendre(PREMIUM_POINTS)
    theta = 0.5 * np.pi * nodes**2
    return QuadratureRule(np.sin(theta) ** 2, np.pi * nodes * weights * np.sin(2.0 * theta))


@kernel
def d_pair(x: float, T: float, r: float, q: float, sigma: float) -> tuple[float, float]:
    """Black and Scholes's d₁ and d₂."""
    total_vol = sigma * math.sqrt(T)
    middle = (x + (r - q) * T) / total_vol
    return middle + 0.5 * total_vol, middle - 0.5 * total_vol


@kernel
def _one_less_discounted_cdf(d: float, growth: float) -> float:
    """1 − exp(−growth)·Φ(−d), in the form that does not cancel."""
    if d > 0.0:
        return 1.0 - math.exp(-growth) * cdf(-d)
    return math.exp(-growth) * cdf(d) - math.expm1(-growth)


@kernel
def exercise_legs(b: float, T: float, r: float, q: float, sigma: float) -> tuple[float, float]:
    """What exercise at b gains in cash and gives up in stock, against holding a European put."""
    d1, d2 = d_pair(b, T, r, q, sigma)
    return _one_less_discounted_cdf(d2, r * T), math.exp(b) * _one_less_discounted_cdf(d1, q * T)


@kernel
def premium_flow(x: float, b: float, t: float, r: float, q: float, sigma: float) -> float:
    """Today's value of the interest less the yield earned per year at time t, wherever the spot is then below b."""
    d1, d2 = d_pair(x - b, t, r, q, sigma)
    return r * math.exp(-r * t) * cdf(-d2) - q * math.exp(x - q * t) * cdf(-d1)


@kernel
def premium_integral(
    x: float, edges: Array, shares: Array, weights: Array, T: float, r: float, q: float, sigma: float
) -> float:
    """`edges[i]` is the boundary once `shares[i]` of T has passed."""
    total = 0.0
    for i in range(len(shares)):
        total += weights[i] * premium_flow(x, edges[i], shares[i] * T, r, q, sigma)
    return T * total


@kernel
def stepped_premium(x: float, edges: Array, steps: int, h: float, r: float, q: float, sigma: float) -> float:
    """The integral over `steps` steps of length h, without its end points. `edges[i]` has i + 1 steps left."""
    total = 0.0
    for j in range(1, steps):
        total += premium_flow(x, edges[steps - j - 1], j * h, r, q, sigma)
    return h * total


@kernel
def stepped_edges(steps: int, T: float, r: float, q: float, sigma: float) -> Array:
    """The boundary with 1 to `steps` steps left: where `stepped_premium` equals the gain from exercise."""
    h = T / steps
    edges = np.empty(steps)
    for i in range(1, steps + 1):
        search = start_root_search(0.0, sigma * math.sqrt(i * h))
        while not search.done:
            cash, stock = exercise_legs(search.x, i * h, r, q, sigma)
            search = towards_root(search, cash - stock - stepped_premium(search.x, edges, i, h, r, q, sigma))
        edges[i - 1] = search.x
    return edges
