"""Johnson's regression between two European puts."""

import math
from dataclasses import dataclass

import numpy as np

from pricing.engines.approximations.method import Approximation, SolvedBoundary, price_with_premium, unit_put
from pricing.engines.base import Estimate
from pricing.engines.degenerate import limit_of
from pricing.errors import UnsupportedContract
from pricing.model.black_scholes import european_put
from pricing.model.contract import Contract
from pricing.numerics import Array
from pricing.results import Caution


@dataclass(frozen=True)
class Johnson(Approximation):
    name = "johnson"
    summary = (
        "A regression between the European put and one whose strike grows at the rate, with no root to find. "
        "Only for short puts near the money without a yield, or calls at a zero rate; its critical price is rough."
    )
    reference = "Johnson (1983)"

    def check(self, contract: Contract) -> None:
        if contract.as_put().dividend_yield != 0 and not limit_of(contract):
            field = "dividend_yield" if contract.type == "put" else "rate"
            raise UnsupportedContract(field, f"johnson takes a {contract.type} only if this is zero")

    def solve_put(self, expiry: float, r: float, q: float, sigma: float) -> Array:
        variance = sigma**2 * expiry
        log_perpetual_edge = -math.log1p(min(0.5 * sigma**2 / r, 1e300))
        return np.array([log_perpetual_edge * variance / (1.04083 * variance + 0.00963)])

    def price(self, contract: Contract, boundary: SolvedBoundary) -> Estimate:
        _, x, (expiry, r, _, sigma) = unit_put(contract)
        log_edge = float(boundary.solution[-1])

        def premium(x: float) -> float:
            weight = (r * expiry / (3.9649 * r * expiry + 0.032325)) ** (1 - x / log_edge)
            spot = math.exp(x)
            # A strike that grows at the rate is a fixed strike at no rate.
            most = european_put(spot, 1.0, expiry, 0.0, 0.0, sigma)
            return weight * (most - european_put(spot, 1.0, expiry, r, 0.0, sigma))

        is_deep = x < 0.25 * log_edge
        return Estimate(price_with_premium(contract, log_edge, premium), warnings=_cautions(expiry, r, sigma, is_deep))

    def boundary_cautions(self, contract: Contract) -> tuple[Caution, ...]:
        message = "johnson's critical price only serves its regression, and is often tens of percent from the true one"
        return (Caution("rough_boundary", message),)


def _cautions(expiry: float, r: float, sigma: float, is_deep: bool) -> tuple[Caution, ...]:
    if r * expiry <= 0.125 and sigma**2 * expiry <= 0.25 and r <= 2 * sigma**2 and not is_deep:
        return ()
    message = (
        "johnson's regression holds only while rate × expiry ≤ 0.125, volatility² × expiry ≤ 0.25, "
        "rate ≤ 2 × volatility² (for a call, read yield for rate) and the spot is less than a quarter of the way from "
        "the strike to the critical price; here it may be far out"
    )
    return (Caution("outside_fitted_range", message),)
