"""A chain's quotes in columns, grouped by expiry and strike. A faulty row gets its error and is set aside."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pricing.engines.columns import Flags
from pricing.errors import InvalidRequest, PricingError, TooMuchWork
from pricing.model.ranges import RANGES, checked
from pricing.numerics import Array, Indices

MOST_EXPIRIES = 250
NO_ROW = -1

_CENT = 0.01
# A few prices may all be round by chance, so it takes this many different ones to show a tick above a cent.
_FEWEST_PRICES = 10
# As shares of the spot. Prices with finer digits than the first were computed, not quoted; they are given the second
# as their tick, a cent on 100.
_FINEST_TICK, _USUAL_TICK = 2e-6, 1e-4
# Files may hold prices in single precision.
_STORAGE_ERROR = 2e-7


class Quotes:
    """The sound rows only. A listed strike is one strike of one expiry, with its call and its put."""

    def __init__(
        self,
        is_call: Flags,
        strike: Array,
        expiry: Array,
        bid: Array,
        ask: Array,
        errors: Mapping[int, PricingError],
        is_stale: Flags | None = None,
    ) -> None:
        """NaN marks a missing bid or ask. `errors` are those that the caller has already found, by row."""
        self.count, self.errors = len(strike), dict(errors)
        for row in np.flatnonzero(expiry < 0).tolist():
            self.errors.setdefault(
                row, InvalidRequest("expiry", "is before the valuation date; the option has expired")
            )
        self._refuse_outside("strike", strike)
        self._refuse_outside("expiry", expiry)
        self.places: Indices = np.delete(np.arange(self.count), list(self.errors))
        """Where each sound row stood among all."""
        self.is_call, self.strike, self.expiry = is_call[self.places], strike[self.places], expiry[self.places]
        self.bid, self.ask = (_known(side[self.places]) for side in (bid, ask))
        self.sign = np.where(self.is_call, 1.0, -1.0)
        self.is_crossed = (self.bid > self.ask) & (self.ask > 0)
        self.is_stale = np.zeros(len(self), np.bool_) if is_stale is None else is_stale[self.places]
        self.is_two_sided = (self.bid > 0) & (self.ask >= self.bid) & ~self.is_stale
        self.mid = np.where(self.ask >= self.bid, 0.5 * (self.bid + self.ask), np.nan)

        self.expiries, self.expiry_of = np.unique(self.expiry, return_inverse=True)
        if len(self.expiries) > MOST_EXPIRIES:
            message = f"has {len(self.expiries):,} different values and a chain may have {MOST_EXPIRIES}; send a book"
            raise TooMuchWork("expiry", message)
        strikes, strike_codes = np.unique(self.strike, return_inverse=True)
        _, self.listed_rows, self.listed_of = np.unique(
            self.expiry_of * len(strikes) + strike_codes, return_index=True, return_inverse=True
        )
        """A row of each listed strike, in order of expiry and strike; and each row's listed strike."""
        self.call_rows, self.put_rows = self._tightest(self.is_call), self._tightest(~self.is_call)

    def __len__(self) -> int:
        return len(self.places)

    def tick(self, spot: float) -> float:
        """The last decimal place that the bids and asks use."""
        prices = np.unique(np.append(self.bid[self.bid > 0], self.ask[self.ask > 0]))
        coarsest = prices[0] if len(prices) >= _FEWEST_PRICES else _CENT
        finest = min(_CENT, _FINEST_TICK * spot)
        for place in range(math.ceil(math.log10(coarsest)), math.ceil(math.log10(finest)) - 1, -1):
            ticks = prices / 10.0**place
            if (np.abs(ticks - ticks.round()) <= _STORAGE_ERROR * ticks).all():
                return 10.0**place
        return _USUAL_TICK * spot

    def intrinsic_value(self, spots: Array) -> Array:
        """`spots` holds the underlying of each expiry, here and below."""
        return np.maximum(self.sign * (spots[self.expiry_of] - self.strike), 0.0)

    def is_above(self, spots: Array) -> Flags:
        """Whether each row's strike has its call out of the money."""
        return self.strike >= spots[self.expiry_of]

    def sides(self, spots: Array) -> tuple[Indices, Indices]:
        """The out-of-the-money and in-the-money row of each listed strike, or NO_ROW."""
        is_above = self.is_above(spots)[self.listed_rows]
        return np.where(is_above, self.call_rows, self.put_rows), np.where(is_above, self.put_rows, self.call_rows)

    def _tightest(self, is_wanted: Flags) -> Indices:
        """Of a contract that is quoted twice, the quote with the narrower spread."""
        rows = np.flatnonzero(is_wanted)
        rows = rows[np.argsort(np.where(self.is_two_sided, self.ask - self.bid, np.inf)[rows], kind="stable")]
        listed, first = np.unique(self.listed_of[rows], return_index=True)
        best = np.full(len(self.listed_rows), NO_ROW)
        best[listed] = rows[first]
        return best

    def _refuse_outside(self, field: str, column: Array) -> None:
        low, high, _ = RANGES[field]
        for row in np.flatnonzero(~((column >= low) & (column <= high))).tolist():
            try:
                checked(field, None if np.isnan(column[row]) else column.item(row))
            except PricingError as error:
                self.errors.setdefault(row, error.with_traceback(None))


def at_rows(column: np.ndarray, rows: Indices, missing: Any) -> np.ndarray:
    """`column[rows]`, with `missing` for NO_ROW."""
    return np.where(rows == NO_ROW, missing, column[rows])


def _known(side: Array) -> Array:
    """Some feeds write a missing side as −1."""
    return np.where((side >= 0) & (side <= RANGES["price"].high), side, np.nan)
