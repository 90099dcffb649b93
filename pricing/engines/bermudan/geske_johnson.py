"""Richardson extrapolation of Bermudan values in the number of exercise dates."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricing.engines.base import Engine, Estimate, Steps
from pricing.engines.bermudan.extrapolated import extrapolation_cautions
from pricing.engines.bermudan.solution import ERROR, Solution, seconds, solve_evenly
from pricing.engines.settings import Rule, count, distinct, setting
from pricing.errors import InvalidRequest
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import Edges, PointwiseBoundary
from pricing.model.perpetual_put import edge_at_expiry
from pricing.numerics import Array
from pricing.numerics.extrapolation import amplification, richardson, richardson_weights
from pricing.numerics.roots import bracket, narrow
from pricing.results import Caution

_MOST_AMPLIFICATION = 1e6
_COUNTS = distinct(count(1, 1000), 20)
_ROUGH = Caution(
    "rough_boundary",
    "these are the spots at which the extrapolated value first meets the payoff, which can be far from the best "
    "exercise rule; use spectral for that",
)
_NO_CROSSING = Caution("boundary_not_found", "the extrapolated value stays above the payoff, so has no critical price")


def _parse_counts(field: str, value: Any) -> tuple[int, ...]:
    counts = _COUNTS.parse(field, value)
    if (factor := amplification(counts)) > _MOST_AMPLIFICATION:
        raise InvalidRequest(
            field,
            f"these counts would amplify rounding error {factor:.2g} times, and the limit is "
            f"{_MOST_AMPLIFICATION:.0e}; use fewer, or counts further apart such as [1, 2, 4, 8]",
        )
    return counts


class ExtrapolatedBoundary(PointwiseBoundary):
    """Where the extrapolated value meets the payoff. Keeps today's Bermudans, which price any spot."""

    __slots__ = ("_counts", "_weights", "solutions")

    def __init__(self, contract: Contract, counts: tuple[int, ...]) -> None:
        self._counts, self._weights = counts, richardson_weights(counts)
        self.solutions = [solve_evenly(contract, dates) for dates in counts]
        super().__init__(contract, self._edge)

    def at(self, times_to_expiry: Array) -> Edges:
        return Edges(super().at(times_to_expiry).near, warnings=(_ROUGH,))

    @property
    def doubts_today(self) -> tuple[Caution, ...]:
        return (_NO_CROSSING,) if math.isnan(self.put_edge_today) else ()

    @property
    def nbytes(self) -> int:
        return sum(solution.nbytes for solution in self.solutions)

    def _edge(self, time_to_expiry: float) -> float:
        contract = self._contract._replace(expiry=time_to_expiry)
        put = contract.as_put()
        highest = edge_at_expiry(put.rate, put.dividend_yield)
        total_vol = put.volatility * math.sqrt(time_to_expiry)
        if total_vol < 1e-9:
            return highest
        is_today = time_to_expiry == self._contract.expiry
        solutions = self.solutions if is_today else [solve_evenly(contract, dates) for dates in self._counts]
        return math.exp(self._highest_crossing(solutions, math.log(highest), min(total_vol, 1.0)))

    def _highest_crossing(self, solutions: list[Solution], start: float, scale: float) -> float:
        """Walks down from ln(spot) = `start`, since the extrapolated value may meet the payoff more than once."""

        def holding_gain(x: float) -> float:
            terms = [
                weight * solution.holding_gain(x) for weight, solution in zip(self._weights, solutions, strict=True)
            ]
            # Deep in the money the terms cancel to rounding, which counts as meeting.
            return math.fsum(terms) - ERROR * sum(map(abs, terms))

        above, at_above = start, holding_gain(start)
        if at_above <= 0:
            return start
        for x in (start - scale * np.cumsum(0.04 * 1.03 ** np.arange(200))).tolist():
            if (at_x := holding_gain(x)) <= 0:
                search = bracket(x, at_x, above, at_above)
                while not search.done:
                    search = narrow(search, holding_gain(search.x), 1e-13)
                return search.x
            above, at_above = x, at_x
        return math.nan


@dataclass(frozen=True)
class GeskeJohnson(Engine[ExtrapolatedBoundary]):
    name = "geske_johnson"
    summary = (
        "Richardson extrapolation of exact values with a few equally spaced exercise dates. "
        "A classic for short expiries; use it to reproduce published figures."
    )
    reference = "Geske and Johnson (1984); Prékopa and Szántai (2007)"
    negative_rates = True
    has_boundary = True

    dates: tuple[int, ...] = setting(
        (1, 2, 3),
        "The numbers of equally spaced exercise dates to extrapolate from.",
        Rule(_COUNTS.schema, _parse_counts),
    )

    def price(self, contract: Contract, boundary: ExtrapolatedBoundary) -> Estimate:
        values = [solution.value(contract) for solution in boundary.solutions]
        details = {"dates": list(self.dates), "bermudan_values": values, "weights": richardson_weights(self.dates)}
        price = richardson(self.dates, values)
        return Estimate(price, None, details, extrapolation_cautions(contract, self.dates[-1], price, values))

    def solve(self, contract: Contract) -> ExtrapolatedBoundary:
        return ExtrapolatedBoundary(contract, self.dates)

    def work(self, contract: Contract) -> float:
        return sum(seconds(contract, dates) + 1e-4 for dates in self.dates)

    def steps_for_greeks(self, contract: Contract) -> Steps:
        # Wider steps keep the amplified rounding error out of the differences.
        widening = amplification(self.dates) ** 0.25
        steps = super().steps_for_greeks(contract)
        return Steps(steps.log_spot * widening / 2, steps.relative * widening)
