"""Makes a grid's price agree with the no-arbitrage bounds and the critical price, within the grid's own error."""

from collections.abc import Callable

from pricing.model.contract import Contract
from pricing.model.exercise_boundary import ExerciseBoundary
from pricing.model.no_arbitrage import ceiling, in_region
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


def matching_boundary(
    contract: Contract, price: float, boundary: Callable[[], ExerciseBoundary], tolerance: float
) -> float:
    """Makes the price the intrinsic value in today's exercise region, and only there.

    For a contract that may be exercised now, in the money. The edge is found on finer grids than the price,
    so within a hair of it the two could disagree.
    """
    intrinsic = contract.intrinsic_value
    if not 0 <= price - intrinsic <= tolerance * contract.strike:
        return price
    near, far = (edge * contract.strike for edge in boundary().today(contract.expiry))
    if in_region(contract, near, far):
        return intrinsic
    is_beside_edge = any(abs(contract.spot / edge - 1) < 0.05 for edge in (near, far))
    return max(price, intrinsic * (1 + 4 * ROUNDING)) if is_beside_edge else price
