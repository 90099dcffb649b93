"""Each quote's bid, mid and ask volatility. Only the mid's is searched for; the others are a short step from it."""

from typing import NamedTuple

import numpy as np

from pricing.chains.carry import Carry
from pricing.chains.pricer import ChainPricer
from pricing.chains.quotes import Quotes
from pricing.engines.columns import Flags
from pricing.model.lognormals import black, black_deviation, black_vega
from pricing.model.ranges import RANGES, ROUNDING
from pricing.numerics import Array, Indices

_BID, _MID, _ASK = range(3)
# A step may leave this share of the prices' own tolerance, and its first try may miss this share of the way.
_STEP_ERROR, _MOST_MISS = 0.1, 0.1
# So many secant steps may follow, if the miss is below this share of the time value.
_MOST_SECANTS, _MOST_SECANT_MISS = 2, 0.3
# Below this share of the tolerance, a step's estimated error needs no check. It allows for the vega's relative error.
_SURE, _VEGA_ERROR = 0.3, 1e-3
# A bid that keeps less than this share of the mid's time value may lie at its floor, which only a search can tell.
_LEAST_TIME_VALUE = 0.2


class Sides(NamedTuple):
    """Each holds a row for the bids, one for the mids and one for the asks."""

    volatilities: Array
    is_below_floor: Flags
    is_above_ceiling: Flags
    has_failed: Flags


def implied_sides(quotes: Quotes, carry: Carry, pricer: ChainPricer) -> Sides:
    prices = np.stack([quotes.bid, quotes.mid, quotes.ask])
    is_priced = (prices > 0) & (quotes.expiry > 0)
    floor = quotes.intrinsic_value(carry.spots) * (1 + ROUNDING) if pricer.is_american else 0.0
    is_below_floor = is_priced & (prices <= floor)
    is_asked = is_priced & ~is_below_floor
    is_locked = quotes.bid == quotes.ask
    is_asked[[_BID, _ASK]] &= ~is_locked
    sides = Sides(np.full(prices.shape, np.nan), is_below_floor, np.zeros_like(is_asked), np.zeros_like(is_asked))
    vegas = np.full(prices.shape, np.nan)

    def search(is_wanted: Flags) -> None:
        found = pricer.implied(carry, np.nonzero(is_wanted)[1], prices[is_wanted])
        for whole, part in zip((*sides, vegas), found, strict=True):
            whole[is_wanted] = part
        is_asked[is_wanted] = False

    search(is_asked & (np.arange(3) == _MID)[:, None])
    if pricer.is_american:
        is_near = is_asked & (vegas[_MID] > 0)
        rows = np.nonzero(is_near)[1]
        start = sides.volatilities[_MID, rows], vegas[_MID, rows]
        sides.volatilities[is_near] = _stepped(quotes, carry, pricer, rows, prices[is_near], *start)
        is_asked &= np.isnan(sides.volatilities)
    search(is_asked)
    for whole in sides:
        whole[::2, is_locked] = whole[_MID, is_locked]
    return sides


def _stepped(
    quotes: Quotes, carry: Carry, pricer: ChainPricer, rows: Indices, prices: Array, at_mid: Array, vega: Array
) -> Array:
    """From the mid along Black's curve, scaled to the American vega. NaN unless sure, or confirmed by a price."""
    root, way = np.sqrt(quotes.expiry[rows]), prices - quotes.mid[rows]
    forwards, expiry_of = carry.forwards(), quotes.expiry_of[rows]
    errors = pricer.tolerance * carry.spots[expiry_of]
    with np.errstate(all="ignore"):
        k = np.log(quotes.strike[rows] / forwards[expiry_of])
        scale, start = black_vega(k, at_mid * root) * root / vega, black(k, at_mid * root)
        aim = start + scale * way
        tried = black_deviation(k, aim) / root
        tried[~((aim > _LEAST_TIME_VALUE * start) & (tried < RANGES["volatility"].high / 2))] = np.nan
        # Out of the money, where the vega is about Black's, so is the curve.
        slopes = scale * (forwards * [carry.market.discount(0.0, time) for time in carry.expiries.tolist()])[expiry_of]
        doubt = np.abs(way) * (np.abs((slopes - 1) * scale * way / start) + _VEGA_ERROR)
        is_sure = (quotes.is_call == quotes.is_above(carry.spots))[rows] & (doubt < _SURE * errors)
        miss = np.where(is_sure, 0.0, prices - pricer.prices(carry, rows, np.where(is_sure, np.nan, tried)))
        # Mending the miss leaves about its square over the way.
        is_close = np.abs(miss) <= _MOST_MISS * np.abs(way)
        mended = tried + scale * miss / (black_vega(k, tried * root) * root)
        found = np.where(is_close & (4 * miss**2 <= _STEP_ERROR * errors * np.abs(way)), mended, np.nan)
        # A secant step leaves the product of its two misses, over several times the time value.
        time_value = np.minimum(aim / scale, prices - quotes.intrinsic_value(carry.spots)[rows])
        for _ in range(_MOST_SECANTS):
            is_open = np.isnan(found) & (np.abs(miss) < _MOST_SECANT_MISS * time_value)
            mended[~(is_open & (mended > 0) & (mended < RANGES["volatility"].high))] = np.nan
            last, miss = miss, prices - pricer.prices(carry, rows, mended)
            tried, mended = mended, mended + miss * (mended - tried) / (last - miss)
            is_close = (np.abs(miss) < np.abs(last) / 2) & (np.abs(miss * last) <= _STEP_ERROR * errors * time_value)
            found[is_close] = mended[is_close]
            mended[~(np.abs(miss) < np.abs(last) / 2)] = np.nan
        return found
