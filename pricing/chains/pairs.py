"""The calls and puts that share a strike near the money, and what each pair says of its forward."""

from typing import NamedTuple

import numpy as np

from pricing.chains.carry import Carry
from pricing.chains.pricer import ChainPricer
from pricing.chains.quotes import Quotes, at_rows
from pricing.engines.columns import Flags
from pricing.numerics import Array, Indices

# One pair has no scatter to judge it by, and more than these add work but little precision.
FEWEST_PAIRS, MOST_PAIRS = 2, 16
# Pairs are near the money while the cheaper side is worth this share of the dearer; the nearest few always are.
_NEAR_THE_MONEY, _NEAREST_PAIRS = 0.15, 4
# A stock is hard to borrow if its forward lies below the given one by this much in the logarithm, and as a yield.
# Calls near that forward are then exercised at once and tell nothing, so the pairs nearest the spot are taken.
_STEEP_GAP, _STEEP_YIELD, _STEEP_PAIRS = 0.02, 0.1, 8
# As shares of the spot: the narrowest half spread that is believed, and the least error of any forward.
_LEAST_HALF_SPREAD, _LEAST_ERROR = 2e-5, 5e-6
# The least scatter of mids, in half spreads.
_LEAST_SCATTER = 0.02
# Tukey's biweight gives no weight beyond this many standard deviations.
_OUTLIER = 4.685
# From the median it settles within these rounds of reweighting. The least weight keeps an expiry's sum above zero.
_REWEIGHTINGS, _LEAST_WEIGHT = 4, 1e-6
# A normal distribution's standard deviation over its median absolute deviation.
_MEDIAN_TO_DEVIATION = 1.4826
# As a share of the spot. Dividends that take all of it would leave a forward of zero.
_LEAST_FORWARD = 0.01


class Pairs(NamedTuple):
    """In order of expiry, and within each from the money outwards."""

    calls: Indices
    puts: Indices
    expiry_of: Indices
    half_spread: Array
    """Of the call's mid less the put's."""
    is_steep: Flags
    """Whether the stock is hard to borrow to this pair's expiry."""


def near_the_money(quotes: Quotes, given: Carry, is_american: bool) -> Pairs:
    calls, puts = quotes.call_rows, quotes.put_rows
    is_pair = at_rows(quotes.is_two_sided, calls, False) & at_rows(quotes.is_two_sided, puts, False)
    is_pair &= quotes.expiry[quotes.listed_rows] > 0
    calls, puts = calls[is_pair], puts[is_pair]
    balance = np.minimum(quotes.mid[calls], quotes.mid[puts]) / np.maximum(quotes.mid[calls], quotes.mid[puts])
    spreads = quotes.ask - quotes.bid
    half_spread = np.maximum(0.5 * np.hypot(spreads[calls], spreads[puts]), _LEAST_HALF_SPREAD * given.spot)
    pairs = Pairs(calls, puts, quotes.expiry_of[calls], half_spread, np.zeros(len(calls), np.bool_))
    counts = np.where(balance >= _NEAR_THE_MONEY, MOST_PAIRS, _NEAREST_PAIRS)
    usual = _first_by(pairs, -balance, counts)
    if not is_american or given.futures is not None:
        return usual
    misses, slopes = parity_misses(quotes, usual, given)
    gaps, _ = by_expiry(usual, misses / slopes, usual.half_spread / slopes, len(given.expiries))
    is_steep = (-gaps > np.maximum(_STEEP_GAP, _STEEP_YIELD * given.expiries))[pairs.expiry_of]
    has_time_value = quotes.bid[calls] > quotes.intrinsic_value(given.spots)[calls]
    distance = np.where(has_time_value, np.abs(np.log(quotes.strike[calls] / given.spot)), np.inf)
    counts = np.where(is_steep, _STEEP_PAIRS, counts)
    return _first_by(pairs._replace(is_steep=is_steep), np.where(is_steep, distance, -balance), counts)


def _first_by(pairs: Pairs, key: Array, counts: Indices) -> Pairs:
    """Each pair whose rank by `key` within its expiry is below its count."""
    order = np.lexsort((key, pairs.expiry_of))
    expiry_of = pairs.expiry_of[order]
    rank = np.arange(len(order)) - np.searchsorted(expiry_of, expiry_of)
    return Pairs._make(column[order[rank < counts[order]]] for column in pairs)


def parity_misses(quotes: Quotes, pairs: Pairs, carry: Carry) -> tuple[Array, Array]:
    """Each pair's miss as Europeans, and the slope of call less put against the logarithm of the forward."""
    discounts = np.array([carry.market.discount(0.0, time) for time in carry.expiries.tolist()])[pairs.expiry_of]
    quoted = quotes.strike[pairs.calls] + (quotes.mid[pairs.calls] - quotes.mid[pairs.puts]) / discounts
    quoted[quoted <= 0] = np.nan
    forwards = np.maximum(carry.forwards()[pairs.expiry_of], _LEAST_FORWARD * carry.spot)
    slopes = discounts * forwards
    return slopes * np.log(quoted / forwards), slopes


def american_misses(
    quotes: Quotes, calls: Indices, puts: Indices, carry: Carry, pricer: ChainPricer
) -> tuple[Array, Array]:
    """The quoted call less put, less the model's; and the volatility at which the model was asked."""
    is_above = quotes.is_above(carry.spots)[calls]
    outside, inside = np.where(is_above, calls, puts), np.where(is_above, puts, calls)
    volatilities = pricer.implied(carry, outside, quotes.mid[outside]).volatility
    return quotes.sign[inside] * (quotes.mid[inside] - pricer.prices(carry, inside, volatilities)), volatilities


def by_expiry(pairs: Pairs, gaps: Array, widths: Array, count: int) -> tuple[Array, Array]:
    """Each expiry's mean gap, weighted by spread and robust to outliers, with its standard error. NaN if too few."""
    is_usable = np.isfinite(gaps)
    is_usable &= np.bincount(pairs.expiry_of[is_usable], minlength=count)[pairs.expiry_of] >= FEWEST_PAIRS
    group, gaps, widths = pairs.expiry_of[is_usable], gaps[is_usable], widths[is_usable]
    if not len(group):
        return np.full(count, np.nan), np.full(count, np.nan)
    centres = _medians(gaps, group, count)
    distances = _MEDIAN_TO_DEVIATION * np.abs(gaps - centres[group]) / widths
    scatters = np.maximum(_medians(distances, group, count), max(float(np.median(distances)), _LEAST_SCATTER))
    for _ in range(_REWEIGHTINGS):
        reach = (gaps - centres[group]) / (_OUTLIER * scatters[group] * widths)
        weights = np.maximum(1 - reach**2, _LEAST_WEIGHT) ** 2 / widths**2
        totals = np.where(np.isnan(centres), np.nan, np.bincount(group, weights, count))
        centres = np.bincount(group, weights * gaps, count) / totals
    return centres, np.hypot(scatters / np.sqrt(totals), _LEAST_ERROR)


def _medians(values: Array, group: Indices, count: int) -> Array:
    """NaN for a group with no member."""
    sizes, in_order = np.bincount(group, minlength=count), values[np.lexsort((values, group))]
    middles = np.cumsum(sizes) - sizes + np.stack([(sizes - 1) // 2, sizes // 2])
    return np.where(sizes > 0, in_order.take(middles, mode="clip").mean(axis=0), np.nan)
