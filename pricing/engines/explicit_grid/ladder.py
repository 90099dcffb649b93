"""One option's prices at many spots. Spots that lie together are read from one roll-back."""

import math

from pricing.engines.explicit_grid.aim import AMERICAN, EUROPEAN, Aim
from pricing.engines.explicit_grid.grid import is_empty
from pricing.engines.explicit_grid.price import can_solve, closed_form, read_at, resolution_at
from pricing.engines.explicit_grid.rollback import roll_back
from pricing.engines.explicit_grid.timeline import (
    CASH_AFTER,
    CASH_DECAY,
    IS_LULL,
    LAST_SEGMENT,
    STOCK_AFTER,
    STOCK_DECAY,
    Option,
    Timeline,
    period_at,
)
from pricing.numerics import Array
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import Memory, from_row

_WIDEST_RANGE = 40.0
"""Of one roll-back, in standard deviations. Over more, a short life has too many nodes between its spots. Tuned."""
_WIDEST_RATIO = 3.0
"""Of one roll-back's highest X to its lowest, whose tolerance all of them pay for. Tuned."""
_RIPPLE = 0.4
"""The most error beside today's boundary, in f·h². A whole range is halved for it, so no more than it needs. Tuned."""
_AT_PAYOFF = 0.25
"""As a share of the tolerance. A smaller time value cannot be told from exercise. Tuned."""


@subroutine
def fill_ladder(timeline: Timeline, option: Option, tolerance: float, memory: Memory, ladder: Array) -> None:
    """`ladder` holds negated spots, so that the sign tells which have become prices. The rest are left as they are."""
    strike, escrow = option.strike, 1.0 - timeline.cash_today
    may_exercise_now = option.is_american and option.earliest_exercise == 0.0
    ratio, done = min(math.exp(_WIDEST_RANGE * math.sqrt(timeline.variance)), _WIDEST_RATIO), 0.0
    while True:
        lowest, highest = _next_range(timeline, ladder, strike, done, ratio)
        if lowest == math.inf:
            return
        resolution = resolution_at(timeline, lowest, tolerance)
        finest = math.sqrt(resolution.tolerance / (_RIPPLE * _largest_flow(timeline, highest)))
        aim = Aim(AMERICAN if option.is_american else EUROPEAN, math.log(lowest), math.log(highest), finest)
        rolled = roll_back(timeline, aim, resolution, memory)
        if is_empty(rolled.grid):
            # A narrower range may fit. A single spot that does not is left.
            ratio, done = (math.sqrt(min(ratio, highest / lowest)), done) if highest > lowest else (ratio, highest)
            continue
        done = highest
        for place in range(len(ladder)):
            spot = -ladder[place]
            X = spot / strike - escrow
            if not (spot > 0.0 and lowest <= X <= highest and can_solve(timeline, X)):
                continue
            solved = read_at(timeline, rolled, X, math.log(X))
            price = strike * solved.price
            intrinsic = max(0.0, option.sign * (spot - strike)) if may_exercise_now else 0.0
            if intrinsic > 0.0 and (solved.is_exercised or price - intrinsic < _AT_PAYOFF * tolerance * spot):
                price = intrinsic
            if math.isfinite(price):
                ladder[place] = max(intrinsic, price, strike * _european_floor(timeline, X, resolution.reach))


@inlined
def _next_range(timeline: Timeline, ladder: Array, strike: float, above: float, ratio: float) -> tuple[float, float]:
    """The lowest X over `above` that can be solved, or infinity; and the highest within `ratio` of it."""
    lowest, highest, escrow = math.inf, 0.0, 1.0 - timeline.cash_today
    for negated in ladder:
        X = -negated / strike - escrow
        if negated < 0.0 and above < X < lowest and can_solve(timeline, X):
            lowest = X
    for negated in ladder:
        X = -negated / strike - escrow
        if negated < 0.0 and highest < X <= ratio * lowest:
            highest = X
    return lowest, highest


@inlined
def _largest_flow(timeline: Timeline, highest: float) -> float:
    """About the most that f can be at a boundary, up to X = `highest`."""
    most = 0.0
    for index in range(int(period_at(timeline, timeline.period_count - 1)[LAST_SEGMENT]) + 1):
        segment = from_row(timeline.segments, index)
        level, slope = -timeline.sign * segment[CASH_DECAY], timeline.sign * segment[STOCK_DECAY]
        most = most if segment[IS_LULL] > 0.0 else max(most, level, level + slope * highest)
    return most


@inlined
def _european_floor(timeline: Timeline, X: float, reach: float) -> float:
    """The European price where it has a closed form, and otherwise the forward's value."""
    if timeline.total_shift == 0.0:
        return closed_form(timeline, X)
    last = period_at(timeline, timeline.period_count - 1)
    forward = timeline.sign * (last[STOCK_AFTER] * (X - timeline.total_shift) - last[CASH_AFTER])
    # A spot that falls below the dividends does not pay them in full, which costs a put.
    fall = reach * math.sqrt(timeline.variance) + 0.5 * timeline.variance
    return forward if timeline.sign > 0.0 or timeline.total_shift * math.exp(fall) < X else 0.0
