"""Makes a grid's price agree with the no-arbitrage bounds, within the grid's own error."""

from pricing.model.contract import Contract
from pricing.model.no_arbitrage import ceiling
from pricing.model.ranges import ROUNDING


def within_bounds(contract: Contract, price: float, floor: float, tolerance: float) -> float:
    """A bound missed by more than `tolerance` of the strike or price stays missed, for the caller to report."""
    slack = tolerance * max(contract.strike, price)
    if -slack <= price - floor <= 0.1 * ROUNDING * floor:
        return floor
    # The ceiling of an option that may be exercised at any time is at least what it delivers.
    is_always_exercisable = contract.style == "american" and contract.may_exercise_now
    if not is_always_exercisable or price > (contract.strike if contract.type == "put" else contract.spot):
        most = ceiling(contract)
        if 0 < price - most <= slack:
            return most
    return price
