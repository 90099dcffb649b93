"""The exact value of an option that may be exercised on listed dates."""

import math
from dataclasses import dataclass

import numpy as np

from pricing.engines.base import Engine, Estimate, Steps
from pricing.engines.bermudan.solution import seconds, solve
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import Edges, ExerciseBoundary, mirrored
from pricing.numerics import Array

# A time asked for means an exercise date if it is this near, in years: a third of a second.
_SAME_TIME = 1e-8


class BermudanBoundary(ExerciseBoundary):
    """The critical prices on the exercise dates, and the solution that prices any spot in microseconds."""

    __slots__ = ("_far", "_near", "_times", "solution")

    def __init__(self, contract: Contract) -> None:
        dates = np.array(contract.exercise_times)
        self.solution = solve(contract, dates[dates > 0])
        first = 0 if contract.may_exercise_now else 1
        self._times = contract.expiry - dates[::-1]
        self._near = mirrored(contract, np.exp(np.append(self.solution.near[first:], 0.0)[::-1]))
        self._far = mirrored(contract, np.exp(np.append(self.solution.far[first:], np.nan)[::-1]))

    def at(self, times_to_expiry: Array) -> Edges:
        times = self._times
        nearest = np.searchsorted(0.5 * (times[:-1] + times[1:]), times_to_expiry)
        is_date = np.abs(times[nearest] - times_to_expiry) <= _SAME_TIME
        return Edges(np.where(is_date, self._near[nearest], np.nan), np.where(is_date, self._far[nearest], np.nan))

    def today(self, expiry: float) -> tuple[float, float]:
        return (float(self._near[-1]), float(self._far[-1])) if self._times[-1] == expiry else (math.nan, math.nan)

    def times(self, expiry: float, points: int) -> Array:
        return self._times.copy()

    @property
    def nbytes(self) -> int:
        return 3 * self._times.nbytes + self.solution.nbytes


@dataclass(frozen=True)
class Bermudan(Engine[BermudanBoundary]):
    name = "bermudan"
    summary = (
        "The exact value on any exercise dates, by backward induction with quadrature split at each critical price. "
        "Use it for every Bermudan option without cash dividends."
    )
    reference = "Geske and Johnson (1984); Prékopa and Szántai (2007)"
    styles = ("bermudan",)
    rate_curves = True
    yield_curves = True
    negative_rates = True
    two_boundaries = True
    has_boundary = True

    def price(self, contract: Contract, boundary: BermudanBoundary) -> Estimate:
        continuation = boundary.solution.value(contract)
        price = max(continuation, contract.intrinsic_value) if contract.may_exercise_now else continuation
        return Estimate(price, details={"continuation_value": continuation})

    def solve(self, contract: Contract) -> BermudanBoundary:
        return BermudanBoundary(contract)

    def work(self, contract: Contract) -> float:
        return seconds(contract, len(contract.exercise_times))

    def boundary_work(self, contract: Contract, points: int) -> float:
        return self.work(contract)

    def steps_for_greeks(self, contract: Contract) -> Steps:
        # The value bends on the scale of σ√t to the next date, however far off the expiry is.
        wait = next((time for time in contract.exercise_times if time > 0), 0.0)
        return super().steps_for_greeks(contract._replace(expiry=max(wait, 1e-6 * contract.expiry)))
