"""Fits one arbitrage-free surface to a chain's bids and asks.

Each bid and ask becomes Black's price at its own American volatility. Expiries are fitted from the last to the first,
each below the next, so that the unquoted wings of a short expiry push nothing up. Where an earlier expiry is quoted
further out, the later one's wing follows it, so that it pushes nothing down either.
"""

from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from pricing.chains.carry import Carry
from pricing.chains.mixture import NEGLIGIBLE, Bands, Guide, Lognormals, fit_smile
from pricing.chains.quotes import NO_ROW, Quotes, at_rows
from pricing.chains.sides import Sides
from pricing.model.lognormals import black, black_vega
from pricing.model.surface import Smile
from pricing.numerics import Array

# A price counts as inside within half a tick. The fit uses this share of that, and leaves the rest for its own error.
_TICK_SHARE = 0.7
# A lone price has no spread, and is believed to this much volatility.
_LONE_PRICE_BAND = 0.003
# Where a strike's call and put disagree, missing the one in the money costs this share of missing the other.
_COST_INSIDE = 0.5
# A spread is tight below this share of its volatility.
_TIGHT = 0.3
# A cap is measured in this share of the price at the forward.
_CAP_SCALE = 1e-3
# A later option may be worth this share of a tick less at the same strike, which spares rounded quotes.
_CALENDAR_SLACK = 0.3
_FINE_STEPS, _MOST_REFITS = 4, 2
# A mid this many of its neighbours' scatters, and this share of volatility, from their median does not guide.
_OUTLIER, _LEAST_OUTLIER = 6.0, 0.1


class _Expiry(NamedTuple):
    place: int
    time: float
    forward: float
    discount: float
    spot: float
    guide: Guide
    bands: Bands
    premiums: dict[bool, tuple[Array, Array]]
    """For puts and calls: k, and the American price there over the discounted price by Black."""

    def american(self, strike: Array, price: Array) -> tuple[Array, Array]:
        """Of options out of the money at the spot, from `price` as `lognormals` has it; and its slope against that."""
        is_call, k = strike >= self.spot, np.log(strike / self.forward)
        ratio = np.where(is_call, *(np.interp(k, *self.premiums[side]) for side in (True, False)))
        payoff = np.maximum(np.where(is_call, 1.0, -1.0) * -np.expm1(k), 0.0)
        slope = ratio * self.discount * self.forward
        return slope * (price + payoff), slope


def fit_smiles(
    quotes: Quotes, carry: Carry, sides: Sides, half_tick: float, on_progress: Callable[[], object]
) -> dict[int, Smile]:
    """By expiry, for those that have a usable quote. Options on futures have nothing to tie one expiry to the next."""
    forwards = carry.forwards()
    found = (_expiry(quotes, carry, sides, index, forwards.item(index), half_tick) for index in range(len(forwards)))
    expiries, smiles = [own for own in found if own], {}
    later: tuple[_Expiry, Smile] | None = None
    guides = [own.guide for own in expiries]
    if carry.futures is None:
        guides = list(accumulate(guides, lambda earlier, own: own.extended(earlier)))
    for expiry, guide in zip(reversed(expiries), reversed(guides), strict=True):
        smile = _fitted(expiry._replace(guide=guide), later, 2 * half_tick)._replace(quoted=expiry.guide.k[[0, -1]])
        smiles[expiry.place], later = smile, (expiry, smile) if carry.futures is None else None
        on_progress()
    return dict(sorted(smiles.items()))


def _fitted(expiry: _Expiry, later: tuple[_Expiry, Smile] | None, tick: float) -> Smile:
    """Capped at each centre, and then wherever a finer look finds it above the later expiry."""
    lognormals, bands = Lognormals.across(expiry.guide), expiry.bands
    if later is None:
        return fit_smile(expiry.time, expiry.guide, lognormals, bands, None)
    centres = lognormals.centres
    k = np.interp(np.arange(_FINE_STEPS * len(centres)) / _FINE_STEPS, np.arange(len(centres)), centres)
    caps = later[1].price(k) + NEGLIGIBLE / 4
    # An American is also worth no less later at the same strike, which the forward's growth does not ensure.
    strike = expiry.forward * np.exp(k)
    worth, _ = later[0].american(strike, later[1].price(np.log(strike / later[0].forward)))
    payoff, slope = expiry.american(strike, np.zeros(len(k)))
    at_same_strike = (worth + _CALENDAR_SLACK * tick - payoff) / slope
    caps = np.where(at_same_strike > 0, np.minimum(caps, at_same_strike), caps)
    scale = np.minimum(caps, _CAP_SCALE * expiry.guide.at_the_forward) + NEGLIGIBLE
    # Far below its cap, a price needs none.
    is_capped = (np.arange(len(k)) % _FINE_STEPS == 0) & (black(k, expiry.guide.deviation(k)) > 0.5 * caps)
    for _ in range(1 + _MOST_REFITS):
        own = Bands._make(column[is_capped] for column in (k, caps - scale, caps, caps, caps))
        smile = fit_smile(expiry.time, expiry.guide, lognormals, bands, own if is_capped.any() else None)
        excess = smile.price(k) - caps
        if not ((excess > 2 * NEGLIGIBLE + 1e-3 * scale) & ~is_capped).any():
            break
        is_capped |= excess > -0.02 * np.minimum(caps, 50 * scale)
    return smile


def _expiry(quotes: Quotes, carry: Carry, sides: Sides, index: int, forward: float, half_tick: float) -> _Expiry | None:
    time, spot = carry.expiries.item(index), carry.spots.item(index)
    listed = np.flatnonzero(quotes.expiry_of[quotes.listed_rows] == index)
    if not (time > 0 and forward > 0):
        return None
    discount, k = carry.market.discount(0.0, time), np.log(quotes.strike[quotes.listed_rows[listed]] / forward)
    slack = _TICK_SHARE * half_tick / (discount * forward)
    # By side, out of the money first; and by bid, mid and ask.
    rows = np.stack([own[listed] for own in quotes.sides(carry.spots)])
    is_usable = at_rows(~quotes.is_stale & ~quotes.is_crossed, rows, False)
    bid, mid, ask = (np.where(is_usable, own[rows], np.nan) * np.sqrt(time) for own in sides.volatilities)
    mid[~at_rows(quotes.is_two_sided, rows, False)] = np.nan
    own_mid = np.where(np.isnan(mid[0]), mid[1], mid[0])
    # Where no option is listed out of the money, as in a file of calls, a tight one in the money stands in.
    is_tight = (rows[0] == NO_ROW) & (ask[1] - bid[1] < _TIGHT * mid[1])
    is_guide = ~np.isnan(own_mid) & (~np.isnan(mid[0]) | is_tight | np.isnan(mid[0]).all())
    is_guide[is_guide] = _is_in_line(own_mid[is_guide])
    if not is_guide.any():
        return None
    with np.errstate(invalid="ignore"):
        low, aim, high = (black(k, own) for own in (bid, mid, ask))
    margin = slack + np.nan_to_num(black_vega(k, mid) * _LONE_PRICE_BAND * np.sqrt(time)) * (bid == ask)
    low, high = np.nan_to_num(low) - margin, high + margin
    spreads = (quotes.ask - np.nan_to_num(quotes.bid))[rows] / (discount * forward) + 2 * slack
    bands = _bands(k, low, aim, high, spreads)
    premiums = {}
    for is_call in (False, True):
        is_own = (quotes.is_call[rows[0]] == is_call) & ~np.isnan(mid[0])
        european = discount * forward * (aim[0] + np.maximum((1 if is_call else -1) * -np.expm1(k), 0.0))
        ratios = (quotes.mid[rows[0]] / european)[is_own]
        premiums[is_call] = (k[is_own], ratios) if is_own.any() else (np.zeros(1), np.ones(1))
    return _Expiry(index, time, forward, discount, spot, Guide(k[is_guide], own_mid[is_guide]), bands, premiums)


def _bands(k: Array, low: Array, aim: Array, high: Array, spreads: Array) -> Bands:
    """From each strike's two quotes, the one out of the money first. `spreads` are those of their own prices."""
    is_alone = np.isnan(high[0])
    # One band serves both where the second agrees with the first's mid.
    is_merged = (low[1] < aim[0]) & (aim[0] < high[1])
    first = np.where(is_merged, (np.fmax(*low), np.fmin(*high)), (low[0], high[0]))
    is_first = ~is_alone & ((first[0] > 0) | _is_tightest_ask(k, first[1]))
    # Otherwise the second counts where both can be met. A wrong rate cuts its band to a sliver, which is no tighter.
    overlaps, cuts = np.fmax(*low) < np.fmin(*high), (low[1] > low[0]) | (high[1] < high[0])
    is_second = ~np.isnan(high[1]) & ~is_merged & (is_alone | (overlaps & cuts))
    cost = np.where(is_alone, 1.0, _COST_INSIDE) * np.fmin((high[1] - low[1]) / spreads[1], 1.0)
    firsts = Bands._make(own[is_first] for own in (k, *first, aim[0], np.ones(len(k))))
    seconds = (k, low[1], high[1], np.where(is_alone, aim[1], np.nan), cost)
    return firsts.joined(Bands._make(own[is_second] for own in seconds))


def _is_in_line(deviations: Array) -> np.ndarray:
    """Against the median of each five neighbours."""
    if len(deviations) < 5:
        return np.ones(len(deviations), np.bool_)
    padded = np.pad(deviations, 2, "reflect", reflect_type="even")
    misses = np.abs(deviations - np.median(np.lib.stride_tricks.sliding_window_view(padded, 5), axis=1))
    steps = np.median(np.abs(np.diff(deviations)))
    return np.asarray(misses <= np.maximum(_OUTLIER * steps, _LEAST_OUTLIER * deviations))


def _is_tightest_ask(k: Array, high: Array) -> np.ndarray:
    """An ask with no bid says nothing more than a lower one nearer the forward."""
    asks = np.where(np.isnan(high), np.inf, high)
    above, below = np.where(k >= 0, asks, np.inf), np.where(k < 0, asks, np.inf)[::-1]
    nearer = (np.minimum.accumulate(np.append(np.inf, own))[:-1] for own in (above, below))
    return np.asarray(high < 0.98 * np.where(k >= 0, next(nearer), next(nearer)[::-1]))
