"""The stretch between two exercise dates, and what waiting through it is worth in closed form."""

import math
from typing import NamedTuple

from pricing.numerics.jit import kernel
from pricing.numerics.normal import cdf, log_cdf


class Period(NamedTuple):
    discount: float
    strike_gain: float
    """The discount factor less 1."""
    spot_gain: float
    """The same for the yield."""
    carry: float
    """The integral of rate minus yield."""
    total_vol: float
    """The standard deviation of x over the period."""


@kernel
def make_period(rate_integral: float, yield_integral: float, total_vol: float) -> Period:
    strike_gain, spot_gain = math.expm1(-rate_integral), math.expm1(-yield_integral)
    return Period(
        math.exp(-rate_integral), strike_gain, spot_gain, rate_integral - yield_integral, max(total_vol, 1e-150)
    )


@kernel
def payoff(x: float) -> float:
    return -math.expm1(x) if x < 0.0 else 0.0


@kernel
def waiting_gain(x: float, period: Period) -> float:
    """The European put over the period less the payoff now, in a form that keeps its digits deep in the money."""
    forward = x + period.carry
    if forward >= 0.0:
        return period.discount * _forward_put(forward, period.total_vol) - payoff(x)
    call = period.discount * math.exp(forward) * _forward_put(-forward, period.total_vol)
    if x < 0.0:
        return call + period.strike_gain - math.exp(x) * period.spot_gain
    return call - period.discount * math.expm1(forward)


@kernel
def _forward_put(forward: float, total_vol: float) -> float:
    """The undiscounted put when the log forward is at or above zero, even too far above to exponentiate."""
    d2 = forward / total_vol - 0.5 * total_vol
    if d2 > 30.0:
        return 0.0
    if forward > 200.0:
        return max(cdf(-d2) - math.exp(forward + log_cdf(-d2 - total_vol)), 0.0)
    return max(cdf(-d2) - math.exp(forward) * cdf(-d2 - total_vol), 0.0)
