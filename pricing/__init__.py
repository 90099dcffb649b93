"""American option prices, Greeks, exercise boundaries and implied volatility.

The names exported here are the public interface; the submodules are not.
"""

from pricing.api import boundary, chain, compare, greeks, implied_volatility, policy_value, price, risk
from pricing.errors import (
    InvalidRequest,
    NotConverged,
    PriceOutOfBounds,
    PricingError,
    TooMuchWork,
    UnsupportedContract,
    VolatilityNotUnique,
)
from pricing.results import Boundary, Chain, Comparison, Greeks, ImpliedVolatility, PolicyValue, Risk, Valuation

__all__ = [
    "Boundary",
    "Chain",
    "Comparison",
    "Greeks",
    "ImpliedVolatility",
    "InvalidRequest",
    "NotConverged",
    "PolicyValue",
    "PriceOutOfBounds",
    "PricingError",
    "Risk",
    "TooMuchWork",
    "UnsupportedContract",
    "Valuation",
    "VolatilityNotUnique",
    "boundary",
    "chain",
    "compare",
    "greeks",
    "implied_volatility",
    "policy_value",
    "price",
    "risk",
]
