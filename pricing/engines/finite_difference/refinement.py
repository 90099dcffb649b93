"""Prices on ever finer grids, extrapolated, until two extrapolations agree."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pricing.engines.finite_difference.accuracy import Accuracy
from pricing.engines.finite_difference.mesh import Resolution
from pricing.engines.finite_difference.rollback import Profile, roll_back
from pricing.errors import NotConverged
from pricing.model.contract import Contract
from pricing.numerics import Array

# The most work for one leg on one level of refinement: about two seconds.
_MOST_NODE_STEPS = 600_000_000


class Extrapolation(NamedTuple):
    """A price as a weighted sum over grids, and the grids' values."""

    resolutions: list[Resolution]
    weights: list[float]
    profiles: list[Profile]

    @property
    def price(self) -> float:
        """On strike 1."""
        return sum(weight * profile.at_centre for weight, profile in zip(self.weights, self.profiles, strict=True))

    def for_contract(self, contract: Contract, stages: Array) -> "Extrapolation":
        """The same grids and weights on another contract."""
        return self._replace(profiles=[around_spot(contract, stages, resolution) for resolution in self.resolutions])


def around_spot(contract: Contract, stages: Array, resolution: Resolution) -> Profile:
    return roll_back(contract, stages, math.log(volatile_spot(contract) / contract.strike), 0.0, resolution)


def volatile_spot(contract: Contract) -> float:
    """The spot less the escrow, kept above zero for a bumped contract whose escrow has passed its spot."""
    return max(contract.spot - contract.market.escrow(), 1e-16 * contract.spot)


def refine(legs: Sequence[Contract], stages: Array, accuracy: Accuracy) -> list[Extrapolation]:
    """Richardson extrapolation of the last two levels, trusted as far as it agrees with that of the two before.

    Trust fades gradually into the next level, so that the price is continuous in every input. All legs get the
    same grids and weights, so that errors cancel in their differences.
    """
    by_leg = [[around_spot(leg, stages, accuracy.level(level)) for level in range(2)] for leg in legs]
    weights = [0.0, 0.0]
    remaining = 1.0
    while remaining > 0:
        for leg, levels in zip(legs, by_leg, strict=True):
            levels.append(around_spot(leg, stages, accuracy.level(len(weights))))
        disagreement = max(map(_disagreement, by_leg))
        trust = min(max(2.0 - 2.0 * disagreement / accuracy.price_tolerance, 0.0), 1.0)
        if trust < 1 and (math.isinf(disagreement) or 4 * by_leg[0][-1].node_steps > _MOST_NODE_STEPS):
            if trust == 0:
                raise _unsettled(disagreement)
            trust = 1.0
        weights[-1] -= remaining * trust / 3
        weights.append(remaining * trust * 4 / 3)
        remaining *= 1.0 - trust
    first = next(level for level, weight in enumerate(weights) if weight)
    resolutions = [accuracy.level(level) for level in range(first, len(weights))]
    return [Extrapolation(resolutions, weights[first:], levels[first:]) for levels in by_leg]


def _disagreement(levels: list[Profile]) -> float:
    """Between the last two extrapolations, as a share of the larger of strike and price."""
    coarse, middle, fine = (profile.at_centre for profile in levels[-3:])
    if not math.isfinite(coarse + middle + fine):
        return math.inf
    # Errors fall fourfold a level, so an extrapolation is (4·fine − coarse)/3.
    # The second term guards against extrapolations that agree by chance.
    return max(abs(4 * (fine - middle) - (middle - coarse)) / 3, abs(fine - middle) / 16) / max(1.0, fine)


def _unsettled(disagreement: float) -> NotConverged:
    if math.isinf(disagreement):
        return NotConverged("method", "finite_difference overflows on this contract; check the rates and the expiry")
    return NotConverged(
        "settings.accuracy",
        f"the finest grids that finite_difference allows still differ by {disagreement:.2g} of the strike or price; "
        "ask for a lower accuracy, or set time_steps and space_steps to see one grid's answer",
    )
