"""Broadie and Detemple's two bounds, from flat exercise barriers, and the engine that their regressions share."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from pricing.engines.approximations.barrier import FLAT, barrier_put, best_barrier, flat_edges
from pricing.engines.approximations.method import Approximation, SolvedBoundary, unit_put
from pricing.engines.approximations.premium import PREMIUM_POINTS, QuadratureRule, premium_integral, premium_rule
from pricing.engines.base import Estimate, Steps
from pricing.model.black_scholes import european_put
from pricing.model.contract import Contract
from pricing.numerics import Array
from pricing.results import Caution

# A lower bound within this of the European price or the payoff, on strike 1, is that price.
_ROUNDING = 1e-14


class Bounds(NamedTuple):
    """A put on strike 1."""

    spot: float
    terms: tuple[float, float, float, float]
    """T, r, q and σ."""
    european: float
    lower: float
    lower_strike_slope: float
    upper: float
    edge: float

    @property
    def yield_ratio(self) -> float:
        _, r, q, _ = self.terms
        return min(q / max(r, 1e-5), 5.0)

    @property
    def premium_share(self) -> float:
        return (self.lower - self.european) / self.spot

    @property
    def beats_simple_rules(self) -> bool:
        """Whether the lower bound beats both holding to expiry and exercising now. If not, it is the price."""
        return self.european > 0 and self.lower > max(self.european, 1.0 - self.spot) + _ROUNDING


@dataclass(frozen=True)
class CappedOption(Approximation):
    reference = "Broadie and Detemple (1996), with the regression constants quoted by the Premia library"
    seconds_per_price = 2e-4

    @abstractmethod
    def regression(self, bounds: Bounds, boundary: SolvedBoundary) -> float:
        """The price on strike 1."""

    def solve_put(self, expiry: float, r: float, q: float, sigma: float) -> Array:
        return flat_edges(_shares(), expiry, r, q, sigma)

    def price(self, contract: Contract, boundary: SolvedBoundary) -> Estimate:
        bounds = _bounds(contract, boundary)
        return self._estimate(contract, boundary, bounds, bounds.beats_simple_rules)

    def bumped_pricer(
        self, contract: Contract, boundary: SolvedBoundary, price: float
    ) -> Callable[[Contract], Estimate]:
        """The price jumps where the regression sets in, so neighbours stay on this contract's side of that."""
        regresses = _bounds(contract, boundary).beats_simple_rules

        def neighbour(moved: Contract) -> Estimate:
            solved = self.solve(moved.normalised())
            bounds = _bounds(moved, solved)
            return self._estimate(moved, solved, bounds, regresses and bounds.european > 0)

        return neighbour

    def steps_for_greeks(self, contract: Contract) -> Steps:
        """Wider than usual: the regression reads the best barrier, which a search finds to only eight digits."""
        return Steps(5 * super().steps_for_greeks(contract).log_spot, 1e-3)

    def _estimate(self, contract: Contract, boundary: SolvedBoundary, bounds: Bounds, regresses: bool) -> Estimate:
        strike = contract.as_put().strike
        price = self.regression(bounds, boundary) if regresses else bounds.lower
        details = {"lower_bound": strike * bounds.lower, "upper_bound": strike * bounds.upper}
        return Estimate(strike * price, details=details, warnings=_cautions(self.name, bounds) if regresses else ())


def simpson_upper_bound(bounds: Bounds, boundary: SolvedBoundary) -> float:
    """The upper bound by Simpson's rule on eight intervals, to which the regression was fitted."""
    edges = boundary.solution[PREMIUM_POINTS:]
    return bounds.european + premium_integral(math.log(bounds.spot), edges, *_simpson_rule(), *bounds.terms)


@cache
def _simpson_rule() -> QuadratureRule:
    """Without today's node, where the integrand is zero."""
    return QuadratureRule(np.arange(1, 9) / 8, np.array([4, 2, 4, 2, 4, 2, 4, 1]) / 24)


@cache
def _shares() -> Array:
    """The layout of a solution: the boundary at the premium integral's points, at Simpson's, and today."""
    return np.concatenate([premium_rule().shares, _simpson_rule().shares, [0.0]])


def _bounds(contract: Contract, boundary: SolvedBoundary) -> Bounds:
    _, x, terms = unit_put(contract)
    spot = math.exp(x)
    european = european_put(spot, 1.0, *terms)
    barrier, _ = best_barrier(x, FLAT, *terms)
    value, strike_slope = barrier_put(x, barrier, barrier, *terms)
    lower = max(value, european, 1.0 - spot)
    upper = european + premium_integral(x, boundary.solution, *premium_rule(), *terms)
    return Bounds(spot, terms, european, lower, strike_slope, max(upper, lower), math.exp(boundary.solution[-1]))


def _cautions(name: str, bounds: Bounds) -> tuple[Caution, ...]:
    expiry, r, q, sigma = bounds.terms
    if 0.1 <= sigma <= 0.6 and expiry <= 5 and max(r, q) <= 0.1 and 0.7 <= 1 / bounds.spot <= 1.3:
        return ()
    message = (
        f"{name} is a regression for volatilities of 0.1 to 0.6, rates and yields to 0.1, expiries to 5 years and "
        "options within 30% of the money; outside that, trust only details.lower_bound and details.upper_bound"
    )
    return (Caution("outside_fitted_range", message),)
