"""The time value just before expiry, where a roll-back begins."""

import math
from typing import NamedTuple

from pricing.engines.explicit_grid.grid import Grid, fill_nodes
from pricing.engines.explicit_grid.kinks import FirstSteps, correct_ramp, correct_wipeout, is_inner
from pricing.engines.explicit_grid.timeline import (
    CASH_AFTER,
    CASH_BEFORE,
    MAY_EXERCISE,
    SHIFT,
    STOCK_AFTER,
    STOCK_BEFORE,
    Timeline,
    period_at,
)
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import at_least, fma, load, store


class Payoff(NamedTuple):
    """The option ends worth sign·(stock·max(X − shift, 0) − cash), or nothing."""

    sign: float
    cash: float
    stock: float
    shift: float
    cash_before: float
    stock_before: float
    """With `cash_before`, g just before any dividend on that date."""


@inlined
def payoff_at(timeline: Timeline, index: int, may_exercise: bool) -> Payoff:
    """At the end of a period: the last one, or one whose dividend takes the whole spot on every path."""
    period, sign = period_at(timeline, index), timeline.sign
    cash_before, stock_before = period[CASH_BEFORE], period[STOCK_BEFORE]
    if may_exercise and sign > 0.0:
        return Payoff(sign, cash_before, stock_before, 0.0, cash_before, stock_before)
    if index == timeline.period_count - 1:
        return Payoff(sign, period[CASH_AFTER], period[STOCK_AFTER], period[SHIFT], cash_before, stock_before)
    # On a spot of zero a put is worth the strike at its best date.
    best = period_at(timeline, timeline.period_count - 1)[CASH_AFTER]
    for later in range(index + 1, timeline.period_count):
        if period_at(timeline, later)[MAY_EXERCISE] > 0.0:
            best = max(best, period_at(timeline, later - 1)[CASH_AFTER], period_at(timeline, later)[CASH_BEFORE])
    return Payoff(sign, max(best, cash_before if may_exercise else 0.0), 0.0, 0.0, cash_before, stock_before)


@inlined
def strike_of(payoff: Payoff) -> float:
    """As X. Infinite if the payoff has no kink."""
    return payoff.shift + payoff.cash / payoff.stock


@subroutine
def sample_payoff(grid: Grid, payoff: Payoff) -> None:
    fill_nodes(grid)
    for row in range(grid.first, grid.end):
        X = load(grid.nodes, row)
        value = at_least(payoff.sign * fma(at_least(X - payoff.shift, 0.0), payoff.stock, -payoff.cash), 0.0)
        store(grid.time_values, row, value - payoff.sign * fma(X, payoff.stock_before, -payoff.cash_before))


@subroutine
def correct_payoff(grid: Grid, payoff: Payoff, steps: FirstSteps) -> None:
    """For its kinks. The strike lies on a node."""
    strike, sign, h = strike_of(payoff), payoff.sign, grid.h
    if strike < math.inf:
        node, slope = round((math.log(strike) - grid.origin) / h), payoff.stock * strike * h
        if is_inner(grid, node):
            correct_ramp(grid, node, -int(sign), (slope, -sign * slope * h / 2.0, slope * h * h / 6.0), steps)
    if sign < 0.0:
        correct_wipeout(grid, payoff.shift, -payoff.stock)
