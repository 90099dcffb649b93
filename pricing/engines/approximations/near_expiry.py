"""The boundary's expansions near expiry, as the logarithm of a put's critical price at times to expiry τ."""

import math
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from pricing.numerics import Array
from pricing.numerics.normal import ROOT_TWO_PI
from pricing.numerics.quadrature import root_ended

MOST_TERMS = 7
_POINTS = 32
# The series grows without limit; this is past any spot, yet its exponential is finite.
_FARTHEST = 600.0

Regime = Literal["rate_above_yield", "rate_equals_yield", "rate_below_yield"]


class PutFormula(NamedTuple):
    """B = 1 − √(variance·τ·ln(limit/τ)), for r ≥ q (Evans, Kuske and Keller 2002)."""

    variance: float
    log_limit: float
    """The formula ends at τ = limit, and turns back towards the strike at limit/e."""

    def depths(self, times: Array) -> Array:
        """1 − B."""
        logs = self.log_limit - np.log(np.maximum(times, 1e-300))
        return np.sqrt(self.variance * times * np.maximum(logs, 0.0))

    def log_edges(self, times: Array) -> Array:
        return np.log(np.maximum(1.0 - self.depths(times), math.exp(-_FARTHEST)))

    def deepest(self, expiry: float) -> float:
        return float(self.depths(np.array([math.exp(min(math.log(expiry), self.log_limit - 1.0))]))[0])


class CallSeries(NamedTuple):
    """ln B = Σ aₖ τ^(k/2) for a call with r > q > 0 (Mallier 2002, eq. 1.3), and by reflection for its put."""

    coefficients: tuple[float, ...]

    def log_edges(self, times: Array) -> Array:
        return -np.clip(np.polyval(self.coefficients[::-1], np.sqrt(times)), -_FARTHEST, _FARTHEST)


def regime_of(r: float, q: float) -> Regime:
    if math.isclose(r, q, rel_tol=1e-12):
        return "rate_equals_yield"
    return "rate_above_yield" if r > q else "rate_below_yield"


def put_formula(regime: Regime, r: float, q: float, sigma: float) -> PutFormula:
    if regime == "rate_equals_yield":
        return PutFormula(2 * sigma**2, -math.log(4 * math.sqrt(math.pi)) - math.log(max(0.5 * (r + q), 1e-300)))
    return PutFormula(sigma**2, 2 * (math.log(sigma) - math.log(max(abs(r - q), 1e-300))) - math.log(8 * math.pi))


def call_coefficients(r: float, q: float, sigma: float) -> tuple[float, ...]:
    """a₀ to a₆. After the first, each order in √τ of the integral equation is linear in its own coefficient."""
    a = np.zeros(MOST_TERMS + 1)
    a[1] = sigma * _first_coefficient()
    for order in range(2, MOST_TERMS):
        a[order] = -_residual(a, order, r, q, sigma) / _slope(a[1] / sigma, order)
    return (math.log(r) - math.log(q), *a[1:MOST_TERMS].tolist())


@cache
def _first_coefficient() -> float:
    """a₁/σ, by Newton's method."""
    a = np.array([0.0, 0.6, 0.0])
    for _ in range(6):
        a[1] -= _residual(a, 1, 0.0, 0.0, 1.0) / _slope(a[1], 1)
    return float(a[1])


def _residual(a: Array, order: int, r: float, q: float, sigma: float) -> float:
    """The coefficient of s^order in ∫ exp(y − qs²u)Φ(−d₊) − exp(−rs²u)Φ(−d₋) du, where s = √τ and y = Σ aₖsᵏ.

    A power series in s is an array with a row for each power and a column for each node u.
    """
    u, weights = root_ended(_POINTS)
    powers = np.arange(order + 1)[:, None]
    drift_free = a[1 : order + 2, None] * (1.0 - (1.0 - u) ** ((powers + 1) / 2))
    total = np.zeros(_POINTS)
    for sign, y, rate in ((1.0, a[: order + 1, None], q), (-1.0, 0.0, r)):
        d = (drift_free + (powers == 1) * (r - q + 0.5 * sign * sigma**2) * u) / (sigma * np.sqrt(u))
        total += sign * _product(_exp_series(y - (powers == 2) * rate * u), _normal_tail_series(d))[order]
    return float(weights @ total)


def _slope(first: float, order: int) -> float:
    """The derivative of `_residual` in a[order], given a₁/σ."""
    u, weights = root_ended(_POINTS)
    d = first * (1.0 - np.sqrt(1.0 - u)) / np.sqrt(u)
    density = np.exp(-0.5 * d * d) / ROOT_TWO_PI
    return float(weights @ (_normal_tail(d) + density * (1.0 - (1.0 - u) ** (order / 2)) * (d - first / np.sqrt(u))))


def _normal_tail(d: Array) -> Array:
    return np.array([0.5 * math.erfc(value / math.sqrt(2.0)) for value in d.tolist()])


def _product(f: Array, g: Array) -> Array:
    return np.array([(f[: k + 1] * g[k::-1]).sum(axis=0) for k in range(len(f))])


def _chain_rule(f: Array, outer_slope: Array, k: int) -> Array:
    """Row k of g(f), from the rows below k of g′(f)."""
    return np.arange(1, k + 1) @ (f[1 : k + 1] * outer_slope[k - 1 :: -1]) / k


def _exp_series(f: Array) -> Array:
    result = np.exp(f[0]) * np.ones_like(f)
    for k in range(1, len(f)):
        result[k] = _chain_rule(f, result, k)
    return result


def _normal_tail_series(d: Array) -> Array:
    """Φ(−d)."""
    slope = -_exp_series(-0.5 * _product(d, d)) / ROOT_TWO_PI
    return np.array([_normal_tail(d[0]), *(_chain_rule(d, slope, k) for k in range(1, len(d)))])
