"""The shared markets' events, read for many rows at once."""

from collections.abc import Sequence

import numpy as np

from pricing.engines.columns import Columns
from pricing.engines.own_curves import shared_markets, shared_places
from pricing.model.events import split_variance
from pricing.model.market import Market
from pricing.numerics import Array, Indices


class EventSchedule:
    """False if no market has an event."""

    def __init__(self, markets: Sequence[Market]) -> None:
        self._markets, shared = markets, shared_markets(markets)
        self._has_events = any(market.events for market in shared)
        if not self._has_events:
            return
        # Complex numbers sort by market and then by time, so no time is rounded.
        keys, totals = [], []
        for index, market in enumerate(shared):
            variance = 0.0
            for count, (time, move) in enumerate([(0.0, 0.0), *market.events]):
                variance += move * move
                keys.append(complex(index, time))
                totals.append((count, variance, market.volatilities.forwards[0], *market.past))
        self._keys, self._totals = np.array(keys), np.array(totals).T.copy()

    def __bool__(self) -> bool:
        return self._has_events

    def counts(self, columns: Columns, rows: Indices) -> Array:
        """Of events up to each row's expiry."""
        return self._totals[0].take(self._last(columns, rows, columns.expiry[rows]))

    def variances(self, columns: Columns, rows: Indices, until: Array | float) -> Array:
        """The sum of the unscaled move² up to a time."""
        return self._totals[1].take(self._last(columns, rows, until))

    def split(self, columns: Columns, rows: Indices) -> tuple[Indices, Array, Array, Array]:
        """Those of `rows` with an event by expiry; and for each its volatility, then what `split_variance` gives."""
        last = self._last(columns, rows, columns.expiry[rows])
        is_live = self._totals[0].take(last) > 0
        rows, (_, of_events, level, *past) = rows[is_live], self._totals.take(last[is_live], axis=1)
        volatility = level * columns.volatility[rows]
        return rows, volatility, *split_variance(volatility, columns.expiry[rows], of_events, *past)

    def _last(self, columns: Columns, rows: Indices, times: Array | float) -> Indices:
        keys = shared_places(self._markets, columns.market[rows]).astype(np.complex128)
        keys.imag = np.maximum(times, 0.0)
        return np.searchsorted(self._keys, keys, "right") - 1
