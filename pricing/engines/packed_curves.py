"""The shared markets' curves in three flat arrays, and what kernels read from them for one row."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from pricing.engines.columns import PLAIN_MARKET, Columns, Flags
from pricing.model.market import Market
from pricing.model.perpetual_put import never_pays
from pricing.numerics import Array, Indices
from pricing.numerics.jit import inlined, kernel

RATES, YIELDS, VOLATILITIES, CURVES_PER_MARKET = range(4)


class PackedCurves(NamedTuple):
    """Curve `c = market * CURVES_PER_MARKET + kind` has the pieces from `first[c]` to before `first[c + 1]`."""

    first: Indices
    starts: Array
    forwards: Array

    def extremes(self, kind: int) -> tuple[Array, Array]:
        """Each market's lowest and highest forward on its curve of this kind."""
        lowest, highest = (pick.reduceat(self.forwards, self.first[:-1]) for pick in (np.minimum, np.maximum))
        return lowest[kind::CURVES_PER_MARKET], highest[kind::CURVES_PER_MARKET]


def _packed(markets: Sequence[Market]) -> PackedCurves:
    curves = [curve for market in markets for curve in (market.rates, market.yields, market.volatilities)]
    return PackedCurves(
        np.array([0, *accumulate(len(curve.starts) for curve in curves)], np.int64),
        np.array([start for curve in curves for start in curve.starts], np.float64),
        np.array([forward for curve in curves for forward in curve.forwards], np.float64),
    )


_PLAIN = _packed([PLAIN_MARKET])


def packed_curves(markets: Sequence[Market]) -> PackedCurves:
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
    first, end = curves.first[curve], curves.first[curve + 1]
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
        on_rates, rates_end = curves.first[place + RATES], curves.first[place + RATES + 1]
        on_yields, yields_end = curves.first[place + YIELDS], curves.first[place + YIELDS + 1]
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
