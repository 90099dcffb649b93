"""The one volatility of each strike, from its mids."""

from typing import NamedTuple

import numpy as np

from pricing.chains.quotes import Quotes, at_rows
from pricing.engines.columns import Flags
from pricing.model.ranges import RANGES
from pricing.numerics import Array


class Smile(NamedTuple):
    volatility: Array
    """For each quote; NaN where its expiry has none at all."""
    is_from_neighbours: Flags
    is_from_inside: Flags
    """No out-of-the-money quote of its expiry has a volatility, so the in-the-money ones stood in."""
    at_the_forward: Array
    """For each expiry."""


def smile_of(quotes: Quotes, spots: Array, forwards: Array, mid_volatility: Array) -> Smile:
    """Linear in the logarithm of the strike between the strikes that have their own, and flat beyond them."""
    usable = np.where(quotes.is_two_sided, mid_volatility, np.nan)
    outside, inside = (at_rows(usable, rows, np.nan) for rows in quotes.sides(spots))
    expiry_of, log_strike = quotes.expiry_of[quotes.listed_rows], np.log(quotes.strike[quotes.listed_rows])
    is_from_inside = (np.bincount(expiry_of, np.isfinite(outside)) == 0)[expiry_of]
    own = np.where(is_from_inside, inside, outside)
    volatility, at_the_forward = own.copy(), np.full(len(forwards), np.nan)
    for index in np.unique(expiry_of[np.isfinite(own)]).tolist():
        is_here = expiry_of == index
        is_known = is_here & np.isfinite(own)
        known = log_strike[is_known], own[is_known]
        volatility[is_here] = np.interp(log_strike[is_here], *known)
        at_the_forward[index] = np.interp(np.log(max(forwards[index], RANGES["strike"].low)), *known)
    has_one = np.isfinite(volatility)
    rows = quotes.listed_of
    return Smile(volatility[rows], (has_one & np.isnan(own))[rows], (has_one & is_from_inside)[rows], at_the_forward)
