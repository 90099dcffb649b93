"""Searches downwards from a known top, for a critical price or for a best barrier.

As in `pricing.numerics.roots`, the caller drives the loop:

    search = start_root_search(top, step)
    while not search.done:
        search = towards_root(search, f(search.x))
"""

import math
from typing import NamedTuple

from pricing.numerics.jit import kernel
from pricing.numerics.roots import Search, bracket, narrow

# A logarithm far below that of any accepted spot. A search that ends here found that exercise never pays.
LOWEST = -690.0

_SCAN_POINTS = 11
_GOLDEN = 0.5 * (3.0 - math.sqrt(5.0))
# A smaller gain is rounding error. Barriers too low to be touched differ only by that, which must not steer the search.
_LEAST_GAIN = 1e-15


@kernel
def start_root_search(top: float, step: float) -> Search:
    """Seeks the point below `top` where f turns positive, in doubling steps. Until then, `fb` holds the step."""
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


class PeakSearch(NamedTuple):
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
    scanned: int
    """How many points the opening scan has tried, or -1 once it is over."""


@kernel
def start_peak_search(top: float, scale: float) -> PeakSearch:
    """Begins a search for the maximum of f at or below `top`, expected within a few times `scale` of it."""
    return PeakSearch(top, False, top, -math.inf, top, top, top, scale, 0)


@kernel
def towards_peak(search: PeakSearch, fx: float) -> PeakSearch:
    """Takes f(search.x). As f may have two peaks, scans at doubling depths first; then a golden-section search."""
    x, _, best, height, low, high, top, scale, scanned = search
    improves = fx > height + _LEAST_GAIN
    if scanned >= 0:
        below = max(top - scale * 2.0 ** (scanned - 3), LOWEST)
        if improves:
            best, height, low = x, fx, below
            high = top if scanned < 2 else 0.5 * (top + x)
        if x > LOWEST and (improves or scanned < _SCAN_POINTS):
            return PeakSearch(below, False, best, height, low, high, top, scale, scanned + 1)
    elif improves:
        low, high = (low, best) if x < best else (best, high)
        best, height = x, fx
    else:
        low, high = (x, high) if x < best else (low, x)
    wider = low if best - low > high - best else high
    done = not high - low > 1e-7 * scale + 1e-15 * abs(best)
    return PeakSearch(best + _GOLDEN * (wider - best), done, best, height, low, high, top, scale, -1)
