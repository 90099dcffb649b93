"""Branch-free elementary functions and a linear solver on eight lanes."""

import math

import numpy as np

from pricing.numerics.jit import inlined
from pricing.numerics.simd import (
    WIDTH,
    Lanes,
    Memory,
    at_least,
    at_most,
    exponent_plus_2_to_52,
    fma,
    lane,
    load,
    low_bits_as_exponent,
    mantissa,
    polynomial,
    store,
    where,
)

LANE = np.arange(float(WIDTH))

_LN2 = math.log(2.0)
_LOG_ROOT_TWO_PI = 0.5 * math.log(2.0 * math.pi)
# Adding this rounds to a whole number and leaves it, with the exponent's bias, in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023.0
_EXPM1_SERIES = tuple(1.0 / math.factorial(k) for k in range(1, 12))
_ATANH_SERIES = tuple(2.0 / k for k in range(1, 17, 2))
_MILLS_CENTRE = 4.5


def _mills_series(degree: int) -> tuple[float, ...]:
    """Interpolates (x + c)·Φ(−x)/φ(x) in t = (x − c)/(x + c). It is exact at x = 0, so Φ has no jump there."""
    ts = np.cos(np.pi * np.arange(degree + 1) / degree)
    values = [1.0]
    for x in _MILLS_CENTRE * (1 + ts[1:]) / (1 - ts[1:]):
        if x < 4:
            ratio = math.sqrt(math.pi / 2) * math.erfc(x / math.sqrt(2)) * math.exp(x * x / 2)
        else:
            ratio = 0.0  # Laplace's continued fraction, where erfc would lose digits or underflow.
            for k in range(80, -1, -1):
                ratio = max(k, 1) / (x + ratio)
        values.append((x + _MILLS_CENTRE) * ratio)
    return tuple(np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebfit(ts, values, degree)).tolist())


_MILLS_SERIES = _mills_series(15)


@inlined
def _exp_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """2^n and e^f − 1, where x = n·ln 2 + f. The clamp keeps products of results clear of slow subnormals."""
    x = at_most(at_least(x, -500.0), 700.0)
    rounded = fma(x, 1.0 / _LN2, _ROUNDER)
    f = fma(rounded - _ROUNDER, -_LN2, x)
    return low_bits_as_exponent(rounded), f * polynomial(f, _EXPM1_SERIES)


@inlined
def exp(x: Lanes) -> Lanes:
    """Relative error about 1e-14, for x from −500 to 700; constant outside."""
    power, rest = _exp_parts(x)
    return fma(power, rest, power)


@inlined
def expm1(x: Lanes) -> Lanes:
    power, rest = _exp_parts(x)
    return fma(power, rest, power - 1.0)


@inlined
def log(x: Lanes) -> Lanes:
    """For positive finite x. Anything else gives a finite, meaningless value."""
    m = mantissa(x)
    large = m > math.sqrt(2.0)
    m = where(large, 0.5 * m, m)
    n = exponent_plus_2_to_52(x) - where(large, 2.0**52 + 1022.0, 2.0**52 + 1023.0)
    s = (m - 1.0) / (m + 1.0)
    return fma(s, polynomial(s * s, _ATANH_SERIES), n * _LN2)


@inlined
def pdf(x: Lanes) -> Lanes:
    return exp(fma(-0.5 * x, x, -_LOG_ROOT_TWO_PI))


@inlined
def _mills_from(inverse: Lanes) -> Lanes:
    return inverse * polynomial(fma(inverse, -2.0 * _MILLS_CENTRE, 1.0), _MILLS_SERIES)


@inlined
def mills(x: Lanes) -> Lanes:
    """Φ(−|x|)/φ(x), with relative error about 1e-11."""
    return _mills_from(1.0 / (abs(x) + _MILLS_CENTRE))


@inlined
def mills_pair(x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """Two ratios for one division."""
    a, b = abs(x) + _MILLS_CENTRE, abs(y) + _MILLS_CENTRE
    inverse = 1.0 / (a * b)
    return _mills_from(inverse * b), _mills_from(inverse * a)


@inlined
def cdf(x: Lanes, density: Lanes) -> Lanes:
    """Φ(x), given φ(x)."""
    tail = density * mills(x)
    return where(x < 0.0, tail, 1.0 - tail)


@inlined
def factorise(columns: Memory) -> None:
    """Replaces an 8 × 8 matrix, held with column k in row k of memory, by the multipliers of Gauss–Jordan elimination.

    There is no pivoting, so check that what `solve` gives is finite.
    """
    for k in range(WIDTH):
        pivot_row = load(LANE, 0) == k
        multipliers = where(pivot_row, 1.0, -load(columns, k)) * (1.0 / columns[k * WIDTH + k])
        store(columns, k, multipliers)
        for j in range(k + 1, WIDTH):
            store(columns, j, fma(multipliers, columns[j * WIDTH + k], where(pivot_row, 0.0, load(columns, j))))


@inlined
def solve(factors: Memory, right: Lanes) -> Lanes:
    """The solution of the system that `factorise` was given, for one right-hand side."""
    for k in range(WIDTH):
        right = fma(load(factors, k), lane(right, k), where(load(LANE, 0) == k, 0.0, right))
    return right
