"""Chandrupatla's (1997) bracketing root finder, for kernels.

Numba cannot cache a kernel that takes a function, so the caller drives the loop:

    search = bracket(a, f(a), b, f(b))
    while not search.done:
        search = narrow(search, f(search.x), tolerance)
    root = search.x
"""

import math
from typing import NamedTuple

from pricing.numerics.jit import kernel


class Search(NamedTuple):
    x: float
    """The next point to try; once done, the root, or NaN if there was no sign change or f gave NaN."""
    done: bool
    a: float
    fa: float
    b: float
    fb: float
    """The root lies between a and b, where f has these values."""


@kernel
def bracket(a: float, fa: float, b: float, fb: float) -> Search:
    if fa == 0.0 or fb == 0.0:
        return Search(a if fa == 0.0 else b, True, a, fa, b, fb)
    if not (fa < 0.0 < fb or fb < 0.0 < fa):
        return Search(math.nan, True, a, fa, b, fb)
    return Search(0.5 * (a + b), False, a, fa, b, fb)


@kernel
def narrow(search: Search, fx: float, tolerance: float) -> Search:
    """Takes f(search.x). Stops within `tolerance` of the root, or at machine precision."""
    x, _, a, fa, b, fb = search
    if math.isnan(fx):
        return Search(math.nan, True, a, fa, b, fb)
    if (fx < 0.0) == (fa < 0.0):
        c, fc = a, fa
    else:
        c, fc, b, fb = b, fb, a, fa
    a, fa = x, fx
    best = a if abs(fa) < abs(fb) else b
    least = (2.3e-16 * abs(best) + 0.5 * tolerance + 1e-300) / abs(b - a)
    if fx == 0.0 or least > 0.5:
        return Search(best, True, a, fa, b, fb)
    # Inverse quadratic interpolation where the three points allow it, and otherwise bisection.
    xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
    t = 0.5
    if phi * phi < xi and (1.0 - phi) ** 2 < 1.0 - xi:
        t = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    return Search(a + min(max(t, least), 1.0 - least) * (b - a), False, a, fa, b, fb)
