"""Prices from a timeline, on strike 1."""

import math
from typing import NamedTuple

from pricing.engines.explicit_grid.aim import EUROPEAN, Aim, Purpose
from pricing.engines.explicit_grid.grid import Local, is_empty, time_value_near
from pricing.engines.explicit_grid.resolution import Resolution, resolution_for
from pricing.engines.explicit_grid.rollback import Rolled, roll_back
from pricing.engines.explicit_grid.timeline import (
    CASH_AFTER,
    END,
    PAID,
    SHIFT,
    STOCK_AFTER,
    Option,
    Timeline,
    period_at,
)
from pricing.model.black_scholes import exchange
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import Memory

TOLERANCES = {"fast": 1e-5, "standard": 1e-6, "high": 1.5e-8}
"""The error that grids are chosen for, as a share of the spot. `high` promises 1e-7, but errors of a lower order than
the choice supposes begin to show there."""
CRITICAL_PRICE_TOLERANCE = 0.3
"""Times the square root of that: the aim for a critical price's error, as a share of itself. Tuned."""
MOST_DIVIDENDS = 0.5
"""As a share of the spot."""
_MOST_WIPED = 0.02
"""As a share of the spot: the largest `_wiped_out` that a put may have. Tuned."""
_LEAST_SPOT, _MOST_SPOT = 1e-3, 1e3
"""On strike 1. Beyond them `finite_difference` answers."""
_MOST_REFINEMENT = 64.0
"""Six halvings of the grid, for a spot beside a boundary. Tuned."""


class Solved(NamedTuple):
    price: float
    """NaN if the grid cannot vouch for one."""
    local: Local
    may_be_exercised: bool
    is_exercised: bool
    """Today, as far as this grid can tell."""
    work: int


UNSOLVED = Solved(math.nan, Local(math.nan, math.nan, math.nan, math.nan), False, False, 0)


@inlined
def spot_of(timeline: Timeline, option: Option) -> float:
    """X today: the spot less the escrow."""
    return option.spot / option.strike - (1.0 - timeline.cash_today)


@subroutine
def solve(timeline: Timeline, option: Option, purpose: Purpose, tolerance: float, memory: Memory) -> Solved:
    X = spot_of(timeline, option)
    if not can_solve(timeline, X):
        return UNSOLVED
    x, resolution = math.log(X), resolution_at(timeline, X, tolerance)
    finest = math.sqrt(timeline.variance) / resolution.step_density / _MOST_REFINEMENT
    rolled = roll_back(timeline, Aim(purpose, x, x, finest), resolution, memory)
    return UNSOLVED if is_empty(rolled.grid) else read_at(timeline, rolled, X, x)


@inlined
def can_solve(timeline: Timeline, X: float) -> bool:
    if not (timeline.is_in_domain and timeline.total_shift < MOST_DIVIDENDS * X and _LEAST_SPOT < X < _MOST_SPOT):
        return False
    return timeline.sign > 0.0 or timeline.total_shift <= _MOST_WIPED * X or _wiped_out(timeline, X) <= _MOST_WIPED * X


@inlined
def resolution_at(timeline: Timeline, X: float, tolerance: float) -> Resolution:
    return resolution_for(tolerance * X, math.sqrt(timeline.variance * X * max(X, 1.0)))


@inlined
def read_at(timeline: Timeline, rolled: Rolled, X: float, x: float) -> Solved:
    grid = rolled.grid
    local = time_value_near(grid, x, rolled.has_stepped)
    below = math.floor((x - grid.origin) / grid.h)
    is_exercised = False
    if rolled.has_stepped and min(grid.time_values[below], grid.time_values[below + 1]) <= 0.0:
        # Past the boundary the continued time value rises again, the wrong way.
        is_exercised = (
            local.time_value <= 0.0 or local.first * (grid.time_values[below + 1] - grid.time_values[below]) <= 0.0
        )
    price = local.time_value + timeline.sign * (X - timeline.cash_today)
    return Solved(price, local, rolled.may_be_exercised, is_exercised, rolled.work)


@inlined
def _wiped_out(timeline: Timeline, X: float) -> float:
    """The largest dividend, weighted by the chance that it takes the whole spot. That kink is corrected less well."""
    most = 0.0
    for index in range(timeline.period_count):
        period = period_at(timeline, index)
        if period[SHIFT] > _MOST_WIPED * X:
            distance = max(math.log(X / period[PAID]) - 0.5 * period[END], 0.0)
            most = max(most, period[SHIFT] * math.exp(-0.5 * distance * distance / period[END]))
    return most


@subroutine
def european_price(timeline: Timeline, option: Option, tolerance: float, memory: Memory) -> float:
    if timeline.total_shift > 0.0:
        price = solve(timeline, option, EUROPEAN, tolerance, memory).price
        return 0.0 if price < 0.0 else price
    return closed_form(timeline, spot_of(timeline, option)) if timeline.is_laid_out else math.nan


@inlined
def closed_form(timeline: Timeline, X: float) -> float:
    """The European price where no dividend shifts X."""
    last = period_at(timeline, timeline.period_count - 1)
    stock, cash = last[STOCK_AFTER] * X, last[CASH_AFTER]
    receive, pay = (stock, cash) if timeline.sign > 0.0 else (cash, stock)
    return exchange(receive, pay, math.log(receive / pay), math.sqrt(timeline.variance))
