"""What the engines of the approximations share: each solves a put on strike 1 afresh for every time to expiry."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from pricing.engines.approximations.barrier import best_barrier
from pricing.engines.approximations.descent import LOWEST
from pricing.engines.base import Engine, Estimate
from pricing.errors import UnsupportedContract
from pricing.model.black_scholes import european_put
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import Edges, PointwiseBoundary
from pricing.model.perpetual_put import edge_at_expiry
from pricing.model.ranges import LEAST_TOTAL_VOLATILITY
from pricing.numerics import Array
from pricing.results import Caution

Solver = Callable[[float, float, float, float], Array]
"""From T, r, q and σ to an array of whatever the method can work out without the spot.

The last entry is the logarithm of the critical price.
"""


class SolvedBoundary(PointwiseBoundary):
    """Keeps today's whole solution, so that a chain of strikes solves once."""

    __slots__ = ("solution", "warnings")

    def __init__(self, contract: Contract, solver: Solver, warnings: tuple[Caution, ...] = ()) -> None:
        self.warnings = warnings
        _, _, expiry, r, q, sigma = contract.as_put()
        self.solution = solution = solver(expiry, r, q, sigma)

        def put_edge(time: float) -> float:
            if sigma * math.sqrt(time) < LEAST_TOTAL_VOLATILITY:
                return edge_at_expiry(r, q)
            log_edge = (solution if time == expiry else solver(time, r, q, sigma))[-1]
            if math.isnan(log_edge):
                message = f"the method's equation has no critical price {time:.6g} years from expiry"
                raise UnsupportedContract("method", message)
            return math.exp(log_edge) if log_edge > LOWEST else math.nan

        super().__init__(contract, put_edge)

    def at(self, times_to_expiry: Array) -> Edges:
        return Edges(super().at(times_to_expiry).near, warnings=self.warnings)

    def today(self, expiry: float) -> tuple[float, float]:
        return self.put_edge_today**-self._contract.sign, math.nan

    @property
    def nbytes(self) -> int:
        return self.solution.nbytes


@dataclass(frozen=True)
class Approximation(Engine[SolvedBoundary]):
    has_boundary = True

    @abstractmethod
    def solve_put(self, expiry: float, r: float, q: float, sigma: float) -> Array:
        """A `Solver`."""

    def boundary_cautions(self, contract: Contract) -> tuple[Caution, ...]:
        """Warnings that go with the boundary of a normalised contract."""
        return ()

    def solve(self, contract: Contract) -> SolvedBoundary:
        return SolvedBoundary(contract, self.solve_put, self.boundary_cautions(contract))


class UnitPut(NamedTuple):
    """The put that equals a contract, as the kernels take it: on strike 1."""

    strike: float
    """What a value on strike 1 is multiplied by."""
    log_spot: float
    terms: tuple[float, float, float, float]
    """T, r, q and σ."""


def unit_put(contract: Contract) -> UnitPut:
    spot, strike, expiry, r, q, sigma = contract.as_put()
    return UnitPut(strike, math.log(spot / strike), (expiry, r, q, sigma))


def price_with_premium(contract: Contract, log_edge: float, premium: Callable[[float], float]) -> float:
    """The payoff at or beyond the critical price; short of it, the European price plus `premium(x)` on strike 1."""
    strike, x, _ = unit_put(contract)
    if x <= log_edge:
        return contract.intrinsic_value
    return european_put(*contract.as_put()) + strike * premium(x)


def barrier_estimate(contract: Contract, end: float) -> Estimate:
    """The best barrier with a given end, unless exercising now or never is better still."""
    strike, x, terms = unit_put(contract)
    start, value = best_barrier(x, end, *terms)
    plain = max(contract.intrinsic_value, european_put(*contract.as_put()))
    if strike * value <= plain:
        return Estimate(plain)
    today, at_expiry = (contract.strike * math.exp(-contract.sign * level) for level in (start, end))
    is_finite = math.isfinite(today + at_expiry)
    return Estimate(
        strike * value, details={"barrier_today": today, "barrier_at_expiry": at_expiry} if is_finite else {}
    )
