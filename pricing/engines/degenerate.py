"""Contracts that need no method: at expiry, without volatility, or with a right that is never used."""

import math

import numpy as np

from pricing.engines.base import Estimate
from pricing.model import zero_volatility
from pricing.model.black_scholes import european_put
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import Edges, ExerciseBoundary
from pricing.model.perpetual_put import LEAST_FLOW, never_pays
from pricing.model.ranges import LEAST_TOTAL_VOLATILITY
from pricing.numerics import Array


def limit_of(contract: Contract) -> str | None:
    """The name of the limit the contract is at, if any."""
    market, expiry, style = contract.market, contract.expiry, contract.style
    if expiry == 0:
        return "at_expiry"
    if style == "perpetual":
        return None
    if market.volatility(expiry) * math.sqrt(expiry) < LEAST_TOTAL_VOLATILITY:
        return "zero_volatility"
    if style == "european" or market.dividends:
        return None
    # Most contracts are settled by what exercise earns in their last moments.
    earned = market.rates if contract.type == "put" else market.yields
    if earned.forwards[-1] >= LEAST_FLOW and contract.earliest_exercise < expiry:
        return None
    return "never_exercised" if _never_exercised(contract) else None


def limit_price(contract: Contract, limit: str) -> Estimate:
    details = {"limit": limit}
    if limit == "at_expiry":
        return Estimate(contract.intrinsic_value, contract.intrinsic_value, details)
    if limit == "never_exercised":
        european = european_put(*contract.as_put())
        return Estimate(european, european, details)
    european = zero_volatility.value(contract.as_european())
    return Estimate(zero_volatility.value(contract), european, details)


def _never_exercised(contract: Contract) -> bool:
    order = 1 if contract.type == "put" else -1
    market, first = contract.market, contract.earliest_exercise
    times = (first, *(knot for knot in market.knots if knot > first))
    return all(never_pays(*(market.rates.forward(time), market.yields.forward(time))[::order]) for time in times)


class LimitBoundary(ExerciseBoundary):
    __slots__ = ("_contract",)

    def __init__(self, contract: Contract) -> None:
        self._contract = contract

    def at(self, times_to_expiry: Array) -> Edges:
        contract = self._contract
        limit = limit_of(contract)
        details = {"limit": limit}
        if limit == "never_exercised":
            return Edges(np.full(len(times_to_expiry), np.nan), details=details)
        if limit == "at_expiry":
            return Edges(np.ones(len(times_to_expiry)), details=details)
        near, far = np.array([zero_volatility.edges(contract, time) for time in times_to_expiry.tolist()]).T
        return Edges(near, far, details)

    def today(self, expiry: float) -> tuple[float, float]:
        return (math.nan, math.nan) if limit_of(self._contract) == "never_exercised" else super().today(expiry)

    def times(self, expiry: float, points: int) -> Array:
        contract = self._contract
        if contract.style == "bermudan":
            return expiry - np.array(contract.exercise_times[::-1])
        dates = [contract.earliest_exercise, *(dividend.time for dividend in contract.dividends)]
        return np.union1d(super().times(expiry, points), expiry - np.array(dates))

    @property
    def nbytes(self) -> int:
        contract = self._contract
        return 150 * (len(contract.dividends) + len(contract.exercise_times) + len(contract.market.knots))
