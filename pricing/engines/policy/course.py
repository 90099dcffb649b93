"""A rule laid beside its market: all that an evaluator needs to know."""

import math
from typing import NamedTuple

import numpy as np

from pricing.engines.policy.rules import Rule
from pricing.model.contract import Contract
from pricing.model.term_structure import TermStructure
from pricing.numerics import Array
from pricing.numerics.jit import kernel


class Course(NamedTuple):
    """A put on strike 1, to be exercised once its log spot is at or below `levels`.

    The log spot is `medians` plus `total_vol` times a Brownian motion in `times`. Each array is linear between knots.
    A call runs as its equal put, whose payoff is bounded: the symmetry holds for any rule, not only the best.
    """

    times: Array
    """Shares of the time to expiry that have passed. Knots at one time make a jump."""
    levels: Array
    medians: Array
    log_discounts: Array
    total_vol: float
    """σ√T."""

    @property
    def stops_at_once(self) -> bool:
        return bool(self.medians[0] <= self.levels[self.times == 0].max())

    def places(self, times: Array) -> Array:
        """Times as fractional indices of the knots, which unlike times can name either side of a jump."""
        return np.interp(times, self.times, np.arange(len(self.times)))

    def resampled(self, places: Array) -> "Course":
        knots = np.arange(len(self.times))
        columns = (self.times, self.levels, self.medians, self.log_discounts)
        times, levels, medians, log_discounts = (np.interp(places, knots, column) for column in columns)
        return Course(times, levels, medians, log_discounts, self.total_vol)

    def with_knots(self, places: Array) -> "Course":
        return self.resampled(np.union1d(np.arange(len(self.times)), places))


def course_of(contract: Contract, rule: Rule) -> Course:
    """For a contract before its expiry. Dividends are left out, and a volatility curve is taken as flat."""
    expiry, total_vol = contract.expiry, contract.volatility * math.sqrt(contract.expiry)
    changes = np.array(contract.market.knots[1:]) / expiry
    blank = Course(rule.times, rule.levels, rule.times, rule.times, total_vol)
    times, levels, *_ = blank.with_knots(blank.places(changes))
    interest, yields = (integrals(curve, expiry, times) for curve in (contract.market.rates, contract.market.yields))
    if contract.type == "call":
        interest, yields = yields, interest
    log_spot = -contract.sign * np.log(contract.spot / contract.strike)
    return Course(times, levels, log_spot + interest - yields - 0.5 * total_vol**2 * times, -interest, total_vol)


def integrals(curve: TermStructure, expiry: float, times: Array) -> Array:
    """The curve's integral from today to each of `times`, which are shares of the time to expiry."""
    changes = np.array([*curve.starts, expiry])
    return np.interp(times, changes / expiry, np.append(0.0, np.cumsum(np.diff(changes) * curve.forwards)))


@kernel
def discounted_payoff(log_spot: float, log_discount: float) -> float:
    """Exercise out of the money gives the option up for nothing."""
    return -math.expm1(min(log_spot, 0.0)) * math.exp(log_discount)
