"""The closed form for options that never expire."""

import math
from dataclasses import dataclass

import numpy as np

from pricing.engines.base import Engine, Estimate, Steps
from pricing.errors import UnsupportedContract
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import Edges, ExerciseBoundary
from pricing.model.perpetual import edge_of_exponent, perpetual_edges, put_exponents
from pricing.numerics import Array


class LevelBoundary(ExerciseBoundary):
    """Time does not matter, so the boundary is one level, shown by default at the single time 0."""

    def __init__(self, contract: Contract) -> None:
        self._near, self._far = perpetual_edges(contract)

    def at(self, times_to_expiry: Array) -> Edges:
        return Edges(np.full(len(times_to_expiry), self._near), np.full(len(times_to_expiry), self._far))

    def times(self, expiry: float, points: int) -> Array:
        return np.zeros(1)


@dataclass(frozen=True)
class Perpetual(Engine[LevelBoundary]):
    name = "perpetual"
    summary = "The closed form for American options that never expire."
    reference = "McKean (1965); Merton (1973); Battauz, De Donno and Sbuelz (2015) for two boundaries"
    styles = ("perpetual",)
    negative_rates = True
    two_boundaries = True
    has_boundary = True
    prices_from_boundary = False
    seconds_per_price = 1e-5

    def price(self, contract: Contract, boundary: object) -> Estimate:
        put = contract.as_put()
        lower, upper = put_exponents(contract)
        if not lower < 0:
            # The strike earns nothing, so the holder waits: for the whole strike, if the spot moves at all.
            if put.rate < 0:
                raise self._unbounded(contract)
            stands_still = put.volatility == 0 and put.dividend_yield == 0
            return Estimate(contract.intrinsic_value if stands_still else put.strike, 0.0)
        moneyness = put.spot / put.strike
        gamma = upper if moneyness < edge_of_exponent(upper) else lower
        edge = edge_of_exponent(gamma)
        if gamma == lower and moneyness <= edge:
            return Estimate(contract.intrinsic_value, 0.0)
        log_ratio = math.log(moneyness) + math.log1p(-1.0 / gamma)
        with np.errstate(over="ignore"):
            return Estimate(put.strike / (1.0 - gamma) * float(np.exp(gamma * log_ratio)), 0.0)

    def solve(self, contract: Contract) -> LevelBoundary:
        return LevelBoundary(contract)

    def boundary_work(self, contract: Contract, points: int) -> float:
        return 1e-5

    def steps_for_greeks(self, contract: Contract) -> Steps:
        lower = put_exponents(contract)[0]
        return Steps(1e-3 / (1.0 - lower) if lower < 0 else 1e-3, 1e-4)

    @staticmethod
    def _unbounded(contract: Contract) -> UnsupportedContract:
        field = "rate" if contract.type == "put" else "dividend_yield"
        return UnsupportedContract(field, f"with this negative {field} waiting gains without limit, so give an expiry")
