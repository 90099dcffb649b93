"""The lower-and-upper-bound approximation."""

import math
from dataclasses import dataclass

from pricing.engines.approximations.capped import Bounds, CappedOption, simpson_upper_bound
from pricing.engines.approximations.method import SolvedBoundary


@dataclass(frozen=True)
class Luba(CappedOption):
    name = "luba"
    summary = (
        "A regression between a lower and an upper bound, both from flat exercise barriers. The best of the older "
        "formulas, usually within a cent on strike 100; use it for the two true bounds in its details."
    )

    def regression(self, bounds: Bounds, boundary: SolvedBoundary) -> float:
        expiry, r, q, _ = bounds.terms
        lower, upper = bounds.lower, simpson_upper_bound(bounds, boundary)
        x, e, slope, z = bounds.yield_ratio, bounds.premium_share, bounds.lower_strike_slope, bounds.edge / bounds.spot
        weight = (
            0.8664
            - 0.07668 * expiry
            + 0.3092 * math.sqrt(expiry)
            - 0.3356 * q
            + 1.2 * r
            + x * (-0.03507 - 0.09755 * x)
            + slope * (-0.7208 + 0.6071 * slope)
            + e * (7.379 - 49.99 * e)
            + 0.1148 * lower / bounds.european
            - 50.37 * (upper - lower) / bounds.spot
            - 0.6629 * upper / lower
            + z * (-0.4745 + 0.5995 * z)
        )
        return upper + min(max(0.0, weight), 1.0) * (lower - upper)
