"""The quadratic approximation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from pricing.analytic.method import SolvedCurve, price_with_premium
from pricing.analytic.quadratic import quadratic_solution
from pricing.contract import Contract
from pricing.engine import Engine, Estimate


@dataclass(frozen=True)
class Quadratic(Engine[SolvedCurve]):
    name = "quadratic"
    summary = (
        "The European price plus a premium that is a power of the spot, from one root. The classic quick "
        "approximation: good to cents for months, but tens of cents out on strike 100 at several years."
    )
    reference = "MacMillan (1986); Barone-Adesi and Whaley (1987)"
    negative_rates = True
    has_boundary = True

    def solve(self, contract: Contract) -> SolvedCurve:
        # The paper's call keeps its own rate here, so it is not quite the mirror of its put.
        return SolvedCurve(contract, partial(quadratic_solution, contract.rate))

    def price(self, contract: Contract, curve: Callable[[], SolvedCurve]) -> Estimate:
        premium, gamma, log_edge = curve().solution.tolist()
        return Estimate(price_with_premium(contract, log_edge, lambda x: premium * math.exp(gamma * (x - log_edge))))

    def work(self, contract: Contract) -> float:
        return 2e-5
