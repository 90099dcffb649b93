"""The lower-bound approximation."""

import math
from dataclasses import dataclass

from pricing.engines.approximations.capped import Bounds, CappedOption
from pricing.engines.approximations.method import SolvedBoundary


@dataclass(frozen=True)
class Lba(CappedOption):
    name = "lba"
    summary = (
        "The value of the best flat exercise barrier, marked up by a regression. "
        "Good to a few cents on strike 100, with true lower and upper bounds in its details."
    )

    def regression(self, bounds: Bounds, boundary: SolvedBoundary) -> float:
        expiry, r, q, _ = bounds.terms
        x, e = bounds.yield_ratio, bounds.premium_share
        markup = (
            1.002
            - 0.001485 * expiry
            + 0.006693 * math.sqrt(expiry)
            - 0.001451 / bounds.spot
            - 0.0343 * q
            + 0.06301 * r
            + x * (-0.001954 + 0.000274 * x)
            + e * (-0.1043 + 0.5077 * e)
            - 0.002509 * bounds.lower / bounds.european
        )
        return min(max(1.0, markup), 1.0133) * bounds.lower
