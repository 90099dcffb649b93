"""Prices of contracts close to one, on its own discretisation, so that their differences are smooth."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np

from pricing.engines.finite_difference.refinement import Extrapolation, volatile_spot
from pricing.engines.finite_difference.rollback import Profile
from pricing.engines.finite_difference.stages import END, FINE_CUTS, LEAST_VOLATILITY_SHARE, VOLATILITY, stages_of
from pricing.model import zero_volatility
from pricing.model.contract import Contract
from pricing.model.ranges import ROUNDING
from pricing.numerics import Array

# Nodes under the polynomial that gives delta and gamma.
_STENCIL = 5
# An American's neighbours get meshes this many times finer than its price.
_MESH_REFINEMENT = 3.0
# Steps in log spot to choose from. The widest that spans no kink is used.
_KNOWN_PATH_STEPS = (5e-3, 5e-4, 5e-5)


def spot_step(contract: Contract) -> float:
    """In log spot."""
    return _known_path_step(contract) or _local_step(contract)


def _known_path_step(contract: Contract) -> float:
    """A step over which a tiny volatility does not bend the value, or 0.

    The meshes are then so fine that their rounding would swamp gamma, and the known path gives it instead.
    """
    total_volatility = contract.volatility * math.sqrt(contract.expiry)
    for step in _KNOWN_PATH_STEPS:
        if total_volatility < step and _has_no_kink(contract, 2 * step + 6 * total_volatility):
            return step
    return 0.0


def _local_step(contract: Contract) -> float:
    """Small beside anything the value does, since it is read from a polynomial, not from nodes."""
    first = stages_of(contract, least_cuts=FINE_CUTS)[0]
    volatility = max(first.item(VOLATILITY), LEAST_VOLATILITY_SHARE * contract.volatility)
    return 0.01 * min(volatility * math.sqrt(first[END]), 1.0) * (volatile_spot(contract) / contract.spot)


def _has_no_kink(contract: Contract, width: float) -> bool:
    """Whether the value without volatility bends evenly within `width` of the spot."""
    spots = contract.spot * (1 + width * np.linspace(-1, 1, 7))
    second_differences = np.diff([zero_volatility.value(contract._replace(spot=spot)) for spot in spots.tolist()], 2)
    return bool(
        np.ptp(second_differences)
        <= 0.3 * np.abs(second_differences).max() + ROUNDING * max(contract.spot, contract.strike)
    )


class Neighbours:
    """Every neighbour gets the same levels, weights, cuts and step counts."""

    def __init__(
        self, contract: Contract, price: float, grids: Extrapolation, stages: Callable[[Contract], Array]
    ) -> None:
        self._contract, self._price, self._grids, self._stages = contract, price, grids, stages
        self._known_path_reach = 4 * _known_path_step(contract)
        spacing = grids.profiles[-1].spacing * (volatile_spot(contract) / contract.spot)
        self._reach = max(4 * _local_step(contract), 2 * spacing)

    @classmethod
    def on_finer_meshes(cls, contract: Contract, price: float, grids: Extrapolation) -> Self:
        """The price ripples as the boundary crosses nodes. That is slight in the price, but not in its slope."""

        def stages(moved: Contract) -> Array:
            return stages_of(moved, like=contract, least_cuts=FINE_CUTS)

        factor = _MESH_REFINEMENT if contract.style == "american" else 1.0
        finer = [
            grid._replace(density=factor * grid.density, most_nodes=factor * grid.most_nodes)
            for grid in grids.resolutions
        ]
        return cls(contract, price, grids._replace(resolutions=finer).for_contract(contract, stages(contract)), stages)

    def price(self, moved: Contract) -> float:
        """The contract's own price plus the change on these grids."""
        contract, grids, strike = self._contract, self._grids, self._contract.strike
        is_spot_move = moved._replace(spot=contract.spot) == contract
        distance = abs(math.log(moved.spot / contract.spot)) if is_spot_move else math.inf
        if distance < self._known_path_reach:
            return self._price + zero_volatility.value(moved) - zero_volatility.value(contract)
        if distance <= self._reach:
            pairs = zip(grids.weights, grids.profiles, strict=True)
            return self._price + strike * sum(w * _spot_change(profile, contract, moved.spot) for w, profile in pairs)
        here, there = strike * grids.price, strike * grids.for_contract(moved, self._stages(moved)).price
        if _is_exercised(contract, here):
            return self._price + max(there, moved.intrinsic_value) - contract.intrinsic_value
        return moved.intrinsic_value if _is_exercised(moved, there) else self._price + there - here


def _is_exercised(contract: Contract, held: float) -> bool:
    intrinsic = contract.intrinsic_value
    return contract.may_exercise_now and intrinsic > 0 and held <= intrinsic * (1 + ROUNDING)


def _spot_change(profile: Profile, contract: Contract, spot: float) -> float:
    """The change in value on strike 1 as the spot moves, along one polynomial through held nodes beside it."""
    first = _first_of_stencil(profile, contract)
    nodes = profile.nodes[first : first + _STENCIL].tolist()
    values = (profile.values[first : first + _STENCIL] - profile.at_centre).tolist()

    def polynomial(x: float) -> float:
        return sum(
            value * math.prod((x - other) / (node - other) for other in nodes if other != node)
            for node, value in zip(nodes, values, strict=True)
        )

    escrow = contract.market.escrow()
    return polynomial((spot - escrow) / contract.strike) - polynomial((contract.spot - escrow) / contract.strike)


def _first_of_stencil(profile: Profile, contract: Contract) -> int:
    """Centred if it can be; gamma jumps at the boundary, so otherwise moved clear of exercised nodes."""
    centred = profile.centre - _STENCIL // 2
    if contract.style == "american" and contract.may_exercise_now:
        exercised = profile.gaps(contract.sign) <= 0
        for shift in sorted(range(-_STENCIL, _STENCIL + 1), key=abs):
            first = centred + shift
            if 0 <= first <= len(exercised) - _STENCIL and not np.any(exercised[first : first + _STENCIL]):
                return first
    return centred
