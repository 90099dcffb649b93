"""The premium integral on equal time steps, with the boundary found step by step from expiry."""

from dataclasses import dataclass

from pricing.engines.approximations.method import Approximation, SolvedBoundary, price_with_premium, unit_put
from pricing.engines.approximations.premium import stepped_edges, stepped_premium
from pricing.engines.base import Estimate
from pricing.engines.settings import count, setting
from pricing.model.contract import Contract
from pricing.numerics import Array
from pricing.results import Caution


@dataclass(frozen=True)
class Integral(Approximation):
    name = "integral"
    summary = (
        "The European price plus the early-exercise premium summed over equal time steps, one root a step. "
        "It converges to the true price, slowly; `spectral` solves the same equation far better."
    )
    reference = "Kim (1990); Huang, Subrahmanyam and Yu (1996)"
    negative_rates = True

    steps: int = setting(32, "Equal time steps. The work grows as their square.", count(1, 1000))

    def solve_put(self, expiry: float, r: float, q: float, sigma: float) -> Array:
        return stepped_edges(self.steps, expiry, r, q, sigma)

    def price(self, contract: Contract, boundary: SolvedBoundary) -> Estimate:
        expiry, r, q, sigma = unit_put(contract).terms
        edges, step = boundary.solution, expiry / self.steps
        price = price_with_premium(
            contract, edges[-1], lambda x: stepped_premium(x, edges, self.steps, step, r, q, sigma)
        )
        return Estimate(price, warnings=boundary.warnings)

    def boundary_cautions(self, contract: Contract) -> tuple[Caution, ...]:
        return coarse_step_cautions(contract, self.steps)

    def work(self, contract: Contract) -> float:
        return 2e-5 + 2e-6 * self.steps + 5e-7 * self.steps**2


def coarse_step_cautions(contract: Contract, steps: int) -> tuple[Caution, ...]:
    """The sum misses a premium that is discounted away, or that the drift carries off, within one step."""
    _, _, expiry, r, q, sigma = contract.as_put()
    step = expiry / steps
    if max(r, abs(q)) * step <= 0.1 and (r - q - 0.5 * sigma**2) ** 2 * step <= 0.25 * sigma**2:
        return ()
    message = f"steps of {step:.3g} years are too long for these rates and this volatility; the premium may be far out"
    return (Caution("coarse_steps", message),)
