"""The exercise boundary. Each time is solved on grids of its own, so no accuracy is lost to interpolation."""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import cache

import numpy as np

from pricing.engines.finite_difference.accuracy import Accuracy
from pricing.engines.finite_difference.edges import Region
from pricing.model import zero_volatility
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import Edges, ExerciseBoundary, mirrored
from pricing.model.market import Dividend
from pricing.model.perpetual_put import edge_at_expiry, never_pays
from pricing.model.ranges import LEAST_TOTAL_VOLATILITY
from pricing.numerics import Array
from pricing.results import Caution

# A time this close to a date, in years, is that date: a thirtieth of a second.
_SLACK = 1e-9

RegionToday = Callable[[Contract, Accuracy, Dividend | None], Region]
"""Like `edges.region_today`. Its contract always has variance left, and may be exercised today."""


class GridBoundary(ExerciseBoundary):
    """At an ex-date an American's edges are those just before the drop; a Bermudan's are spots after it."""

    __slots__ = ("_accuracy", "_contract", "_dates", "_dividends", "_region_today", "_slack", "_today")

    def __init__(self, contract: Contract, accuracy: Accuracy, region_today: RegionToday) -> None:
        self._contract, self._accuracy, self._region_today = contract, accuracy, region_today
        self._slack = min(_SLACK, 1e-6 * contract.expiry)
        self._dividends = {paid.time: paid for paid in contract.dividends}
        self._dates = contract.exercise_times or sorted(
            {contract.earliest_exercise, *self._dividends, *contract.market.knots}
        )
        self._today = region_today(contract, accuracy, None) if contract.may_exercise_now else Region()

    def today(self, expiry: float) -> tuple[float, float]:
        return self._today.near, self._today.far

    @property
    def doubts_today(self) -> tuple[Caution, ...]:
        return () if self._today.settled else _cautions(np.array([self._contract.expiry]))

    def at(self, times_to_expiry: Array) -> Edges:
        contract = self._contract
        region = cache(self._region)
        # On a first exercise date the first chance comes after that day's dividend.
        elapsed = [self._elapsed(time) for time in times_to_expiry.tolist()]
        regions = [region(time, time != contract.earliest_exercise) for time in elapsed]
        near, far, settled = np.array(regions).T
        if contract.is_flat and contract.style != "bermudan":
            near = _monotone(times_to_expiry, near, contract.sign)
            far = _monotone(times_to_expiry, far, -contract.sign)
        ex_dates = [
            {
                "time": time,
                "time_to_expiry": contract.expiry - time,
                "amount": amount,
                **({"proportion": proportion} if proportion else {}),
                "critical_price_before": region(time, True).near if contract.style == "american" else np.nan,
                "critical_price_after": region(time, contract.style != "american").near,
            }
            for time, amount, proportion in contract.dividends
        ]
        return Edges(near, far, {"ex_dates": ex_dates}, _cautions(times_to_expiry[settled == 0]))

    def times(self, expiry: float, points: int) -> Array:
        if self._contract.style == "bermudan":
            return expiry - np.array(self._dates[::-1])
        dates = expiry - np.array([self._contract.earliest_exercise, *self._dividends])
        events = expiry - np.array([event.time for event in self._contract.market.events])
        just_after = np.maximum(dates[1:] - 10 * self._slack, 0.0)
        return np.unique(np.concatenate([super().times(expiry, points), dates, just_after, events]))

    @property
    def nbytes(self) -> int:
        contract = self._contract
        return 300 * (len(contract.dividends) + len(contract.exercise_times) + len(contract.market.knots))

    def _elapsed(self, time_to_expiry: float) -> float:
        """Years from today, moved onto a date that rounding has missed."""
        expiry = self._contract.expiry
        elapsed = expiry - time_to_expiry
        index = bisect_left(self._dates, elapsed)
        nearest = min((0.0, expiry, *self._dates[max(index - 1, 0) : index + 1]), key=lambda date: abs(date - elapsed))
        return nearest if abs(nearest - elapsed) <= self._slack else elapsed

    def _region(self, elapsed: float, before_drop: bool) -> Region:
        contract = self._contract
        if elapsed == 0:
            return self._today
        if contract.style == "bermudan":
            if elapsed not in contract.exercise_times:
                return Region()
            return Region(1.0) if elapsed == contract.expiry else self._solved(elapsed, None)
        dividend = self._dividends.get(elapsed) if before_drop else None
        if elapsed < contract.earliest_exercise:
            return Region()
        if dividend and (contract.type == "put" or elapsed == contract.earliest_exercise):
            return Region()
        if dividend and elapsed in dict(contract.market.events):
            # The move follows the drop, so it is still to come.
            rest = contract.after(elapsed - min(self._slack, elapsed))
            later = rest.dividends[len(rest.dividends) - sum(paid.time > elapsed for paid in contract.dividends) :]
            rest = rest._replace(market=rest.market._replace(dividends=later), earliest_exercise=0.0)
            return self._region_today(rest, self._accuracy, dividend)
        if elapsed == contract.expiry:
            return Region(1.0) if dividend or elapsed == contract.earliest_exercise else _region_near_expiry(contract)
        return self._solved(elapsed, dividend)

    def _solved(self, elapsed: float, dividend: Dividend | None) -> Region:
        rest = self._contract.after(elapsed)
        if rest.volatility * math.sqrt(rest.expiry) < LEAST_TOTAL_VOLATILITY:
            return Region(*zero_volatility.edges(self._contract if dividend else rest, rest.expiry))
        return self._region_today(rest, self._accuracy, dividend)


def _region_near_expiry(contract: Contract) -> Region:
    """In the money, wherever exercise earns more than it gives up."""
    r, q = contract.market.rates.forwards[-1], contract.market.yields.forwards[-1]
    r, q = (r, q) if contract.type == "put" else (q, r)
    if never_pays(r, q):
        return Region()
    near, far = mirrored(contract, np.array([edge_at_expiry(r, q), r / q if r < 0 else np.nan])).tolist()
    return Region(near, far)


def _monotone(times_to_expiry: Array, edges: Array, direction: float) -> Array:
    """On flat terms the region only shrinks with time to expiry; this removes grid error where it barely moves."""
    order = np.argsort(-times_to_expiry)
    monotone = np.empty_like(edges)
    monotone[order] = direction * np.fmin.accumulate(direction * edges[order])
    return np.where(np.isnan(edges), np.nan, monotone)


def _cautions(unsettled: Array) -> tuple[Caution, ...]:
    if not len(unsettled):
        return ()
    message = (
        f"the critical price did not settle at {len(unsettled)} of the times, the first {unsettled[0]:.6g} years "
        "from expiry; it is null there, although exercise may pay"
    )
    return (Caution("boundary_not_converged", message),)
