"""The events of rows with their own volatility curves, made for a few rows at a time so that memory stays small."""

from collections.abc import Iterator

import numpy as np

from pricing.engines.columns import Columns
from pricing.engines.explicit_grid.timeline import AMOUNT, MOST_SEGMENTS, PROPORTION, TIME, VOLATILITY
from pricing.engines.own_curves import MarketsWithOwnCurves, runs
from pricing.numerics import Array, Indices
from pricing.numerics.simd import WIDTH

_ROWS_AT_ONCE, _SHARED_EVENTS_AT_ONCE = 2048, 2**18
"""Tuned."""


class OwnEvents:
    def __init__(self, markets: MarketsWithOwnCurves, events: Array, firsts: Indices) -> None:
        """`events` and `firsts` are the `packed` shared markets."""
        self._markets, self._table, self._firsts = markets, events.reshape(-1, WIDTH), firsts
        owners = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(self._table)))
        longest = min(int(np.bincount(owners).max()), MOST_SEGMENTS)
        self._rows_at_once = min(_ROWS_AT_ONCE, _SHARED_EVENTS_AT_ONCE // longest)
        self._keys = _keys(owners, self._table[:, TIME])

    def parts(self, columns: Columns, rows: Indices) -> Iterator[tuple[Indices, Array, Indices]]:
        """`rows` in parts, each with what `packed` would give for its markets."""
        is_shared = columns.market[rows] < len(self._firsts)
        if is_shared.any():
            yield rows[is_shared], self._table.reshape(-1), self._firsts
        own, firsts = rows[~is_shared], np.empty(len(self._markets), np.int64)
        for start in range(0, len(own), self._rows_at_once):
            part = own[start : start + self._rows_at_once]
            places = columns.market[part]
            events = self._merged(places, columns.expiry[part])
            firsts[places] = np.flatnonzero(events[:, TIME] == 0.0)
            yield part, events.reshape(-1), firsts

    def _merged(self, places: Indices, expiry: Array) -> Array:
        """Without what `lay_out` never reads: shared events after expiry, or past its last segment."""
        bases, curves = self._markets.bases[places], places - len(self._firsts)
        first, starts, forwards = self._markets.volatilities
        live = np.searchsorted(self._keys, _keys(bases, expiry), "right") - self._firsts[bases]
        shared, shared_owners = runs(self._firsts[bases], np.minimum(live, MOST_SEGMENTS + 1))
        pieces, piece_owners = runs(first[curves], first[curves + 1] - first[curves])
        knots, ends = _keys(piece_owners, starts[pieces]), _keys(np.arange(len(places)), np.inf)
        keys = np.sort(np.concatenate([_keys(shared_owners, self._table[shared, TIME]), knots, ends]), kind="stable")
        keys = keys[np.append(True, keys[1:] != keys[:-1])]
        in_force = np.searchsorted(self._keys, _keys(bases[keys.real.astype(np.int64)], keys.imag), "right") - 1
        events: Array = self._table.take(in_force, axis=0)
        is_only_a_knot = events[:, TIME] != keys.imag
        events[is_only_a_knot, AMOUNT] = events[is_only_a_knot, PROPORTION] = 0.0
        events[:, TIME], events[:, VOLATILITY] = keys.imag, forwards[pieces[np.searchsorted(knots, keys, "right") - 1]]
        return events


def _keys(owners: Indices, times: Array | float) -> np.ndarray:
    """Complex numbers sort by their real part and then their imaginary one, so no time is rounded."""
    keys = owners.astype(np.complex128)
    keys.imag = times
    return keys
