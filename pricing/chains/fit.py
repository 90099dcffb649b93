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
from pricing.chains.pairs import Pairs, american_misses, by_expiry, near_the_money, parity_misses
from pricing.chains.pricer import ChainPricer
from pricing.chains.quotes import Quotes
from pricing.chains.steps import Gaps, Step, steps_in
from pricing.engines.columns import Flags
from pricing.numerics import Array, Indices

# For the estimate of work.
USUAL_ROUNDS = 4

# A fit that still moves after these is going round in circles.
_MOST_ROUNDS = 16
# After the usual rounds, an expiry that moves by less than this share of its standard error is left as it is.
_SETTLED = 0.3
# The most standard error of such a forward. Its pairs scatter while the fit is far off, which must not pass for noise.
_STEEP_ERROR = 2e-3
# The change in yield over which a slope is measured. Within a week, in years, its effect is lost in the prices' own
# error, and early exercise hardly matters.
_SLOPE_STEP, _SHORTEST_SLOPE = 1e-3, 0.02
# Bounds on an American slope over the European, so that one bad pair neither stalls the fit nor makes it overshoot.
_SLOPE_RATIOS = (0.3, 1.5)
# Where the stock is hard to borrow: a change in yield that shows even within days, and the slope, as a share of the
# spot, below which a pair tells nothing.
_STEEP_SLOPE_STEP, _LEAST_SLOPE = 0.02, 0.02
# In the logarithm of the forward: the slope holds no further.
LARGEST_STEP = 0.1


class Fit(NamedTuple):
    carry: Carry
    is_fitted: Flags
    """For each expiry. The others take their yield from those that are, or as it was given if none is."""
    steps: list[Step]
    errors: Array
    """The standard error of each expiry's forward, as a share of it. NaN where it is not fitted."""
    has_converged: bool = True


def unfitted(given: Carry) -> Fit:
    return Fit(given, np.zeros(len(given.expiries), np.bool_), [], np.full(len(given.expiries), np.nan))


def fit_carry(quotes: Quotes, given: Carry, pricer: ChainPricer, fits_spot: bool) -> Fit:
    pairs, times, base = near_the_money(quotes, given, pricer.is_american), given.expiries, given.accumulated()
    fit = unfitted(given)
    misses, slopes = parity_misses(quotes, pairs, given)
    # Each pair's own gap: the logarithm of the forward that it quotes over the given one.
    pair_gaps, gaps = misses / slopes, np.full(len(times), np.nan)
    for round_number in range(_MOST_ROUNDS):
        earlier, (gaps, errors) = gaps, by_expiry(pairs, pair_gaps, pairs.half_spread / slopes, len(times))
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
        # A change in the curve leaves earlier expiries as they were, and once it is small, those that hardly felt it.
        has_settled = (np.abs(gaps - earlier) <= _SETTLED * errors) & (round_number >= USUAL_ROUNDS)
        asked = np.flatnonzero((pairs.expiry_of >= np.argmax(is_moving)) & ~has_settled[pairs.expiry_of])
        misses, volatilities = american_misses(quotes, pairs.calls[asked], pairs.puts[asked], carry, pricer)
        moves = np.log(carry.spots / given.spot)
        if round_number == 0 and given.futures is None:
            slopes[asked] *= _slope_ratios(pairs, asked, carry, pricer, volatilities, slopes)
        elif round_number == 0:
            slopes *= np.exp(moves)[pairs.expiry_of]
        if (is_steep := pairs.is_steep[asked]).any():
            slopes[asked[is_steep]] = _own_slopes(quotes, pairs, asked[is_steep], carry, pricer, misses[is_steep])
        own_gaps = (moves - carry.accumulated() + base)[pairs.expiry_of[asked]]
        pair_gaps[asked] = own_gaps + np.clip(misses / slopes[asked], -LARGEST_STEP, LARGEST_STEP)
    return fit._replace(has_converged=False)


def _with_yields(given: Carry, gaps: Gaps, fits_spot: bool) -> tuple[Carry, list[Step]]:
    steps = steps_in(gaps, from_spot=not fits_spot)
    spot_error, extra = split(gaps, steps, given.expiries, fits_spot)
    return given.with_accumulated(given.spot * math.exp(spot_error), given.accumulated() + extra), steps


def _with_futures(given: Carry, gaps: Gaps) -> tuple[Carry, list[Step]]:
    """No arbitrage ties one future to another, so none is smoothed. One without pairs lies between its neighbours."""
    moves = np.interp(given.expiries, np.append(0.0, gaps.times), np.append(0.0, gaps.values))
    return given._replace(futures=given.spot * np.exp(moves)), []


def _slope_ratios(
    pairs: Pairs, asked: Indices, carry: Carry, pricer: ChainPricer, volatilities: Array, european: Array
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


def _own_slopes(quotes: Quotes, pairs: Pairs, own: Indices, carry: Carry, pricer: ChainPricer, misses: Array) -> Array:
    """Each pair's slope with its volatility implied anew, for where the European slope is no guide. NaN if level."""
    lower = carry._replace(shifts=carry.shifts - _STEEP_SLOPE_STEP)
    moved, _ = american_misses(quotes, pairs.calls[own], pairs.puts[own], lower, pricer)
    slopes = (misses - moved) / (_STEEP_SLOPE_STEP * carry.expiries[pairs.expiry_of[own]])
    return np.where(slopes > _LEAST_SLOPE * carry.spot, slopes, np.nan)
