"""The best exponential exercise barrier among those that end at the strike."""

from dataclasses import dataclass

import numpy as np

from pricing.engines.approximations.barrier import pasting_start
from pricing.engines.approximations.method import Approximation, SolvedBoundary, barrier_estimate
from pricing.engines.base import Estimate
from pricing.model.contract import Contract
from pricing.numerics import Array
from pricing.results import Caution


@dataclass(frozen=True)
class Chesney(Approximation):
    name = "chesney"
    summary = (
        "The value of exercising at the best exponential barrier that ends at the strike. "
        "A true lower bound, but a loose one: `omberg` frees the end and is far closer."
    )
    reference = "Chesney (1989)"
    seconds_per_price = 4e-5

    def solve_put(self, expiry: float, r: float, q: float, sigma: float) -> Array:
        return np.array([pasting_start(0.0, expiry, r, q, sigma)])

    def price(self, contract: Contract, boundary: SolvedBoundary) -> Estimate:
        return barrier_estimate(contract, 0.0)._replace(warnings=boundary.warnings)

    def boundary_cautions(self, contract: Contract) -> tuple[Caution, ...]:
        put = contract.as_put()
        if put.dividend_yield <= put.rate:
            return ()
        message = "here the true boundary does not end at the strike, so the price may be far too low"
        return (Caution("outside_valid_range", message),)
