"""Black's formula on arrays, and mixtures of lognormals.

    k   the logarithm of the strike over the forward
    s   the standard deviation of the logarithm of the spot at expiry, σ√T

A price here is undiscounted, on a forward of 1, and of the option that is out of the money at k: a put below zero.
"""

import math
from typing import Any

import numpy as np

from pricing.numerics import Array
from pricing.numerics.jit import kernel
from pricing.numerics.simd import WIDTH, at_least, load, store
from pricing.numerics.simd_math import cdf, pdf

_ROOT_2_PI = math.sqrt(2 * math.pi)
# Newton's method on the logarithm of the price, which is concave in s, has reached rounding by then, or after a step of
# this share of s. Each price stops on its own, so that none depends on those beside it.
_NEWTON_STEPS, _LAST_STEP = 9, 1e-7
_LEAST_PRICE, _MOST_DEVIATION = 1e-200, 20.0


def _cdf(x: Array) -> Array:
    from scipy.special import ndtr  # It takes a tenth of a second to import, and only surfaces need it.

    return np.asarray(ndtr(x))


def black(k: Any, s: Any, centre: Any = 0.0) -> Array:
    """Under a lognormal whose mean has the logarithm `centre`."""
    sign, d = np.where(k < 0, -1.0, 1.0), (centre - k) / s + s / 2
    return np.maximum(sign * (np.exp(centre) * _cdf(sign * d) - np.exp(k) * _cdf(sign * (d - s))), 0.0)


def black_vega(k: Any, s: Any) -> Array:
    """By s."""
    return np.asarray(np.exp(-0.5 * (s / 2 - k / s) ** 2) / _ROOT_2_PI)


def black_deviation(k: Array, price: Array) -> Array:
    """The s that gives each price."""
    price = np.clip(price, _LEAST_PRICE, (1 - 1e-9) * np.minimum(np.exp(k), 1.0))
    scaled = price * np.exp(-k / 2)
    # Each is below the root, from where the steps rise to it.
    s = np.maximum(_ROOT_2_PI * scaled, np.abs(k) / np.sqrt(-2 * np.log(scaled)))
    is_moving = np.ones(s.shape, np.bool_)
    for _ in range(_NEWTON_STEPS):
        own = np.maximum(black(k, s), _LEAST_PRICE * 1e-100)
        step = np.log(price / own) * own / np.maximum(black_vega(k, s), 1e-300) * is_moving
        s = np.minimum(np.maximum(s + step, s / 2), _MOST_DEVIATION)
        if not (is_moving := np.abs(step) > _LAST_STEP * s).any():
            break
    return s


def mixture_price(k: Array, weights: Array, centres: Array, widths: Any) -> Array:
    """`widths` are the lognormals' own s, for all strikes or for each."""
    return np.asarray(lognormal_prices(k, centres, widths) @ weights)


def lognormal_prices(k: Array, centres: Array, widths: Array) -> Array:
    """`black` for each strike under each lognormal."""
    if widths.ndim > 1:
        return black(k[:, None], widths, centres)
    count = len(centres)
    terms = np.ones((3, -(-count // WIDTH) * WIDTH))
    terms[:, :count] = centres, widths, np.exp(centres)
    prices = np.empty((len(k), terms.shape[1]))
    _fill_prices(np.array(k, np.float64), terms, prices)
    return prices[:, :count]


@kernel
def _fill_prices(k: Array, terms: Array, prices: Array) -> None:
    for line in range(len(k)):
        sign, strike = -1.0 if k[line] < 0.0 else 1.0, math.exp(k[line])
        for row in range(terms.shape[1] // WIDTH):
            centre, s, mean = load(terms[0], row), load(terms[1], row), load(terms[2], row)
            d = sign * ((centre - k[line]) / s + 0.5 * s)
            price = mean * cdf(d, pdf(d)) - strike * cdf(d - sign * s, pdf(d - sign * s))
            store(prices[line], row, at_least(sign * price, 0.0))
