"""Holds the quotes to what any market obeys: calls fall and puts rise with the strike, between floor and ceiling."""

from collections.abc import Iterator

import numpy as np

from pricing.errors import quoted
from pricing.numerics import Array, Indices
from pricing.tables.cells.samples import rough_number
from pricing.tables.checks.reading import Finding, Prices
from pricing.tables.recognition.choice import settle
from pricing.tables.recognition.headers import REPEAT, role_of
from pricing.tables.recognition.layout import Layout

# Stale quotes break any rule now and then. It takes this many breaches, and this many for each quote that obeys.
_ENOUGH, _ODDS = 4, 4
# Room above a ceiling for negative rates and a spot of another moment.
_CEILING = 1.25
# An option is deep in the money from this share of the spot, and a price under this share of its payoff is no quote.
_DEEP, _FLOOR = 0.05, 0.5
# Call less put falls by a discount factor for each unit of strike. These allow for noise, and for rates up to this.
_STEEPEST, _STEEPEST_SIDE, _FLATTEST, _HIGHEST_RATE = 1.3, 1.05, 0.7, 0.15
# How far a forward may lie from its spot: at once, and for each year of carry.
_FORWARD_SLACK, _CARRY_SLACK = 0.1, 0.2
# From here on, one price column is a multiple of another and no second opinion.
_LEAST_MULTIPLE = 4
_IN_UNITS = "give prices for one unit of the underlying, in the strike's currency"


def prefer_unit_price(layout: Layout) -> None:
    """Of a price and the same for a whole contract, such as `Last` and `Premium`, takes the first."""
    if "price" not in layout.chosen or "price" in layout.derived:
        return
    recognition, name = layout.recognition, quoted(layout.source("price"))
    for index in recognition.unread():
        if role_of(REPEAT.sub("", layout.sheet.names[index])) not in ("price", "ask"):
            continue
        own, other = (recognition.samples[place].by_row for place in (layout.chosen["price"], index))
        pairs = zip(map(rough_number, own), map(rough_number, other), strict=True)
        ratios = np.array([first / second for first, second in pairs if first and second])
        if not len(ratios) or (factor := np.median(ratios)) < _LEAST_MULTIPLE:
            continue
        rival = quoted(layout.header(index))
        is_multiple = np.mean(np.abs(ratios / np.round(factor) - 1) < 0.005) >= 0.8
        if is_multiple and "price" not in recognition.given and role_of(layout.sheet.names[index]) == "price":
            layout.use("price", index)
            message = f"{name} is {factor:.0f} times {rival}, so it is for a whole contract; {rival} was read instead"
        else:
            message = f"the price, {name}, is about {factor:.3g} times {rival}; if that is the price, {settle('price')}"
        return layout.warn("price_scale", message)


def against_arbitrage(prices: Prices) -> Iterator[Finding]:
    """Only the first finding, since one misread breaks several rules."""
    if not len(prices.strike):
        return
    with np.errstate(all="ignore"):
        for check in (_crossed, _direction, _ceiling, _parity, _floor):
            if finding := check(prices):
                yield finding._replace(is_certain=finding.is_certain and prices.is_market)
                return


def _outweighs(breaches: np.ndarray, kept: np.ndarray) -> bool:
    return bool(breaches.sum() >= max(_ENOUGH, _ODDS * kept.sum()))


def _crossed(prices: Prices) -> Finding | None:
    is_crossed, is_sound = prices.bid > prices.ask, (prices.bid > 0) & (prices.bid < prices.ask)
    if is_crossed.sum() < max(_ENOUGH, is_sound.sum() / _ODDS):
        return None
    message = (
        f"{prices.source('bid')} is above {prices.source('ask')} in {is_crossed.sum():,} of {len(is_crossed):,} "
        "quotes; check that these are the bid and the ask, and name the right ones with columns"
    )
    return Finding("crossed_quotes", "bid", message, _outweighs(is_crossed, is_sound))


def _neighbours(keys: Indices, strike: Array) -> tuple[Indices, Indices]:
    """Rows with one key, at each strike and the next."""
    order = np.lexsort((strike, keys))
    is_pair = (np.diff(keys[order]) == 0) & (np.diff(strike[order]) > 0)
    return order[:-1][is_pair], order[1:][is_pair]


def _direction(prices: Prices) -> Finding | None:
    keys = 2 * prices.group + (prices.sign > 0)
    low, high = _neighbours(keys, prices.strike)
    sign = prices.sign[low]
    rises, falls = prices.bid[high] > prices.ask[low], prices.bid[low] > prices.ask[high]
    is_wrong, is_right = np.where(sign > 0, rises, falls), np.where(sign > 0, falls, rises)
    wrong, right = (np.bincount(keys[low], own) for own in (is_wrong, is_right))
    for side, way, is_side in (("calls", "rise", sign > 0), ("puts", "fall", sign < 0)):
        is_certain = _outweighs(is_wrong & is_side, is_right & is_side)
        is_likely = (is_wrong & is_side).sum() > (2 * (is_right & is_side).sum() if prices.is_market else np.inf)
        own = np.unique(keys[low][is_side])
        if is_certain or is_likely or (wrong[own] >= np.maximum(_ENOUGH, _ODDS * right[own])).any():
            message = (
                f"{'' if is_certain or is_likely else 'at some expiry '}the {side}, going by {prices.source('type')}, "
                f"{way} with the strike in {prices.source('price')}, which no {side} do; "
                "the sides may be swapped, so correct the file's labels, and check the columns of strike and price"
            )
            return Finding("swapped_sides", "type", message, is_certain)
    return None


def _ceiling(prices: Prices) -> Finding | None:
    most = _CEILING * np.where(prices.sign > 0, prices.spot, prices.strike)
    # Asks far from the money may be placeholders.
    is_above = np.where(prices.bid > 0, prices.mid, 0) > most
    if not is_above.any() or is_above.mean() < 0.1:
        return None
    message = (
        f"{is_above.sum():,} of {len(is_above):,} prices in {prices.source('price')} pass the most that the option "
        f"can be worth, the spot for a call and the strike for a put; {_IN_UNITS}, and check the spot"
    )
    return Finding("price_scale", "price", message, is_above.sum() >= _ENOUGH and is_above.mean() >= 0.25)


def _floor(prices: Prices) -> Finding | None:
    payoff = prices.sign * (prices.spot - prices.strike)
    # Carry takes a European option below its payoff.
    is_deep = payoff > (_DEEP + _CARRY_SLACK * np.nan_to_num(prices.years, nan=1.0)) * prices.spot
    is_below = is_deep & (prices.ask < _FLOOR * payoff)
    if is_below.sum() < 2 or is_below.sum() < (is_deep & ~is_below).sum():
        return None
    is_share = np.median((prices.ask * prices.spot / payoff)[is_below]) < 5 and np.nanmax(prices.ask) <= 2
    message = (
        f"{is_below.sum():,} of {is_deep.sum():,} prices deep in the money in {prices.source('price')} are far below "
        f"their payoff at the spot from {prices.source('spot')}; "
        f"{'they may be in units of the underlying, such as coins; ' * bool(is_share)}{_IN_UNITS}, and check the spot"
    )
    return Finding("price_scale", "price", message, _outweighs(is_below, is_deep & ~is_below) and bool(is_share))


def _parity(prices: Prices) -> Finding | None:
    calls, puts = prices.pairs()
    group, strike, gap = prices.group[calls], prices.strike[calls], prices.mid[calls] - prices.mid[puts]
    years = np.nan_to_num(prices.years[calls], nan=2.0)
    # Each strike with the one half its expiry's strikes further on, so that the spreads hardly matter.
    low = np.arange(len(group))
    high = low + np.maximum(np.bincount(group)[group] // 2, 1)
    low, high = (own[high < np.searchsorted(group, group, "right")] for own in (low, high))
    if not len(low):
        return None
    slopes = (gap[low] - gap[high]) / (strike[high] - strike[low])
    # With a large borrow, American calls and puts can each have nearly the whole slope, but neither can have more.
    steepest = np.maximum(*(np.abs(prices.mid[side][low] - prices.mid[side][high]) for side in (calls, puts)))
    is_off = (slopes > _STEEPEST) & (steepest > _STEEPEST_SIDE * (strike[high] - strike[low]))
    is_off |= slopes < _FLATTEST * np.exp(-_HIGHEST_RATE * years[low])
    if is_off.sum() > (~is_off).sum() and (prices.is_market or len(low) >= _ENOUGH):
        slope = np.median(slopes)
        hint = ", and they may be in units of the underlying, such as coins" * bool(0 < slope < 0.02)
        message = (
            f"a call less its put should fall by about 1 for each unit of strike, but falls by {slope:.3g} with the "
            f"prices in {prices.source('price')} and the strikes in {prices.source('strike')}{hint}; {_IN_UNITS}"
        )
        return Finding("price_scale", "price", message, _outweighs(is_off, ~is_off) and not 0.3 < slope < 1.7)
    moves = np.log((strike + gap) / prices.spot[calls])
    is_far = np.abs(moves) > _FORWARD_SLACK + _CARRY_SLACK * years
    if is_far.sum() >= max(_ENOUGH, _ODDS * (~is_far).sum()) and not prices.fits_forwards:
        message = (
            f"the calls and puts imply a spot near {np.median(strike + gap):.4g}, not the "
            f"{np.median(prices.spot[calls]):.4g} from {prices.source('spot')}; check it, and the cost of borrowing"
        )
        return Finding("spot_differs", "spot", message)
    return None
