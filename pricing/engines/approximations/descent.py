"""Searches downwards from a known top, for a critical price or for a best barrier.

As in `pricing.numerics.roots`, the caller drives the loop:

    search = descend(top, step)
    while not search.done:
        search = towards_root(search, f(search.x))
"""

import math
from typing import NamedTuple

from pricing.numerics.jit import kernel
from pricing.numerics.roots import Search, bracket, narrow

# A logarithm far below that of any accepted spot. A search that ends here found that exercise never pays.
LOWEST = -690.0

_RUNGS = 11
_GOLDEN = 0.5 * (3.0 - math.sqrt(5.0))
# A smaller gain is rounding, which on the plateau of barriers too low to touch would lead the search astray.
_LEAST_GAIN = 1e-15


@kernel
def descend(top: float, step: float) -> Search:
    """Begins a search for the point below `top` where f turns positive. Until it is bracketed, `fb` holds the step."""
    return Search(top, False, math.nan, math.nan, math.nan, step)


@kernel
def towards_root(search: Search, fx: float) -> Search:
    """Takes f(search.x). Ends at machine precision: at the top if f is positive there, at NaN if f is NaN."""
    x, _, a, fa, b, step = search
    if not math.isnan(b) or math.isnan(fx):
        return narrow(search, fx, 1e-17)
    if fx > 0.0 and not math.isnan(a):
        return bracket(x, fx, a, fa)
    if fx > 0.0 or x <= LOWEST:
        return Search(x, True, x, fx, b, step)
    return Search(max(x - step, LOWEST), False, x, fx, b, 2.0 * step)


class Climb(NamedTuple):
    x: float
    """The next point to try."""
    done: bool
    best: float
    height: float
    """f(best)."""
    low: float
    high: float
    """With `low`, the bracket around `best`."""
    top: float
    scale: float
    rung: int
    """How many rungs were tried, or -1 once they are finished."""


@kernel
def climb(top: float, scale: float) -> Climb:
    """Begins a search for the maximum of f at or below `top`, expected within a few times `scale` of it."""
    return Climb(top, False, top, -math.inf, top, top, top, scale, 0)


@kernel
def towards_peak(search: Climb, fx: float) -> Climb:
    """Takes f(search.x). Tries rungs of doubling depth, as f may have two peaks, then cuts golden sections."""
    x, _, best, height, low, high, top, scale, rung = search
    gains = fx > height + _LEAST_GAIN
    if rung >= 0:
        below = max(top - scale * 2.0 ** (rung - 3), LOWEST)
        if gains:
            best, height, low = x, fx, below
            high = top if rung < 2 else 0.5 * (top + x)
        if x > LOWEST and (gains or rung < _RUNGS):
            return Climb(below, False, best, height, low, high, top, scale, rung + 1)
    elif gains:
        low, high = (low, best) if x < best else (best, high)
        best, height = x, fx
    else:
        low, high = (x, high) if x < best else (low, x)
    wider = low if best - low > high - best else high
    done = not high - low > 1e-7 * scale + 1e-15 * abs(best)
    return Climb(best + _GOLDEN * (wider - best), done, best, height, low, high, top, scale, -1)
