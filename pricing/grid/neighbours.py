"""Prices of contracts close to one, on its own discretisation, so that their differences are smooth."""

import math

import numpy as np

from pricing.contract import Contract
from pricing.grid.rollback import Profile

_STENCIL = 5


def spot_change(profile: Profile, contract: Contract, spot: float) -> float:
    """The change in value on strike 1 as the spot moves, along one polynomial through held nodes beside it."""
    first = _first_of_stencil(profile, contract)
    spots = profile.spots[first : first + _STENCIL].tolist()
    values = (profile.values[first : first + _STENCIL] - profile.at_centre).tolist()

    def polynomial(x: float) -> float:
        return sum(
            value * math.prod((x - other) / (node - other) for other in spots if other != node)
            for node, value in zip(spots, values, strict=True)
        )

    return polynomial(spot / contract.strike) - polynomial(contract.spot / contract.strike)


def _first_of_stencil(profile: Profile, contract: Contract) -> int:
    """Centred if it can be; gamma jumps at the boundary, so otherwise moved clear of exercised nodes."""
    centred = profile.centre - _STENCIL // 2
    if contract.style == "american":
        exercised = profile.values <= contract.sign * (profile.spots - 1.0)
        for shift in sorted(range(-_STENCIL, _STENCIL + 1), key=abs):
            first = centred + shift
            if 0 <= first <= len(exercised) - _STENCIL and not np.any(exercised[first : first + _STENCIL]):
                return first
    return centred
