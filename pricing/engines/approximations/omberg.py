"""The best exponential exercise barrier."""

from dataclasses import dataclass

import numpy as np

from pricing.engines.approximations.barrier import best_end, lowest_pasting_start
from pricing.engines.approximations.method import Approximation, barrier_estimate, unit_put
from pricing.engines.base import Estimate
from pricing.model.contract import Contract
from pricing.numerics import Array


@dataclass(frozen=True)
class Omberg(Approximation):
    name = "omberg"
    summary = (
        "The value of exercising at the best barrier that moves exponentially in time. "
        "A true lower bound, usually within a cent or two on strike 100."
    )
    reference = "Omberg (1987)"
    prices_from_boundary = False
    seconds_per_price = 7e-4

    def solve_put(self, expiry: float, r: float, q: float, sigma: float) -> Array:
        return np.array([lowest_pasting_start(expiry, r, q, sigma)])

    def price(self, contract: Contract, boundary: object) -> Estimate:
        _, x, terms = unit_put(contract)
        return barrier_estimate(contract, best_end(x, *terms))

    def boundary_work(self, contract: Contract, points: int) -> float:
        return 1e-4 * (1 + points)
