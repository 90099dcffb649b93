"""Three-point extrapolation of the stepped premium integral."""

from dataclasses import dataclass

import numpy as np

from pricing.engines.approximations.integral import coarse_step_cautions
from pricing.engines.approximations.method import Approximation, SolvedBoundary, price_with_premium, unit_put
from pricing.engines.approximations.premium import stepped_edges, stepped_premium
from pricing.engines.approximations.sequences import extrapolate, extrapolated_edge
from pricing.engines.base import Estimate
from pricing.model.contract import Contract
from pricing.numerics import Array
from pricing.results import Caution

# Where the boundary for each number of steps lies in a solution.
_PLACES = {1: slice(0, 1), 2: slice(1, 3), 3: slice(3, 6)}


@dataclass(frozen=True)
class SubrahmanyamYu(Approximation):
    name = "subrahmanyam_yu"
    summary = (
        "Extrapolates the premium integral from one, two and three time steps. "
        "Quick, and good to several cents on strike 100 within a year."
    )
    reference = "Huang, Subrahmanyam and Yu (1996)"
    negative_rates = True
    seconds_per_price = 5e-5

    def solve_put(self, expiry: float, r: float, q: float, sigma: float) -> Array:
        boundaries = [stepped_edges(steps, expiry, r, q, sigma) for steps in _PLACES]
        return np.concatenate([*boundaries, [extrapolated_edge([edges[-1] for edges in boundaries])]])

    def price(self, contract: Contract, boundary: SolvedBoundary) -> Estimate:
        expiry, r, q, sigma = unit_put(contract).terms
        edges = boundary.solution

        def premium(x: float) -> float:
            return extrapolate([stepped_premium(x, edges[at], n, expiry / n, r, q, sigma) for n, at in _PLACES.items()])

        return Estimate(price_with_premium(contract, edges[-1], premium), warnings=boundary.warnings)

    def boundary_cautions(self, contract: Contract) -> tuple[Caution, ...]:
        return coarse_step_cautions(contract, len(_PLACES))
