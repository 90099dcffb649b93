"""Rows with no time left, in columns. Each is worth its payoff, whatever the method."""

import numpy as np

from pricing.engines import volatility_search as search
from pricing.engines.columns import (
    AT_EXPIRY,
    CRITICAL_PRICE,
    DELTA,
    EUROPEAN_PRICE,
    EXERCISE_NOW,
    INTRINSIC_VALUE,
    PRICE,
    STATUS,
    VOLATILITY,
    ColumnPricer,
    Columns,
    Question,
)
from pricing.engines.one_row import FIGURE_OF
from pricing.model.ranges import RANGES, ROUNDING
from pricing.numerics import Array, Indices


def _gains(columns: Columns, rows: Indices) -> tuple[Array, Array]:
    """1 for a call and -1 for a put, and what exercise gains or loses."""
    sign = np.where(columns.is_call[rows], 1.0, -1.0)
    return sign, sign * (columns.spot[rows] - columns.strike[rows]) + 0.0


class PayoffPricer(ColumnPricer):
    def __init__(self, has_boundary: bool) -> None:
        self._has_boundary = has_boundary

    def seconds(self, columns: Columns, rows: Indices, question: Question) -> float:
        return 1e-7

    def fill_prices(self, columns: Columns, rows: Indices, out: Array) -> None:
        _, gains = _gains(columns, rows)
        payoff = np.maximum(gains, 0.0)
        out[STATUS, rows], out[EXERCISE_NOW, rows] = AT_EXPIRY, payoff > 0
        out[PRICE, rows] = out[EUROPEAN_PRICE, rows] = out[INTRINSIC_VALUE, rows] = payoff
        out[CRITICAL_PRICE, rows] = columns.strike[rows] if self._has_boundary else np.nan

    def fill_greeks(self, columns: Columns, rows: Indices, out: Array, order: int, with_steps: bool) -> None:
        sign, gain = _gains(columns, rows)
        for figure in FIGURE_OF.values():
            out[figure, rows] = 0.0
        # At the strike itself the payoff's central difference is a half.
        out[STATUS, rows], out[PRICE, rows] = AT_EXPIRY, np.maximum(gain, 0.0)
        out[DELTA, rows] = sign * np.heaviside(gain, 0.5)

    def fill_implied_volatilities(self, columns: Columns, rows: Indices, out: Array) -> None:
        _, gains = _gains(columns, rows)
        payoff, price = np.maximum(gains, 0.0), columns.price[rows]
        received = np.where(columns.is_call[rows], columns.spot[rows], columns.strike[rows])
        rounding = ROUNDING * np.maximum(received, price)
        is_below, is_above = price < payoff - rounding, price > payoff + rounding
        out[STATUS, rows] = np.select([is_below, is_above], [search.BELOW_BOUND, search.ABOVE_BOUND], search.NOT_UNIQUE)
        out[VOLATILITY, rows] = np.where(is_below | is_above, payoff, RANGES["volatility"].high)
