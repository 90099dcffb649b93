"""Fits the spot and each expiry's yield, so that the call and the put of a strike agree on volatility as Americans.

Each round implies a volatility from the out-of-the-money mid of each pair near the money, and prices its twin with it.
What the twin's mid is missed by, over the pair's sensitivity to the forward, says how far off that forward is: a
Gauss–Newton step for every expiry at once. European put–call parity gives the start.

For options on futures the same steps move each expiry's own underlying.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing.chains.carry import Carry
from pricing.chains.forward_curve import split
from pricing.chains.pricer import ChainPricer
from pricing.chains.quotes import Quotes, at_rows
from pricing.chains.steps import Gaps, Step, steps_in
from pricing.engines.columns import Flags
from pricing.numerics import Array, Indices

# One pair has no scatter to judge it by, and more than these add work but little precision.
FEWEST_PAIRS, MOST_PAIRS = 2, 16
# For the estimate of work.
USUAL_ROUNDS = 4

# A fit that still moves after these is going round in circles.
_MOST_ROUNDS = 16
# Pairs are near the money while the cheaper side is worth this share of the dearer; the nearest few always are.
_NEAR_THE_MONEY, _NEAREST_PAIRS = 0.15, 4
# A stock is hard to borrow if its forward lies below the given one by this much in the logarithm, and as a yield.
# Calls near that forward are then exercised at once and tell nothing, so the pairs nearest the spot are taken.
_STEEP_GAP, _STEEP_YIELD, _STEEP_PAIRS = 0.02, 0.1, 8
# The most standard error of such a forward. Its pairs scatter while the fit is far off, which must not pass for noise.
_STEEP_ERROR = 2e-3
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
# The change in yield over which a slope is measured. Within a week, in years, its effect is lost in the prices' own
# error, and early exercise hardly matters.
_SLOPE_STEP, _SHORTEST_SLOPE = 1e-3, 0.02
# Bounds on an American slope over the European, so that one bad pair neither stalls the fit nor makes it overshoot.
_SLOPE_RATIOS = (0.3, 1.5)
# Where the stock is hard to borrow: a change in yield that shows even within days, and the slope, as a share of the
# spot, below which a pair tells nothing.
_STEEP_SLOPE_STEP, _LEAST_SLOPE = 0.02, 0.02
# In the logarithm of the forward: the slope holds no further.
_LARGEST_STEP = 0.1
# As a share of the spot. Dividends that take all of it would leave a forward of zero.
_LEAST_FORWARD = 0.01


class Fit(NamedTuple):
    carry: Carry
    is_fitted: Flags
    """For each expiry. The others take their yield from those that are, or as it was given if none is."""
    steps: list[Step]
    errors: Array
    """The standard error of each expiry's forward, as a share of it. NaN where it is not fitted."""
    has_converged: bool = True


class _Pairs(NamedTuple):
    """In order of expiry, and within each from the money outwards."""

    calls: Indices
    puts: Indices
    expiry_of: Indices
    half_spread: Array
    """Of the call's mid less the put's."""
    is_steep: Flags
    """Whether the stock is hard to borrow to this pair's expiry."""


def unfitted(given: Carry) -> Fit:
    return Fit(given, np.zeros(len(given.expiries), np.bool_), [], np.full(len(given.expiries), np.nan))


def fit_carry(quotes: Quotes, given: Carry, pricer: ChainPricer, fits_spot: bool) -> Fit:
    pairs, times, base = _near_the_money(quotes, given, pricer.is_american), given.expiries, given.accumulated()
    fit = unfitted(given)
    misses, slopes = _parity_misses(quotes, pairs, given)
    # Each pair's own gap: the logarithm of the forward that it quotes over the given one.
    pair_gaps, gaps = misses / slopes, np.full(len(times), np.nan)
    for round_number in range(_MOST_ROUNDS):
        earlier, (gaps, errors) = gaps, _by_expiry(pairs, pair_gaps, pairs.half_spread / slopes, len(times))
        if not (is_fitted := np.isfinite(gaps)).any():
            return unfitted(given)
        steep = np.unique(pairs.expiry_of[pairs.is_steep])
        errors[steep] = np.minimum(errors[steep], _STEEP_ERROR)
        known = Gaps(times[is_fitted], gaps[is_fitted], errors[is_fitted])
        carry, steps = _with_yields(given, known, fits_spot) if given.futures is None else _with_futures(given, known)
        fit = Fit(carry, is_fitted, steps, errors)
        is_moving = is_fitted & ~(np.abs(gaps - earlier) <= errors)
        if not is_moving.any():
            return fit
        # A change in the curve leaves earlier expiries as they were.
        asked = np.flatnonzero(pairs.expiry_of >= np.argmax(is_moving))
        misses, volatilities = _american_misses(quotes, pairs.calls[asked], pairs.puts[asked], carry, pricer)
        moves = np.log(carry.spots / given.spot)
        if round_number == 0 and given.futures is None:
            slopes[asked] *= _slope_ratios(pairs, asked, carry, pricer, volatilities, slopes)
        elif round_number == 0:
            slopes *= np.exp(moves)[pairs.expiry_of]
        if (is_steep := pairs.is_steep[asked]).any():
            slopes[asked[is_steep]] = _own_slopes(quotes, pairs, asked[is_steep], carry, pricer, misses[is_steep])
        own_gaps = (moves - carry.accumulated() + base)[pairs.expiry_of[asked]]
        pair_gaps[asked] = own_gaps + np.clip(misses / slopes[asked], -_LARGEST_STEP, _LARGEST_STEP)
    return fit._replace(has_converged=False)


def _with_yields(given: Carry, gaps: Gaps, fits_spot: bool) -> tuple[Carry, list[Step]]:
    steps = steps_in(gaps, from_spot=not fits_spot)
    spot_error, extra = split(gaps, steps, given.expiries, fits_spot)
    return given.with_accumulated(given.spot * math.exp(spot_error), given.accumulated() + extra), steps


def _with_futures(given: Carry, gaps: Gaps) -> tuple[Carry, list[Step]]:
    """No arbitrage ties one future to another, so none is smoothed. One without pairs lies between its neighbours."""
    moves = np.interp(given.expiries, np.append(0.0, gaps.times), np.append(0.0, gaps.values))
    return given._replace(futures=given.spot * np.exp(moves)), []


def _near_the_money(quotes: Quotes, given: Carry, is_american: bool) -> _Pairs:
    calls, puts = quotes.call_rows, quotes.put_rows
    is_pair = at_rows(quotes.is_two_sided, calls, False) & at_rows(quotes.is_two_sided, puts, False)
    is_pair &= quotes.expiry[quotes.listed_rows] > 0
    calls, puts = calls[is_pair], puts[is_pair]
    balance = np.minimum(quotes.mid[calls], quotes.mid[puts]) / np.maximum(quotes.mid[calls], quotes.mid[puts])
    spreads = quotes.ask - quotes.bid
    half_spread = np.maximum(0.5 * np.hypot(spreads[calls], spreads[puts]), _LEAST_HALF_SPREAD * given.spot)
    pairs = _Pairs(calls, puts, quotes.expiry_of[calls], half_spread, np.zeros(len(calls), np.bool_))
    counts = np.where(balance >= _NEAR_THE_MONEY, MOST_PAIRS, _NEAREST_PAIRS)
    usual = _first_by(pairs, -balance, counts)
    if not is_american or given.futures is not None:
        return usual
    misses, slopes = _parity_misses(quotes, usual, given)
    gaps, _ = _by_expiry(usual, misses / slopes, usual.half_spread / slopes, len(given.expiries))
    is_steep = (-gaps > np.maximum(_STEEP_GAP, _STEEP_YIELD * given.expiries))[pairs.expiry_of]
    has_time_value = quotes.bid[calls] > quotes.intrinsic_value(given.spots)[calls]
    distance = np.where(has_time_value, np.abs(np.log(quotes.strike[calls] / given.spot)), np.inf)
    counts = np.where(is_steep, _STEEP_PAIRS, counts)
    return _first_by(pairs._replace(is_steep=is_steep), np.where(is_steep, distance, -balance), counts)


def _first_by(pairs: _Pairs, key: Array, counts: Indices) -> _Pairs:
    """Each pair whose rank by `key` within its expiry is below its count."""
    order = np.lexsort((key, pairs.expiry_of))
    expiry_of = pairs.expiry_of[order]
    rank = np.arange(len(order)) - np.searchsorted(expiry_of, expiry_of)
    return _Pairs._make(column[order[rank < counts[order]]] for column in pairs)


def _parity_misses(quotes: Quotes, pairs: _Pairs, carry: Carry) -> tuple[Array, Array]:
    """Each pair's miss as Europeans, and the slope of call less put against the logarithm of the forward."""
    discounts = np.array([carry.market.discount(0.0, time) for time in carry.expiries.tolist()])[pairs.expiry_of]
    quoted = quotes.strike[pairs.calls] + (quotes.mid[pairs.calls] - quotes.mid[pairs.puts]) / discounts
    quoted[quoted <= 0] = np.nan
    forwards = np.maximum(carry.forwards()[pairs.expiry_of], _LEAST_FORWARD * carry.spot)
    slopes = discounts * forwards
    return slopes * np.log(quoted / forwards), slopes


def _american_misses(
    quotes: Quotes, calls: Indices, puts: Indices, carry: Carry, pricer: ChainPricer
) -> tuple[Array, Array]:
    """The quoted call less put, less the model's; and the volatility at which the model was asked."""
    is_above = quotes.is_above(carry.spots)[calls]
    outside, inside = np.where(is_above, calls, puts), np.where(is_above, puts, calls)
    volatilities = pricer.implied(carry, outside, quotes.mid[outside]).volatility
    return quotes.sign[inside] * (quotes.mid[inside] - pricer.prices(carry, inside, volatilities)), volatilities


def _slope_ratios(
    pairs: _Pairs, asked: Indices, carry: Carry, pricer: ChainPricer, volatilities: Array, european: Array
) -> Array:
    """American slopes over European ones, from each expiry's nearest pair: early exercise cuts a yield's time short."""
    _, nearest, expiry_of = np.unique(pairs.expiry_of[asked], return_index=True, return_inverse=True)
    own = asked[nearest]
    times = carry.expiries[pairs.expiry_of[own]]
    rows, both = np.append(pairs.calls[own], pairs.puts[own]), np.tile(volatilities[nearest], 2)
    lower = carry._replace(shifts=carry.shifts - _SLOPE_STEP)
    calls, puts = np.split(pricer.prices(lower, rows, both) - pricer.prices(carry, rows, both), 2)
    ratios = np.clip((calls - puts) / (_SLOPE_STEP * times * european[own]), *_SLOPE_RATIOS)
    return np.where(np.isfinite(ratios) & (times > _SHORTEST_SLOPE), ratios, 1.0)[expiry_of]


def _own_slopes(quotes: Quotes, pairs: _Pairs, own: Indices, carry: Carry, pricer: ChainPricer, misses: Array) -> Array:
    """Each pair's slope with its volatility implied anew, for where the European slope is no guide. NaN if level."""
    lower = carry._replace(shifts=carry.shifts - _STEEP_SLOPE_STEP)
    moved, _ = _american_misses(quotes, pairs.calls[own], pairs.puts[own], lower, pricer)
    slopes = (misses - moved) / (_STEEP_SLOPE_STEP * carry.expiries[pairs.expiry_of[own]])
    return np.where(slopes > _LEAST_SLOPE * carry.spot, slopes, np.nan)


def _by_expiry(pairs: _Pairs, gaps: Array, widths: Array, count: int) -> tuple[Array, Array]:
    """Each expiry's mean gap, weighted by spread and robust to outliers, with its standard error. NaN if too few."""
    is_usable = np.isfinite(gaps)
    is_usable &= np.bincount(pairs.expiry_of[is_usable], minlength=count)[pairs.expiry_of] >= FEWEST_PAIRS
    group, gaps, widths = pairs.expiry_of[is_usable], gaps[is_usable], widths[is_usable]
    centres, scatters = np.full(count, np.nan), np.full(count, np.nan)
    if not len(group):
        return centres, scatters
    members = {index: group == index for index in np.unique(group).tolist()}
    for index, own in members.items():
        centres[index] = np.median(gaps[own])
    distances = _MEDIAN_TO_DEVIATION * np.abs(gaps - centres[group]) / widths
    usual = max(float(np.median(distances)), _LEAST_SCATTER)
    for index, own in members.items():
        scatters[index] = max(np.median(distances[own]), usual)
    for _ in range(_REWEIGHTINGS):
        reach = (gaps - centres[group]) / (_OUTLIER * scatters[group] * widths)
        weights = np.maximum(1 - reach**2, _LEAST_WEIGHT) ** 2 / widths**2
        totals = np.where(np.isnan(centres), np.nan, np.bincount(group, weights, count))
        centres = np.bincount(group, weights * gaps, count) / totals
    return centres, np.hypot(scatters / np.sqrt(totals), _LEAST_ERROR)
