"""The induction itself: from expiry back to the first date, one period at a time.

What is carried is the time value, the option's value less its payoff. It is zero where the holder exercises, so
panels cover only the rest, and they end at each critical price and at the strike, where it has kinks.

Layout: two tables of panels (see `panels`) take turns. `later` holds the time value at a period's end, and `panels`
receives it at the period's start.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing.engines.bermudan.panels import COEFFICIENTS, COLUMNS, LEFT, NODES, POINTS, RIGHT, VALUES, expectation, fit
from pricing.engines.bermudan.period import Period, make_period, payoff, waiting_gain
from pricing.numerics import Array
from pricing.numerics.jit import kernel
from pricing.numerics.roots import bracket, narrow

_TOLERANCE = 1e-11  # On a panel's last two coefficients; the error they leave in a price is far smaller.
_ROUNDING = 4e-15
_MOST_PANELS = 20_000
MOST_FITS = 3_000_000
LOG_ZERO_SPOT = -70.0
_GOLDEN = 0.5 * (math.sqrt(5.0) - 1.0)


class Domain(NamedTuple):
    """The range of x that the induction covers, and the scale of its errors."""

    lowest: float
    """Below this x the spot is negligible until expiry, so the time value is taken as constant."""
    cutoff: float
    """Expectations ignore what lies more than this many standard deviations from the mean."""
    interest: float
    """The integral of |rate| to expiry, at most 1. At a low spot, errors are relative to this or to the spot."""


@kernel
def holding_gain(x: float, period: Period, later: Array, cutoff: float) -> float:
    """The value of holding on less the payoff, given the time value `later` at the period's end."""
    mean = x + period.carry - 0.5 * period.total_vol**2
    # The time value can grow like the spot, which moves the integrand's peak by total_vol standard deviations.
    time_value = expectation(later, mean, period.total_vol, cutoff + period.total_vol)
    return waiting_gain(x, period) + period.discount * max(time_value, 0.0)


@kernel
def backward_induction(periods: Array, scales: Array, domain: Domain, near: Array, far: Array) -> tuple[Array, bool]:
    """The time value at the end of the first period, and whether it was reached within the limits on work.

    `periods` has a row of `make_period` arguments for each. `scales` is the size of value that matters at each one's
    start. The edges in x of the exercise region at each start are written to `near` and `far`.
    """
    later, panels = np.empty((_MOST_PANELS, COLUMNS)), np.empty((_MOST_PANELS, COLUMNS))
    later_count = fits = 0
    for index in range(len(periods) - 1, -1, -1):
        period = make_period(periods[index, 0], periods[index, 1], periods[index, 2])
        near[index], far[index] = _exercise_region(period, later[:later_count], domain)
        if index == 0:
            break
        count = 0
        if math.isnan(near[index]) or not math.isnan(far[index]):
            # The lowest spots are not exercised, so one constant panel covers them all.
            panels[0] = 0.0
            panels[0, LEFT], panels[0, RIGHT] = domain.lowest - 1e6, domain.lowest
            panels[0, COEFFICIENTS] = holding_gain(domain.lowest, period, later[:later_count], domain.cutoff)
            count += 1
        below_strike = domain.lowest if math.isnan(near[index]) else near[index]
        for start, end in ((domain.lowest, far[index]), (below_strike, 0.0), (0.0, math.inf)):
            count, tried = _fit_panels(panels, count, start, end, period, later[:later_count], scales[index], domain)
            fits += tried
        if count == _MOST_PANELS or fits > MOST_FITS:
            return later[:0].copy(), False
        later, panels, later_count = panels, later, count
    return later[:later_count].copy(), True


@kernel
def _fit_panels(
    panels: Array, count: int, start: float, end: float, period: Period, later: Array, scale: float, domain: Domain
) -> tuple[int, int]:
    """Appends panels from `start` to `end`, or until the option is worthless, each as wide as its error allows."""
    # The value bends most beside a critical price or the strike, and hardly at all near a spot of zero.
    width, fits = max(6.0 * period.total_vol, -0.5 * start if start <= LOG_ZERO_SPOT else 0.0), 0
    while start < end and count < len(panels) and fits <= MOST_FITS:
        # Diffusion has smoothed away anything finer than σ√t, so a worse fit there is only rounding.
        least_width = max(4.0 * period.total_vol / domain.cutoff, 1e-13 * (1.0 + abs(start)))
        if start < 0.0:
            least_width = min(least_width, 1.0)  # But the payoff, which is subtracted here, is not smoothed.
        width = max(width, least_width)
        panel = panels[count]
        stop = end if start + 1.1 * width > end else start + width
        panel[LEFT], panel[RIGHT] = start, stop
        for node in range(POINTS):
            x = start + 0.5 * (stop - start) * (1.0 + NODES[node])
            panel[VALUES + node] = holding_gain(x, period, later, domain.cutoff)
        first, last = panel[VALUES], panel[VALUES + POINTS - 1]
        spot = math.exp(min(start, 0.0))
        slope = abs(last - first) / (stop - start) + (spot if start < 0.0 else 0.0)
        allowed = _TOLERANCE * max(min(first, last), scale * max(spot, domain.interest), 1e-280)
        allowed += _ROUNDING * ((1.0 + abs(start)) * slope + abs(first) + abs(last))
        error_ratio = fit(panel) / allowed
        fits += 1
        accepted = error_ratio <= 1.0 or width == least_width
        width = min(stop - start, width) * min(max(0.9 * error_ratio ** (-1.0 / 12.0), 0.3), 4.0)
        if accepted:
            start, count = stop, count + 1
            if start > 0.0 and not last > 1e-3 * _TOLERANCE * scale:
                break
    return count, fits


@kernel
def _exercise_region(period: Period, later: Array, domain: Domain) -> tuple[float, float]:
    """The near and far edge, NaN where there is none. The gain from holding is convex, so they bound one interval."""
    inside = _exercised_point(period, later, domain)
    if math.isnan(inside):
        return math.nan, math.nan
    near = _edge(inside, 0.0, period, later, domain.cutoff)
    return near, _edge(inside, domain.lowest, period, later, domain.cutoff) if inside > domain.lowest else math.nan


@kernel
def _exercised_point(period: Period, later: Array, domain: Domain) -> float:
    """Any x where exercise beats holding, or NaN: a golden-section search for the least holding gain."""
    if holding_gain(domain.lowest, period, later, domain.cutoff) < 0.0:
        return domain.lowest
    if period.strike_gain >= max(period.spot_gain, 0.0):
        return math.nan
    low, high = math.exp(domain.lowest), 1.0
    while high - low > 1e-12 * high:
        lower, upper = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        at_lower = holding_gain(math.log(lower), period, later, domain.cutoff)
        at_upper = holding_gain(math.log(upper), period, later, domain.cutoff)
        if min(at_lower, at_upper) < 0.0:
            return math.log(lower if at_lower < 0.0 else upper)
        low, high = (low, upper) if at_lower < at_upper else (lower, high)
    return math.nan


@kernel
def _edge(inside: float, outside: float, period: Period, later: Array, cutoff: float) -> float:
    search = bracket(
        inside, holding_gain(inside, period, later, cutoff), outside, holding_gain(outside, period, later, cutoff)
    )
    while not search.done:
        search = narrow(search, holding_gain(search.x, period, later, cutoff), 1e-14)
    return search.x


@kernel
def holding_value(x: float, period: Period, later: Array, cutoff: float) -> float:
    return payoff(x) + holding_gain(x, period, later, cutoff)
