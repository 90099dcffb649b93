"""Implies the amounts of dividends from the forwards that calls and puts quote, and their dates if need be.

A dividend is a step in the gaps of `forward_curve`, which a yield that wanders smoothly cannot make. Calls are
exercised before an ex-date, so the expiry after it shows only part of the step; each round therefore prices the pairs
again as Americans. Dividends are taken to be alike, so the near ones, which are well seen, lend their size to the far.
"""

import math
from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from pricing.chains.carry import Carry
from pricing.chains.fit import LARGEST_STEP
from pricing.chains.forward_curve import Scales
from pricing.chains.jumps import Sized, Smooth, alike
from pricing.chains.pairs import american_misses, by_expiry, near_the_money, parity_misses
from pricing.chains.pricer import ChainPricer
from pricing.chains.quotes import Quotes, at_rows
from pricing.model.market import Dividend
from pricing.numerics import Array

# As a share of the spot: a usual dividend's size, and the least that is looked for.
_USUAL_SHARE, _LEAST_SHARE = 0.02, 5e-4
# How far one dividend may be from the others, as shares of their size: regular ones, or with a special among them.
_SCATTERS = (0.15, 1.5)
# Real forwards scatter more than their pairs show, since whole expiries are quoted at different moments.
_NOISE_FACTORS = np.array([1.0, 3.0, 10.0])
# Days between ex-dates, each with the logarithm of its odds. The last is a single dividend.
_PERIODS = {91: 0.0, 182: -1.5, 364: -1.5, 30.4: -2.5, math.inf: -2.0}
# A schedule is believed from this gain in the logarithm of the evidence, and this many standard errors.
_LEAST_GAIN, _LEAST_ERRORS = 4.0, 4.0
# Before it is priced as Americans, a true schedule may even show a small loss.
_LEAST_FIRST_GAIN = -4.0
# Rounds end once no amount moves by this share of its standard error.
_SETTLED, _MOST_ROUNDS, _TRIAL_ROUNDS = 0.1, 10, 4
# A call is deep in the money where its put asks less than this share of the spot. Its price then shows the spot to
# about the second share, and to the interest on its strike, which the holder earns only by not exercising.
_DEEP, _SPOT_NOISE, _MOST_DEEP_CALLS = 3e-4, 1e-4, 12
ROUNDS = 50
"""About how often the pairs are priced, for the estimate of work."""


class Implied(NamedTuple):
    times: Array
    amounts: Array
    errors: Array
    """Their standard errors; NaN where the quotes say nothing."""


class _State(NamedTuple):
    carry: Carry
    gaps: Array
    """Those of `carry`, in the linear model: the spot's first, then each expiry's."""
    sized: Sized


class DividendFit:
    def __init__(self, quotes: Quotes, given: Carry, pricer: ChainPricer, fits_spot: bool) -> None:
        self._quotes, self._given, self._pricer = quotes, given, pricer
        self._pairs = pairs = near_the_money(quotes, given, pricer.is_american)
        misses, self._slopes = parity_misses(quotes, pairs, given)
        gaps, errors = self._by_expiry(misses)
        spot_gap, spot_error = _spot_by_deep_calls(quotes, given) if fits_spot and pricer.is_american else (np.nan,) * 2
        self._all_times = np.append(0.0, given.expiries)
        self._is_known = np.isfinite(np.append(spot_gap, gaps))
        self._first_gaps, self.is_possible = np.append(spot_gap, gaps), bool(np.isfinite(gaps).any())
        self._times, self._scales = self._all_times[self._is_known], Scales.of(fits_spot)
        noise = np.diag(np.append(spot_error, errors)[self._is_known] ** 2) * _NOISE_FACTORS[:, None, None, None] ** 2
        covariances = self._scales.covariances(self._times, []) + noise
        self._smooth = Smooth(np.concatenate(covariances), np.tile(self._scales.odds, len(noise)))
        self._sees_the_spot = not fits_spot or bool(self._is_known[0])

    def amounts(self, times: Array) -> Implied:
        """On these ex-dates. An amount within its standard error of nothing is nothing."""
        if not self.is_possible:
            return Implied(times, np.zeros(len(times)), np.full(len(times), np.nan))
        sized = self._settled(times, None, _MOST_ROUNDS).sized
        return Implied(times, np.where(sized.sizes > sized.errors, sized.sizes, 0.0), sized.errors)

    def dates(self, drops: Array) -> Array:
        """The likeliest regular schedule among `drops`, the times at which a dividend may fall; or none."""
        if not self.is_possible or len(self._times) < 3:
            return np.zeros(0)
        plain = self._settled(np.zeros(0), None, _TRIAL_ROUNDS)
        schedules = list(self._schedules(drops))
        if not schedules:
            return np.zeros(0)
        effects = np.column_stack([self._effects(times).sum(axis=1)[self._is_known] for times, _, _ in schedules])
        sizes, _, gains = self._smooth.search(self._gaps(plain), effects, _USUAL_SHARE * self._given.spot)
        gains = np.where(sizes > 0, gains + [_PERIODS[period] for _, period, _ in schedules], -np.inf)
        if gains.max() < _LEAST_FIRST_GAIN:
            return np.zeros(0)
        # Only pricing as Americans tells where in an interval the date lies, or whether it is at the end of the last.
        _, period, interval = schedules[int(np.argmax(gains))]
        rivals = [own for own in schedules if own[1] == period and interval - 1 <= own[2] <= interval]
        first = self._likeliest(rivals, plain)[2][0]
        evidence, sized, times = self._likeliest([own for own in schedules if own[0][0] == first], plain)
        is_large = sized.sizes[0] > max(_LEAST_ERRORS * sized.errors[0], _LEAST_SHARE * self._given.spot)
        return times if is_large and evidence > plain.sized.evidence + _LEAST_GAIN else np.zeros(0)

    def _likeliest(self, schedules: list[tuple[Array, float, int]], start: _State) -> tuple[float, Sized, Array]:
        trials = ((self._settled(times, start, _TRIAL_ROUNDS).sized, times, period) for times, period, _ in schedules)
        return max(
            ((sized.evidence + _PERIODS[period], sized, times) for sized, times, period in trials), key=itemgetter(0)
        )

    def _schedules(self, drops: Array) -> Iterator[tuple[Array, float, int]]:
        """With the first date in the middle, at the start or at the end of each interval between expiries."""
        drops = drops[drops <= self._times[-1]]
        # Before the first expiry, a dividend looks like an error in the spot.
        ends = self._times[self._times > 0]
        intervals = np.searchsorted(ends, drops)
        for interval in np.unique(intervals[intervals >= (not self._sees_the_spot)]).tolist():
            own = drops[intervals == interval]
            for first in dict.fromkeys(own[[len(own) // 2, 0, -1]].tolist()):
                for period in (period for period in _PERIODS if first <= (period + 7) / 365):
                    times = first + np.arange(0.0, 365 * (drops[-1] - first) + 1, min(period, 1e9)) / 365
                    yield np.unique(drops[np.abs(drops[:, None] - times).argmin(axis=0)]), period, interval

    def _settled(self, times: Array, start: _State | None, most_rounds: int) -> _State:
        given, effects, state = self._given, self._effects(times), start
        for _ in range(most_rounds):
            gaps = self._gaps(state) if state else self._first_gaps[self._is_known]
            sized = self._sized(gaps, effects[self._is_known])
            choice = sized.choice % len(self._scales.odds)
            spot_error, extra = self._scales.split(choice, sized.weights, self._times, [], self._all_times)
            amounts = np.clip(sized.sizes, 0.0, 0.5 * given.spot)
            carry = with_dividends(given, times, amounts)
            carry = carry.with_accumulated(given.spot * math.exp(spot_error), given.accumulated() + extra[1:])
            earlier, state = state, _State(carry, spot_error - extra + effects @ amounts, sized)
            before = earlier.sized if earlier and earlier is not start and len(times) else None
            if before and (np.abs(sized.sizes - before.sizes) < _SETTLED * sized.errors).all():
                break
        assert state is not None
        return state

    def _sized(self, gaps: Array, effects: Array) -> Sized:
        count, usual = effects.shape[1], _USUAL_SHARE * self._given.spot
        sized = self._smooth.size(gaps, effects, alike(count, usual, 0.0))
        if count < 2:
            return sized
        level = max(sized.sizes.item(0), _LEAST_SHARE * self._given.spot)
        choices = (self._smooth.size(gaps, effects, alike(count, usual, share * level)) for share in _SCATTERS)
        return max(choices, key=lambda own: own.evidence)

    def _gaps(self, state: _State) -> Array:
        """The state's own, and what its pairs are still missed by."""
        pairs = self._pairs
        misses, _ = american_misses(self._quotes, pairs.calls, pairs.puts, state.carry, self._pricer)
        gaps = state.gaps + np.append(
            0.0, np.nan_to_num(np.clip(self._by_expiry(misses)[0], -LARGEST_STEP, LARGEST_STEP))
        )
        gaps[0] = self._first_gaps[0]
        return np.asarray(gaps[self._is_known])

    def _by_expiry(self, misses: Array) -> tuple[Array, Array]:
        widths = self._pairs.half_spread / self._slopes
        return by_expiry(self._pairs, misses / self._slopes, widths, len(self._given.expiries))

    def _effects(self, times: Array) -> Array:
        """What a dividend of 1 at each of `times` adds to the gaps."""
        forwards = np.array(
            [self._given.spot * math.exp(self._given.market.carry(0.0, time)) for time in times.tolist()]
        )
        return np.asarray(-1.0 * (times <= self._all_times[:, None]) / forwards)


def with_dividends(given: Carry, times: Array, amounts: Array) -> Carry:
    """Beside those that it has."""
    by_time = {paid.time: paid for paid in given.market.dividends}
    for time, amount in zip(times.tolist(), amounts.tolist(), strict=True):
        if amount > 0:
            paid = by_time.get(time, Dividend(time, 0.0))
            by_time[time] = paid._replace(amount=paid.amount + amount)
    return given._replace(market=given.market._replace(dividends=tuple(sorted(by_time.values()))))


def _spot_by_deep_calls(quotes: Quotes, given: Carry) -> tuple[float, float]:
    """The logarithm of that spot over the given one, and its standard error."""
    calls, puts = quotes.call_rows, quotes.put_rows
    is_deep = at_rows(quotes.is_two_sided, calls, False) & (
        at_rows(quotes.ask, puts, np.inf) < _DEEP * given.spot + 0.02
    )
    rows = calls[is_deep & (quotes.expiry[calls] > 0) & (quotes.strike[calls] < given.spot)]
    if not len(rows):
        return math.nan, math.nan
    rows = rows[quotes.expiry[rows] == quotes.expiry[rows].min()][-_MOST_DEEP_CALLS:]
    interest = quotes.strike[rows] * (1 - given.market.discount(0.0, quotes.expiry.item(rows[0])))
    spot = float(np.median(quotes.mid[rows] + quotes.strike[rows] - interest / 2))
    errors = np.median(quotes.ask[rows] - quotes.bid[rows]) / 2 / math.sqrt(len(rows)), np.median(interest) / 2
    return math.log(spot / given.spot), math.hypot(math.hypot(*errors) / spot, _SPOT_NOISE)
