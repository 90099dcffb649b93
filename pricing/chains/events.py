"""Sizes events, such as earnings, from the variance at the forward, in which each is a step; and finds unnamed ones."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from pricing.chains.carry import Carry
from pricing.chains.jumps import Smooth, alike
from pricing.chains.pricer import ChainPricer
from pricing.chains.quotes import Quotes
from pricing.chains.smile import smile_of
from pricing.model.events import MOST_EVENT_SHARE, Event
from pricing.model.ranges import RANGES
from pricing.numerics import Array

# The variance per year is a level, a part that fades over these years, a Brownian motion and each day's own noise.
_FADES_OVER = 0.1
# Choices for their standard deviations, as shares of the level, and for the relative error of an expiry's variance.
_FADING, _CHANGES, _DAILY, _NOISES = (0.05, 0.3, 1.5), (0.05, 0.3, 1.5), (0.02, 0.3), (0.003, 0.01, 0.04)
_TRADING_DAYS = 252
# A usual move, and how far one event's variance may be from the others', as a share of it.
_USUAL_MOVE, _SCATTER = 0.15, 0.5
# An unnamed event shows from this gain in the logarithm of the evidence, this move, and this many days' variance.
_LEAST_GAIN, _LEAST_MOVE, _LEAST_DAYS = 3.0, 0.02, 3.0
_STRIKES_EACH_WAY = 3


class Moves(NamedTuple):
    times: Array
    moves: Array
    errors: Array
    """Their standard errors; NaN where the quotes say nothing."""


class Variances:
    """At the forward, less those of the events that are known."""

    def __init__(self, carry: Carry, volatility: Array, clocks: Callable[[Array], list[Array]]) -> None:
        """`clocks` gives the years in which variance may accrue: calendar time, and trading time if that is known."""
        is_known = np.isfinite(volatility) & (carry.expiries > 0)
        self.times = carry.expiries[is_known]
        total = volatility[is_known] ** 2 * self.times
        known = sum(move**2 * (time <= self.times) for time, move in carry.market.events)
        self._values = total - np.minimum(known, MOST_EVENT_SHARE * total)
        self._level = float(np.median(total / self.times)) if len(total) else np.nan
        covariances = [
            self._level**2 * _wandering(years, *scales) + np.diag((noise * total) ** 2)
            for years, *scales, noise in product(clocks(self.times), _FADING, _CHANGES, _DAILY, _NOISES)
        ]
        self._smooth = Smooth(np.array(covariances), np.zeros(len(covariances)))

    def moves(self, times: Array) -> Moves:
        effects = (times <= self.times[:, None]).astype(np.float64)
        if len(self.times) < 2 or not effects.any():
            return Moves(times, np.zeros(len(times)), np.full(len(times), np.nan))
        sized = self._smooth.size(self._values, effects, alike(len(times), _USUAL_MOVE**2, 0.0))
        scatter = _SCATTER * max(sized.sizes.item(0), sized.errors.item(0))
        sized = self._smooth.size(self._values, effects, alike(len(times), _USUAL_MOVE**2, scatter))
        variances = np.clip(sized.sizes, 0.0, RANGES["move"].high ** 2)
        return Moves(times, np.sqrt(variances), np.sqrt(variances + sized.errors) - np.sqrt(variances))

    def unnamed(self, named: Array) -> tuple[float, float, float] | None:
        """The times between which the clearest step lies, and its move. Not where one of the `named` times falls."""
        if len(self.times) < 3:
            return None
        effects = np.tri(len(self.times))
        sizes, _, gains = self._smooth.search(self._values, effects, _USUAL_MOVE**2)
        is_clear = (gains > _LEAST_GAIN) & (sizes > max(_LEAST_MOVE**2, _LEAST_DAYS * self._level / _TRADING_DAYS))
        is_clear &= ~np.isin(np.arange(len(self.times)), np.searchsorted(self.times, named))
        if not is_clear.any():
            return None
        best = int(np.argmax(np.where(is_clear, gains, -np.inf)))
        return self.times.item(best - 1) if best else 0.0, self.times.item(best), sizes.item(best) ** 0.5


def _wandering(years: Array, fading: float, change: float, daily: float) -> Array:
    """The covariance of the variance accrued to two times, for a level of about 1."""
    earlier, later = np.minimum.outer(years, years), np.maximum.outer(years, years)
    faded = _FADES_OVER * np.expm1(-years / _FADES_OVER)
    brownian = earlier**2 * (3 * later - earlier) / 6
    return np.asarray(
        earlier * later + fading**2 * np.outer(faded, faded) + change**2 * brownian + daily**2 * earlier / _TRADING_DAYS
    )


def volatility_at_the_forward(quotes: Quotes, carry: Carry, pricer: ChainPricer) -> Array:
    """For each expiry, from the few mids beside it."""
    forwards, rows = carry.forwards(), np.flatnonzero(quotes.is_two_sided & (quotes.expiry > 0))
    distance = np.log(quotes.strike[rows] / np.maximum(forwards[quotes.expiry_of[rows]], RANGES["strike"].low))
    sides = 2 * quotes.expiry_of[rows] + (distance > 0)
    order = np.lexsort((np.abs(distance), sides))
    rows = rows[order][np.arange(len(rows)) - np.searchsorted(sides[order], sides[order]) < 2 * _STRIKES_EACH_WAY]
    mids = np.full(len(quotes), np.nan)
    mids[rows] = pricer.implied(carry, rows, quotes.mid[rows]).volatility
    return smile_of(quotes, carry.spots, forwards, mids).at_the_forward


def with_events(given: Carry, found: Moves) -> Carry:
    """Beside those that it has."""
    moves = dict(given.market.events)
    for time, move in zip(found.times.tolist(), found.moves.tolist(), strict=True):
        if move > 0:
            moves[time] = float(np.hypot(moves.get(time, 0.0), move))
    return given._replace(market=given.market._replace(events=tuple(map(Event._make, sorted(moves.items())))))
