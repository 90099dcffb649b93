"""One contract's induction: its periods from dates and curves, and the value it leaves at any spot."""

import math
from dataclasses import dataclass

import numpy as np

from pricing.engines.bermudan.backward import (
    LOG_ZERO_SPOT,
    MOST_FITS,
    Domain,
    backward_induction,
    holding_gain,
    holding_value,
)
from pricing.engines.bermudan.period import Period, make_period
from pricing.errors import TooMuchWork, UnsupportedContract
from pricing.model.black_scholes import european_put
from pricing.model.contract import Contract
from pricing.model.term_structure import TermStructure
from pricing.numerics import Array

ERROR = 1e-12
"""A value's usual error at most, as a share of the larger of itself and the strike of `contract.as_put()`."""

_MOST_GROWTH = 250.0
_SECONDS_PER_FIT = 3e-6


@dataclass(frozen=True, slots=True)
class Solution:
    """A Bermudan that may not be exercised today, for any spot and strike."""

    near: Array
    """The symmetric put's edge in x, today and at each date before expiry. NaN where there is none."""
    far: Array
    first_period: Period
    time_value: Array
    """Panels at the first date."""
    cutoff: float
    ceiling: float
    """The value on strike 1 at a spot of zero."""

    @property
    def nbytes(self) -> int:
        return 800 + 2 * self.near.nbytes + self.time_value.nbytes

    def holding_gain(self, x: float) -> float:
        """The symmetric put's value less its payoff, on strike 1."""
        return holding_gain(x, self.first_period, self.time_value, self.cutoff)

    def value(self, contract: Contract) -> float:
        put = contract.as_put()
        value = holding_value(math.log(put.spot / put.strike), self.first_period, self.time_value, self.cutoff)
        # Both bounds are exact, so only rounding can pass them.
        return max(put.strike * min(value, self.ceiling), european_put(*put))


def solve(contract: Contract, dates: Array) -> Solution:
    """`dates` are above zero and rise to the expiry. The contract's own exercise times are not read."""
    curves = (contract.market.rates, contract.market.yields)
    rates, yields = (_integrals(curve, dates) for curve in (curves if contract.type == "put" else curves[::-1]))
    total_vols = contract.volatility * np.sqrt(np.diff(dates, prepend=0.0))
    growth, spot_growth = -np.minimum(rates, 0.0).sum(), -np.minimum(yields, 0.0).sum()
    if max(growth, spot_growth) > _MOST_GROWTH:
        raise UnsupportedContract("rate", "the curve's negative forward rates compound past the range of the numbers")
    # A negative rate magnifies an error on its way back to today, so later dates are held more tightly.
    log_discounts = -np.cumsum(np.append(0.0, rates))
    size = min(max(contract.volatility * math.sqrt(dates[-1]), 1e-2), 1.0)
    scales = size * np.exp(np.minimum.accumulate(log_discounts) - log_discounts)
    cutoff = math.sqrt(2.0 * (35.0 + growth))
    domain = Domain(LOG_ZERO_SPOT - spot_growth, cutoff, min(np.abs(rates).sum(), 1.0))
    near, far = np.empty(len(dates)), np.empty(len(dates))
    time_value, finished = backward_induction(np.column_stack([rates, yields, total_vols]), scales, domain, near, far)
    if not finished:
        message = "at this volatility and these rates, so many dates are past the limit on work; use fewer"
        raise TooMuchWork("exercise_times" if contract.style == "bermudan" else "settings", message)
    first_period = make_period(rates[0], yields[0], total_vols[0])
    return Solution(near, far, first_period, time_value, cutoff, math.exp(log_discounts[1:].max()))


def solve_evenly(contract: Contract, count: int) -> Solution:
    """With `count` equally spaced dates."""
    return solve(contract, contract.expiry * (np.arange(1, count + 1) / count))


def seconds(contract: Contract, count: int) -> float:
    """The rough cost of `count` dates."""
    put = contract.as_put()
    # Each date's kink needs panels at earlier dates too, until diffusion smooths it faster than drift carries it off.
    drift = abs(put.dividend_yield - put.rate) * math.sqrt(put.expiry / count)
    has_kinks = put.dividend_yield > put.rate or put.rate < 0 or not contract.is_flat
    kinks = min(count / 2, min(drift / max(put.volatility, 1e-12), 1e3) ** 2) if has_kinks else 0.0
    return 1e-4 + _SECONDS_PER_FIT * min(count * (20.0 + put.volatility**2 * put.expiry / 50 + 15.0 * kinks), MOST_FITS)


def _integrals(curve: TermStructure, dates: Array) -> Array:
    """Over each period, summed from its own pieces so that a short one keeps its digits."""
    if len(curve.forwards) == 1:
        return curve.forwards[0] * np.diff(dates, prepend=0.0)
    knots = np.union1d(curve.until(dates[-1]).starts, dates)
    pieces = np.diff(knots) * np.array(curve.forwards)[np.searchsorted(curve.starts, knots[:-1], side="right") - 1]
    return np.add.reduceat(pieces, np.searchsorted(knots, np.append(0.0, dates[:-1])))
