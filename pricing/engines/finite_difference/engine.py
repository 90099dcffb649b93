"""The general engine: finite differences for every style, dividend and curve, and for two boundaries.

Compact fourth-order differences in the log spot, BDF2 in time, and Richardson extrapolation. An American may be
exercised just before a dividend. A Bermudan date or a first exercise date that falls on an ex-date, like a European
expiry, sees the spot after it.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricing.engines.base import Engine, Estimate, Steps
from pricing.engines.finite_difference.accuracy import ACCURACIES
from pricing.engines.finite_difference.boundary import GridBoundary
from pricing.engines.finite_difference.bounds import within_bounds
from pricing.engines.finite_difference.cost import SECONDS_PER_NODE_STEP, rough_seconds
from pricing.engines.finite_difference.edges import region_today
from pricing.engines.finite_difference.mesh import Resolution
from pricing.engines.finite_difference.neighbours import Neighbours, spot_step
from pricing.engines.finite_difference.refinement import Extrapolation, around_spot, refine
from pricing.engines.finite_difference.stages import STEPS, stages_of
from pricing.engines.settings import ACCURACY, count, setting
from pricing.errors import InvalidRequest, NotConverged
from pricing.model.black_scholes import european_put
from pricing.model.contract import Contract
from pricing.numerics import Array
from pricing.results import Caution

_TIME_STEPS, _SPACE_STEPS = 400, 800
# A fixed grid is called coarse when it misses by this share of the larger of strike and price.
_VISIBLE_ERROR = 2e-5
_MONEY = ("amount", "critical_price_before", "critical_price_after")


@dataclass(frozen=True)
class FiniteDifference(Engine[GridBoundary]):
    name = "finite_difference"
    summary = "The general engine: every style, dividend and curve, and two boundaries, with error control."
    reference = "Brennan and Schwartz (1977), on a compact scheme with Richardson extrapolation"
    styles = ("american", "european", "bermudan")
    cash_dividends = True
    proportional_dividends = True
    escrowed_dividends = True
    rate_curves = True
    yield_curves = True
    volatility_curves = True
    events = True
    earliest_exercise = True
    negative_rates = True
    two_boundaries = True
    has_boundary = True
    prices_from_boundary = False

    accuracy: str = setting("standard", "Grids are refined until the price settles to this accuracy.", ACCURACY)
    time_steps: int | None = setting(
        None,
        f"Price on one fixed grid with this many steps, and at least one between dates ({_TIME_STEPS} if only "
        "space_steps is given). Critical prices stay at standard accuracy.",
        count(1, 20_000),
    )
    space_steps: int | None = setting(
        None,
        f"Price on one fixed grid with this many steps in log spot ({_SPACE_STEPS} if only time_steps is given).",
        count(8, 20_000),
    )

    def __post_init__(self) -> None:
        if self.time_steps or self.space_steps:
            if self.accuracy != "standard":
                raise InvalidRequest("settings.accuracy", "stands in place of time_steps and space_steps; remove it")
            object.__setattr__(self, "time_steps", self.time_steps or _TIME_STEPS)
            object.__setattr__(self, "space_steps", self.space_steps or _SPACE_STEPS)

    def price(self, contract: Contract, boundary: object) -> Estimate:
        estimate = self._estimate(contract, self._extrapolations(contract))
        return estimate._replace(warnings=_coarseness(contract, estimate.price)) if self.space_steps else estimate

    def solve(self, contract: Contract) -> GridBoundary:
        return GridBoundary(contract, ACCURACIES[self.accuracy], region_today)

    def boundary_details(self, details: Mapping[str, Any], strike: float) -> dict[str, Any]:
        if "ex_dates" not in details:
            return dict(details)
        ex_dates = [
            entry | {name: None if math.isnan(entry[name]) else entry[name] * strike for name in _MONEY}
            for entry in details["ex_dates"]
        ]
        return {**details, "ex_dates": ex_dates}

    def steps_for_greeks(self, contract: Contract) -> Steps:
        return Steps(spot_step(contract), 3e-4)

    def bumped_pricer(self, contract: Contract, boundary: object, price: float) -> Callable[[Contract], Estimate]:
        legs = self._extrapolations(contract)
        if self.space_steps:
            neighbours = Neighbours(contract, price, legs[0], lambda moved: self._stages(moved, contract))
        else:
            neighbours = Neighbours.on_finer_meshes(contract, price, legs[0])
        # The European leg is left out: as a floor it could only put a kink into the differences.
        return lambda moved: Estimate(neighbours.price(moved), 0.0)

    def work(self, contract: Contract) -> float:
        legs = 2 if contract.dividends else 1
        searches = 1 if contract.may_exercise_now else 0
        seconds = (legs + searches) * rough_seconds(contract, ACCURACIES[self.accuracy])
        if self.time_steps and self.space_steps:
            dates = len(contract.dividends) + len(contract.exercise_times) + len(contract.market.knots)
            seconds += legs * (self.time_steps + dates) * self.space_steps * SECONDS_PER_NODE_STEP
        return seconds

    def boundary_work(self, contract: Contract, points: int) -> float:
        # Each time is solved alone.
        times = points + 2 * len(contract.dividends) + len(contract.exercise_times)
        return (1 + times) * rough_seconds(contract, ACCURACIES[self.accuracy])

    def _stages(self, contract: Contract, like: Contract | None = None) -> Array:
        stages = stages_of(contract, like)
        if self.time_steps:
            reached = np.cumsum(stages[:, STEPS])
            stages[:, STEPS] = np.maximum(np.diff(np.rint(reached * self.time_steps / reached[-1]), prepend=0), 1)
        return stages

    def _extrapolations(self, contract: Contract) -> list[Extrapolation]:
        """The contract's own, then its European leg's if that has no closed form."""
        legs = [contract]
        if contract.dividends and contract.style != "european":
            legs.append(contract.as_european())
        stages = self._stages(contract)
        if not self.space_steps:
            return refine(legs, stages, ACCURACIES[self.accuracy])
        resolution = Resolution(math.inf, float(self.space_steps), 1, ACCURACIES["high"].reach)
        return [Extrapolation([resolution], [1.0], [around_spot(leg, stages, resolution)]) for leg in legs]

    def _estimate(self, contract: Contract, legs: list[Extrapolation]) -> Estimate:
        tolerance = _VISIBLE_ERROR if self.space_steps else ACCURACIES[self.accuracy].price_tolerance
        if contract.dividends or contract.style == "european":
            as_european = contract.as_european()
            european = within_bounds(as_european, max(legs[-1].price * contract.strike, 0.0), 0.0, tolerance)
        else:
            european = european_put(*contract.as_put())
        if contract.style == "european":
            return Estimate(european, european)
        price = legs[0].price * contract.strike
        if contract.style == "bermudan" and contract.may_exercise_now:
            price = max(price, contract.intrinsic_value)
        floor = max(european, contract.intrinsic_value) if contract.may_exercise_now else european
        price = within_bounds(contract, price, floor, tolerance)
        return Estimate(price, european, payoff_tolerance=tolerance if floor > european else 0.0)


def _coarseness(contract: Contract, price: float) -> tuple[Caution, ...]:
    try:
        settled = refine([contract], stages_of(contract), ACCURACIES["standard"])[0].price * contract.strike
    except NotConverged:
        return (Caution("coarse_grid", "this grid's price could not be checked, since finer grids do not settle"),)
    if contract.may_exercise_now:
        settled = max(settled, contract.intrinsic_value)
    if abs(price - settled) <= _VISIBLE_ERROR * max(contract.strike, settled):
        return ()
    message = f"this grid is off by about {price - settled:.2g}; raise time_steps and space_steps, or remove both"
    return (Caution("coarse_grid", message),)
