"""The quadratic approximation."""

import math
from dataclasses import dataclass
from functools import partial

from pricing.engines.approximations.method import SolvedBoundary, price_with_premium
from pricing.engines.approximations.quadratic_equation import quadratic_solution
from pricing.engines.base import Engine, Estimate
from pricing.model.contract import Contract
from pricing.results import Caution

_TOO_LONG = Caution(
    "outside_valid_range",
    "once the rate or yield times the expiry passes 0.15, the quadratic approximation can be out by 1% of the strike "
    "or more; relaxed_quadratic is far closer",
)


@dataclass(frozen=True)
class Quadratic(Engine[SolvedBoundary]):
    name = "quadratic"
    summary = (
        "The European price plus a premium that is a power of the spot, from one root. The classic quick "
        "approximation: good to cents for months, but tens of cents out on strike 100 at several years."
    )
    reference = "MacMillan (1986); Barone-Adesi and Whaley (1987)"
    negative_rates = True
    has_boundary = True

    def solve(self, contract: Contract) -> SolvedBoundary:
        is_long = max(abs(contract.rate), abs(contract.dividend_yield)) * contract.expiry > 0.15
        # The paper's call keeps its own rate here, so it is not quite the mirror of its put.
        return SolvedBoundary(contract, partial(quadratic_solution, contract.rate), (_TOO_LONG,) if is_long else ())

    def price(self, contract: Contract, boundary: SolvedBoundary) -> Estimate:
        premium, gamma, log_edge = boundary.solution.tolist()
        price = price_with_premium(contract, log_edge, lambda x: premium * math.exp(gamma * (x - log_edge)))
        return Estimate(price, warnings=boundary.warnings)
