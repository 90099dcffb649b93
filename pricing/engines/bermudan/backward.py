"""The induction itself: from expiry back to the first date, one period at a time.

What is carried is the time value, the option's value less its payoff. It is zero where the holder exercises, so
panels cover only the rest, and they end at each critical price and at the strike, where it has kinks.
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
AS_GOOD_AS_ZERO = -70.0
_GOLDEN = 0.5 * (math.sqrt(5.0) - 1.0)


class Extent(NamedTuple):
    """How far the induction looks."""

    lowest: float
    """Below this x the spot stays as good as zero until expiry."""
    reach: float
    """In standard deviations."""
    interest: float
    """All the interest at stake, up to 1. At a low spot the time value matters on this scale or the spot's."""


@kernel
def excess(x: float, period: Period, later: Array, reach: float) -> float:
    """The value of holding on less the payoff, given the time value `later` at the period's end."""
    mean = x + period.carry - 0.5 * period.spread**2
    # The time value can grow like the spot, which moves its weight one spread further out.
    time_value = expectation(later, mean, period.spread, reach + period.spread)
    return waiting_gain(x, period) + period.discount * max(time_value, 0.0)


@kernel
def induct(periods: Array, scales: Array, extent: Extent, near: Array, far: Array) -> tuple[Array, bool]:
    """The time value at the end of the first period, and whether it was reached within the limits on work.

    `periods` has a row of `make_period` arguments for each. `scales` is the size of value that matters at each one's
    start. The edges in x of the exercise region at each start are written to `near` and `far`.
    """
    later, panels = np.empty((_MOST_PANELS, COLUMNS)), np.empty((_MOST_PANELS, COLUMNS))
    held = fits = 0
    for index in range(len(periods) - 1, -1, -1):
        period = make_period(periods[index, 0], periods[index, 1], periods[index, 2])
        near[index], far[index] = _exercise_region(period, later[:held], extent)
        if index == 0:
            break
        count = 0
        if math.isnan(near[index]) or not math.isnan(far[index]):
            panels[0] = 0.0
            panels[0, LEFT], panels[0, RIGHT] = extent.lowest - 1e6, extent.lowest
            panels[0, COEFFICIENTS] = excess(extent.lowest, period, later[:held], extent.reach)
            count += 1
        below_strike = extent.lowest if math.isnan(near[index]) else near[index]
        for start, end in ((extent.lowest, far[index]), (below_strike, 0.0), (0.0, math.inf)):
            count, tried = _cover(panels, count, start, end, period, later[:held], scales[index], extent)
            fits += tried
        if count == _MOST_PANELS or fits > MOST_FITS:
            return later[:0].copy(), False
        later, panels, held = panels, later, count
    return later[:held].copy(), True


@kernel
def _cover(
    panels: Array, count: int, start: float, end: float, period: Period, later: Array, scale: float, extent: Extent
) -> tuple[int, int]:
    """Appends panels from `start` to `end`, or until the option is worthless, each as wide as its error allows."""
    # The value bends most beside a critical price or the strike, and hardly at all near a spot of zero.
    width, fits = max(6.0 * period.spread, -0.5 * start if start <= AS_GOOD_AS_ZERO else 0.0), 0
    while start < end and count < len(panels) and fits <= MOST_FITS:
        # Diffusion has smoothed away anything finer than the spread, so a worse fit there is only rounding.
        least = max(4.0 * period.spread / extent.reach, 1e-13 * (1.0 + abs(start)))
        if start < 0.0:
            least = min(least, 1.0)  # But the payoff, which is subtracted here, is not smoothed.
        width = max(width, least)
        panel = panels[count]
        stop = end if start + 1.1 * width > end else start + width
        panel[LEFT], panel[RIGHT] = start, stop
        for node in range(POINTS):
            x = start + 0.5 * (stop - start) * (1.0 + NODES[node])
            panel[VALUES + node] = excess(x, period, later, extent.reach)
        first, last = panel[VALUES], panel[VALUES + POINTS - 1]
        spot = math.exp(min(start, 0.0))
        slope = abs(last - first) / (stop - start) + (spot if start < 0.0 else 0.0)
        allowed = _TOLERANCE * max(min(first, last), scale * max(spot, extent.interest), 1e-280)
        allowed += _ROUNDING * ((1.0 + abs(start)) * slope + abs(first) + abs(last))
        overshoot = fit(panel) / allowed
        fits += 1
        accepted = overshoot <= 1.0 or width == least
        width = min(stop - start, width) * min(max(0.9 * overshoot ** (-1.0 / 12.0), 0.3), 4.0)
        if accepted:
            start, count = stop, count + 1
            if start > 0.0 and not last > 1e-3 * _TOLERANCE * scale:
                break
    return count, fits


@kernel
def _exercise_region(period: Period, later: Array, extent: Extent) -> tuple[float, float]:
    """The near and far edge, NaN where there is none. The excess is convex in the spot, so they bound one interval."""
    inside = _exercised_point(period, later, extent)
    if math.isnan(inside):
        return math.nan, math.nan
    near = _edge(inside, 0.0, period, later, extent.reach)
    return near, _edge(inside, extent.lowest, period, later, extent.reach) if inside > extent.lowest else math.nan


@kernel
def _exercised_point(period: Period, later: Array, extent: Extent) -> float:
    """Any x where exercise beats holding, or NaN: a golden-section search for the least excess."""
    if excess(extent.lowest, period, later, extent.reach) < 0.0:
        return extent.lowest
    if period.strike_gain >= max(period.spot_gain, 0.0):
        return math.nan
    low, high = math.exp(extent.lowest), 1.0
    while high - low > 1e-12 * high:
        lower, upper = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        at_lower = excess(math.log(lower), period, later, extent.reach)
        at_upper = excess(math.log(upper), period, later, extent.reach)
        if min(at_lower, at_upper) < 0.0:
            return math.log(lower if at_lower < 0.0 else upper)
        low, high = (low, upper) if at_lower < at_upper else (lower, high)
    return math.nan


@kernel
def _edge(inside: float, outside: float, period: Period, later: Array, reach: float) -> float:
    search = bracket(inside, excess(inside, period, later, reach), outside, excess(outside, period, later, reach))
    while not search.done:
        search = narrow(search, excess(search.x, period, later, reach), 1e-14)
    return search.x


@kernel
def holding_value(x: float, period: Period, later: Array, reach: float) -> float:
    return payoff(x) + excess(x, period, later, reach)
