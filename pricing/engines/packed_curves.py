"""The shared markets' curves in flat arrays, and what kernels read from them for one row."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from pricing.engines.columns import PLAIN_MARKET, Columns, Flags
from pricing.engines.own_curves import MarketsWithOwnCurves
from pricing.model.market import Market
from pricing.model.perpetual_put import never_pays
from pricing.numerics import Array, Indices
from pricing.numerics.jit import inlined, kernel

RATES, YIELDS, VOLATILITIES, CURVES_PER_MARKET = range(4)


class PackedCurves(NamedTuple):
    """Curve `c = market * CURVES_PER_MARKET + kind` has the pieces from `first[c]` to before `end[c]`."""

    first: Indices
    end: Indices
    starts: Array
    forwards: Array

    def extremes(self, kind: int) -> tuple[Array, Array]:
        """Each market's lowest and highest forward on its curve of this kind."""
        distinct = np.flatnonzero(self.starts == 0)  # Markets may have curves in common.
        own = distinct.searchsorted(self.first[kind::CURVES_PER_MARKET])
        return np.minimum.reduceat(self.forwards, distinct)[own], np.maximum.reduceat(self.forwards, distinct)[own]


def _packed(markets: Sequence[Market]) -> PackedCurves:
    curves = [curve for market in markets for curve in (market.rates, market.yields, market.volatilities)]
    bounds = np.array([0, *accumulate(len(curve.starts) for curve in curves)], np.int64)
    return PackedCurves(
        bounds[:-1],
        bounds[1:],
        np.array([start for curve in curves for start in curve.starts], np.float64),
        np.array([forward for curve in curves for forward in curve.forwards], np.float64),
    )


def _with_own_curves(markets: MarketsWithOwnCurves) -> PackedCurves:
    shared, own = _packed(markets.shared), markets.volatilities
    first, end = (bounds.reshape(-1, CURVES_PER_MARKET)[markets.bases] for bounds in (shared.first, shared.end))
    bounds, others = own.first + len(shared.starts), len(markets.shared)
    first[others:, VOLATILITIES], end[others:, VOLATILITIES] = bounds[:-1], bounds[1:]
    starts, forwards = np.append(shared.starts, own.starts), np.append(shared.forwards, own.forwards)
    return PackedCurves(first.reshape(-1), end.reshape(-1), starts, forwards)


_PLAIN = _packed([PLAIN_MARKET])


def packed_curves(markets: Sequence[Market]) -> PackedCurves:
    if type(markets) is MarketsWithOwnCurves:
        return _with_own_curves(markets)
    return _PLAIN if len(markets) == 1 and markets[0] == PLAIN_MARKET else _packed(markets)


@inlined
def levels_today(curves: PackedCurves, book: Columns, row: int) -> tuple[float, float, float]:
    """The row's first forward rate, yield and volatility."""
    place = book.market[row] * CURVES_PER_MARKET
    return (
        curves.forwards[curves.first[place + RATES]] + book.rate[row],
        curves.forwards[curves.first[place + YIELDS]] + book.dividend_yield[row],
        curves.forwards[curves.first[place + VOLATILITIES]] * book.volatility[row],
    )


@inlined
def levels_to_expiry(curves: PackedCurves, book: Columns, row: int) -> tuple[float, float, float]:
    """The row's zero rate, average yield and volatility to expiry, rounded as a `Contract` rounds them."""
    place, T = book.market[row] * CURVES_PER_MARKET, book.expiry[row]
    return (
        _average(curves, place + RATES, T, book.rate[row], False),
        _average(curves, place + YIELDS, T, book.dividend_yield[row], False),
        _average(curves, place + VOLATILITIES, T, book.volatility[row], True),
    )


@inlined
def _average(curves: PackedCurves, curve: int, T: float, own: float, is_volatility: bool) -> float:
    first, end = curves.first[curve], curves.end[curve]
    if end == first + 1 or curves.starts[first + 1] >= T:
        return curves.forwards[first] * own if is_volatility else curves.forwards[first] + own
    total, piece = 0.0, first
    while piece < end and curves.starts[piece] < T:
        until = min(curves.starts[piece + 1], T) if piece + 1 < end else T
        forward = curves.forwards[piece] * own if is_volatility else curves.forwards[piece] + own
        total += (forward * forward if is_volatility else forward) * (until - curves.starts[piece])
        piece += 1
    return math.sqrt(total / T) if is_volatility else total / T


@kernel
def averages(curves: PackedCurves, book: Columns, rows: Indices) -> tuple[Array, Array, Array]:
    """`levels_to_expiry` of each of `rows`."""
    rate, dividend_yield, volatility = np.empty(len(rows)), np.empty(len(rows)), np.empty(len(rows))
    for index in range(len(rows)):
        rate[index], dividend_yield[index], volatility[index] = levels_to_expiry(curves, book, rows[index])
    return rate, dividend_yield, volatility


@kernel
def exercise_never_pays(curves: PackedCurves, book: Columns, rows: Indices) -> Flags:
    """For each of `rows`, whether exercise pays on no stretch of its forward rates and yields. Dividends aside."""
    never = np.empty(len(rows), np.bool_)
    for index in range(len(rows)):
        row = rows[index]
        place, T = book.market[row] * CURVES_PER_MARKET, book.expiry[row]
        on_rates, rates_end = curves.first[place + RATES], curves.end[place + RATES]
        on_yields, yields_end = curves.first[place + YIELDS], curves.end[place + YIELDS]
        while True:
            r, q = curves.forwards[on_rates] + book.rate[row], curves.forwards[on_yields] + book.dividend_yield[row]
            never[index] = never_pays(q, r) if book.is_call[row] else never_pays(r, q)
            rate_changes = curves.starts[on_rates + 1] if on_rates + 1 < rates_end else math.inf
            yield_changes = curves.starts[on_yields + 1] if on_yields + 1 < yields_end else math.inf
            if not never[index] or min(rate_changes, yield_changes) >= T:
                break
            on_rates += rate_changes <= yield_changes
            on_yields += yield_changes <= rate_changes
    return never
