"""A volatility for any strike and expiry, with no arbitrage between them. `lognormals` defines k and s.

Each quoted expiry has a smile: a mixture of lognormals with mass and mean 1, whose prices are therefore convex in the
strike. A later smile's prices are nowhere lower.

- Between two smiles, the variance at each k accrues evenly, apart from events.
- Before the first, it is shrunk towards the forward.
- After the last, it is convolved with a lognormal.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing.model.events import MOST_EVENT_SHARE
from pricing.model.lognormals import black_deviation, mixture_price
from pricing.model.ranges import RANGES
from pricing.numerics import Array
from pricing.results import Caution

# A strike is far outside the quotes from this many standard deviations, and an expiry from these shares of the first
# and the last.
_FAR_STRIKE, _FAR_BEFORE, _FAR_AFTER = 1.0, 0.25, 1.25
# In years. An expiry that falls on a date of the surface lies after it, whatever the rounding.
_INSTANT = 1e-12
# A convolution spreads the range that has prices by this many of its standard deviations.
_SPREAD = 4.0
_ROWS_AT_A_TIME = 4096
OUTSIDE_SURFACE = Caution(
    "outside_surface",
    "the strike or the expiry lies far outside the quotes that the surface was fitted to, so its volatility is a guess",
)


class Smile(NamedTuple):
    time: float
    weights: Array
    centres: Array
    """The logarithm of each lognormal's mean."""
    widths: Array
    quoted: Array
    """The least and the greatest k that was quoted."""
    priced: Array
    """Beyond these two k, prices are negligible and the volatility is held."""

    def price(self, k: Array) -> Array:
        return mixture_price(k, self.weights, self.centres, self.widths)

    def deviation(self, k: Array) -> Array:
        k = np.clip(k, *self.priced)
        return black_deviation(k, self.price(k))


@dataclass(frozen=True, eq=False)
class Surface:
    smiles: tuple[Smile, ...]
    forwards: Array
    """Lines of a time and the forward then, log-linear between them. A time stands twice at a dividend."""
    events: Array
    """Lines of a time and a move."""
    valuation_date: date | None = None
    day_count: str = "act/365"

    def read(self, strike: Array, years: Array) -> tuple[Array, np.ndarray]:
        """Each volatility, and whether it lies far outside the quotes. `years` count from the surface's own date."""
        is_known = (strike > 0) & (strike < np.inf) & (years >= 0) & (years <= RANGES["expiry"].high)
        volatility, is_far = np.full(len(strike), np.nan), np.zeros(len(strike), np.bool_)
        # With no time left any volatility gives the payoff.
        years = np.maximum(years, 1e-6 * self._times[0])
        places = np.searchsorted(self._times, years - _INSTANT)
        for place in np.unique(places[is_known]).tolist():
            alike = np.flatnonzero(is_known & (places == place))
            for rows in np.split(alike, range(_ROWS_AT_A_TIME, len(alike), _ROWS_AT_A_TIME)):
                k, time = np.log(strike[rows] / self.forward(years[rows])), years[rows]
                variance = self._variance(place, time)
                deviation, (low, high) = self._deviation(place, k, variance)
                volatility[rows] = deviation / np.sqrt(time)
                is_far[rows] = np.maximum(low - k, k - high) > _FAR_STRIKE * np.sqrt(variance)
        is_far |= (years < _FAR_BEFORE * self._times[0]) | (years > _FAR_AFTER * self._times[-1])
        return np.minimum(volatility, RANGES["volatility"].high), is_far & is_known

    def forward(self, years: Array) -> Array:
        """Past the last point it goes on growing as it did just before."""
        times, logs = self.forwards[:, 0], np.log(self.forwards[:, 1])
        before = np.clip(np.searchsorted(times, years + _INSTANT) - 1, 0, len(times) - 2)
        growth = (logs[before + 1] - logs[before]) / (times[before + 1] - times[before])
        return np.asarray(np.exp(logs[before] + growth * (years - times[before])))

    @cached_property
    def _times(self) -> Array:
        return np.array([smile.time for smile in self.smiles])

    @cached_property
    def _variances(self) -> Array:
        """At the forward, today and at each smile."""
        prices = np.concatenate([smile.price(np.zeros(1)) for smile in self.smiles])
        return np.append(0.0, black_deviation(np.zeros(len(prices)), prices) ** 2)

    def _of_events(self, years: Array) -> Array:
        return np.asarray((self.events[:, 0] <= years[:, None] + _INSTANT) @ self.events[:, 1] ** 2)

    def _variance(self, place: int, years: Array) -> Array:
        """At the forward, for times up to the smile at `place` and after the one before."""
        last = min(place, len(self.smiles) - 1)
        first = place if place == last else 0
        ends = np.append(0.0, self._times)[[first, last + 1]]
        (low, high), (before, after) = self._variances[[first, last + 1]], self._of_events(ends)
        gain = max(high - low, 0.0)
        share = min(1.0, MOST_EVENT_SHARE * gain / (after - before)) if after > before else 1.0
        rate = (gain - share * (after - before)) / (ends[1] - ends[0])
        return np.asarray(low + rate * (years - ends[0]) + share * (self._of_events(years) - before))

    def _deviation(self, place: int, k: Array, variance: Array) -> tuple[Array, Array]:
        """Also the least and the greatest k that count as quoted."""
        if place == 0:
            first, scale = self.smiles[0], np.sqrt(variance / self._variances[1])
            return scale * first.deviation(k / scale), first.quoted[:, None] * scale
        earlier = self.smiles[place - 1]
        if place == len(self.smiles):
            added = np.maximum(variance - self._variances[-1], 0.0)
            k = np.clip(k, *(earlier.priced[:, None] + _SPREAD * np.sqrt(added) * [[-1.0], [1.0]]))
            prices = mixture_price(k, earlier.weights, earlier.centres, np.sqrt(earlier.widths**2 + added[:, None]))
            return black_deviation(k, prices), earlier.quoted[:, None]
        later, (low, high) = self.smiles[place], self._variances[place : place + 2]
        share = np.clip((variance - low) / (high - low), 0.0, 1.0) if high > low else np.ones(len(k))
        variances = later.deviation(k) ** 2 * share
        if (is_blended := share < 1 - 1e-9).any():
            variances[is_blended] += (1 - share[is_blended]) * earlier.deviation(k[is_blended]) ** 2
        return np.sqrt(variances), earlier.quoted[:, None] + share * (later.quoted - earlier.quoted)[:, None]
