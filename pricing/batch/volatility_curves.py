"""Many rows' own volatility curves at once, with exactly the forwards that `volatility_curve` gives each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricing.analytics.quoted_contract import TYPICAL_VOLATILITY
from pricing.batch.book import ALONE, Book, is_within
from pricing.engines.columns import Flags
from pricing.engines.own_curves import ForwardCurves, MarketsWithOwnCurves
from pricing.model.market_validation import LARGEST_FORWARD_VOLATILITY, VARIANCE_ROUNDING
from pricing.numerics import Array, Indices


class CurvePoints(NamedTuple):
    """The curves of some rows as they were stated, curve after curve. Each has from one to `MOST_DATES` points."""

    rows: Indices
    counts: Indices
    times: Array
    """In years; NaN where that cannot be told."""
    levels: Array
    is_shape: bool = False
    """They are scaled to fit a quoted price."""


class _Pieces(NamedTuple):
    curve: Indices
    starts: Array
    forwards: Array

    def where(self, is_kept: Flags) -> "_Pieces":
        return _Pieces(self.curve[is_kept], self.starts[is_kept], self.forwards[is_kept])


def with_own_curves(book: Book, stated: Sequence[CurvePoints]) -> Book:
    """The rows had a flat volatility in their curve's place. One with a doubtful curve is left to be stated alone."""
    columns, shared = book.columns, len(book.markets)
    request, market, volatility = book.request.copy(), columns.market.copy(), columns.volatility.copy()
    bases, parts, places = [np.arange(shared)], [], shared
    has_events = np.array([bool(one.events) for one in book.markets])
    for points in stated:
        rows, expiry = points.rows, columns.expiry[points.rows]
        with np.errstate(all="ignore"):
            pieces, is_sound = _forwards(points)
            pieces = pieces.where((pieces.starts == 0) | (pieces.starts < expiry[pieces.curve]))
            if points.is_shape:
                pieces, can_fit = _at_typical_level(pieces, expiry)
                is_sound &= can_fit
        is_sound &= (request[rows] != ALONE) & ~has_events[market[rows]]
        request[rows[~is_sound]] = ALONE
        # As `split_market` does for one contract, a curve that is flat up to expiry becomes a number.
        is_flat = np.bincount(pieces.curve, minlength=len(rows)) == 1
        if not points.is_shape:
            flat = pieces.where((is_sound & is_flat)[pieces.curve])
            volatility[rows[flat.curve]] = flat.forwards
        own = rows[is_sound & ~is_flat]
        parts.append(pieces.where((is_sound & ~is_flat)[pieces.curve]))
        bases.append(market[own])
        market[own], volatility[own] = places + np.arange(len(own)), 1.0
        places += len(own)
    _, starts, forwards = map(np.concatenate, zip(*parts, strict=True))
    curves = ForwardCurves(np.append(np.flatnonzero(starts == 0), len(starts)), starts, forwards)
    markets = MarketsWithOwnCurves(book.markets, np.concatenate(bases), curves) if len(starts) else book.markets
    columns = columns._replace(market=market, volatility=volatility).read_only()
    return replace(book, columns=columns, markets=markets, request=request)


def _forwards(points: CurvePoints) -> tuple[_Pieces, Flags]:
    """The pieces of every curve, and which curves `volatility_curve` accepts."""
    count, t1, v1 = len(points.rows), points.times + 0.0, points.levels + 0.0
    curve, is_first = np.repeat(np.arange(count), points.counts), np.zeros(len(t1), np.bool_)
    is_first[np.cumsum(points.counts) - points.counts] = True
    t0, v0 = np.where(is_first, 0.0, np.roll(t1, 1)), np.where(is_first, v1, np.roll(v1, 1))
    before, after = v0 * v0 * t0, v1 * v1 * t1
    forwards = np.where(v0 == v1, v1, np.sqrt(np.maximum(after - before, 0.0) / (t1 - t0)))
    is_sound = is_within("time", t1) & is_within("volatility", v1) & np.where(is_first, t1 >= 0, t1 > t0)
    is_sound &= (after >= before * (1 - VARIANCE_ROUNDING)) & (forwards <= LARGEST_FORWARD_VOLATILITY)
    # A first point at today spans no time, and counts only if it is the whole curve.
    pieces = _Pieces(curve, t0, forwards).where((t1 > t0) | (points.counts == 1)[curve])
    is_new = (pieces.starts == 0) | (pieces.forwards != np.roll(pieces.forwards, 1))
    return pieces.where(is_new), np.bincount(curve[~is_sound], minlength=count) == 0


def _at_typical_level(pieces: _Pieces, expiry: Array) -> tuple[_Pieces, Flags]:
    """Scaled as `stated_contract` scales a shape; and which curves have any variance to scale."""
    curve, starts, forwards = pieces
    ends = np.where(curve == np.append(curve[1:], -1), np.roll(starts, -1), expiry[curve])
    present = np.sqrt(np.bincount(curve, forwards * forwards * (ends - starts), len(expiry)) / expiry)
    return pieces._replace(forwards=forwards * (TYPICAL_VOLATILITY / present)[curve]), present > 0
