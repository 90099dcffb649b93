"""The range of x that matters at each time: what can be reached from today's, and can still end in the money."""

import math

from pricing.engines.explicit_grid.grid import Grid, rows_covering
from pricing.engines.explicit_grid.timeline import (
    CASH,
    CASH_AFTER,
    CASH_BEFORE,
    CASH_DECAY,
    END,
    FIRST_SEGMENT,
    HIGH_AT_END,
    HIGH_AT_START,
    IS_CUT,
    IS_MOVE,
    LAST_SEGMENT,
    LOW_AT_END,
    LOW_AT_START,
    MAY_EXERCISE,
    ORIGIN,
    SHIFT,
    STOCK,
    STOCK_AFTER,
    STOCK_BEFORE,
    WORTHLESS,
    Timeline,
    period_at,
    start_of,
)
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import Memory, from_row

MARGIN = 4.0
"""Nodes kept beyond the range, for interpolation."""
_FLOOR_SHARE, _FLOOR_DEVIATIONS = 0.3, 2.0
"""After a dividend, the range ends at this share of it, less so many of the next period's deviations. Tuned."""
_INTEREST_SHARE, _DEEPEST_FLOOR = 0.4, 2e-3
"""A put's goes on down to this share of the interest on the strike, but not below this share of that end. Tuned."""


@subroutine
def mark_ranges(timeline: Timeline, low: float, high: float, reach: float, is_american: bool) -> int:
    """Follows today's range of x forward through the periods.

    Returns how many periods matter: none does after a dividend that takes the whole spot on every path.
    """
    _mark_worthless(timeline)
    origin = low if timeline.sign > 0.0 else high
    for index in range(timeline.period_count):
        period = period_at(timeline, index)
        period[ORIGIN] = origin
        start, end, shift = start_of(timeline, period), period[END], period[SHIFT]
        period[LOW_AT_START], period[HIGH_AT_START] = low, high
        width = reach * (math.sqrt(end) - math.sqrt(start)) + 0.5 * (end - start)
        low, high = low - width, high + width
        period[LOW_AT_END], period[HIGH_AT_END] = low, high
        if shift > 0.0 and index + 1 < timeline.period_count:
            highest = math.exp(high) - shift
            if highest <= 0.0:
                return index + 1
            # Below this G is straight: the next dividend takes the spot, and a put that can be exercised is.
            later, may_exercise = index + 1, period_at(timeline, index + 1)[MAY_EXERCISE] > 0.0
            while period_at(timeline, later)[IS_CUT] > 0.0:
                later += 1
                may_exercise = may_exercise or period_at(timeline, later)[MAY_EXERCISE] > 0.0
            following = period_at(timeline, later)
            least = _FLOOR_SHARE * min(shift, highest, following[SHIFT] if following[SHIFT] > 0.0 else 1.0)
            least *= math.exp(-_FLOOR_DEVIATIONS * math.sqrt(following[END] - end))
            if is_american and timeline.sign < 0.0 and may_exercise:
                # Where a rate to come is negative, that may happen at any spot, however low.
                earns = _earns_from(timeline, period_at(timeline, index + 1))
                interest = period[CASH_AFTER] - following[CASH_BEFORE] if earns else 0.0
                least = min(least, max(_INTEREST_SHARE * interest, _DEEPEST_FLOOR * least))
            lowest = math.exp(low) - shift
            low, high = math.log(max(lowest, least)), math.log(highest)
            if timeline.sign < 0.0:
                origin += high - period[HIGH_AT_END]
            else:
                origin += low - period[LOW_AT_END] if lowest > least else math.nan
    return timeline.period_count


@inlined
def _mark_worthless(timeline: Timeline) -> None:
    """Shifts and escrow are counted only where they widen the range."""
    is_put, escrow = timeline.sign < 0.0, 1.0 - timeline.cash_today
    X = 0.0 if is_put else math.inf
    for index in range(timeline.period_count - 1, -1, -1):
        period = period_at(timeline, index)
        if is_put:
            X = max(X, period[CASH_AFTER] / period[STOCK_AFTER]) + period[SHIFT]
        else:
            X = min(X, period[CASH_BEFORE] / period[STOCK_BEFORE])
        for k in range(int(period[FIRST_SEGMENT]), int(period[LAST_SEGMENT]) + 1):
            segment = from_row(timeline.segments, k)
            X = max(X, segment[CASH] / segment[STOCK]) if is_put else min(X, (segment[CASH] - escrow) / segment[STOCK])
        period[WORTHLESS] = math.log(X)
        if not is_put and index + 1 < timeline.period_count:
            # The kink that exercise leaves at this date is sought on the next period's grid.
            kink, following = period[CASH_BEFORE] / period[STOCK_BEFORE] - period[SHIFT], period_at(timeline, index + 1)
            following[WORTHLESS] = min(following[WORTHLESS], math.log(kink)) if kink > 0.0 else math.nan


@inlined
def _earns_from(timeline: Timeline, period: Memory) -> bool:
    """Whether every forward rate from this period on is above zero."""
    last = int(period_at(timeline, timeline.period_count - 1)[LAST_SEGMENT])
    earns = True
    for index in range(int(period[FIRST_SEGMENT]), last + 1):
        segment = from_row(timeline.segments, index)
        earns = earns and (segment[CASH_DECAY] > 0.0 or segment[IS_MOVE] > 0.0)
    return earns


@inlined
def _range_at(timeline: Timeline, period: Memory, v: float, reach: float) -> tuple[float, float]:
    """The range of x that matters at a time in the period. x drifts down weighted as cash, and up as stock."""
    start = start_of(timeline, period)
    width = reach * (math.sqrt(max(v, start)) - math.sqrt(start)) + 0.5 * (v - start)
    return period[LOW_AT_START] - width, period[HIGH_AT_START] + width


@inlined
def range_over(timeline: Timeline, period: Memory, earlier: float, later: float, reach: float) -> tuple[float, float]:
    """For a grid that serves between two times in the period.

    Out of the money it ends where a Brownian bridge from today's spot to the strike does. Beyond, G is straight.
    """
    low, high = _range_at(timeline, period, later, reach)
    outward, whole = -timeline.sign, timeline.variance
    way = outward * (period[WORTHLESS] - period[ORIGIN])
    v = min(max(0.5 * whole * (1.0 + way / math.sqrt(way * way + reach * reach * whole)), earlier), later)
    edge = period[ORIGIN] + outward * (way * v / whole + reach * math.sqrt(max(v * (whole - v), 0.0) / whole))
    least = reach * math.sqrt(later - earlier)
    if outward > 0.0:
        return low, min(max(edge, low + least), high) if edge < high else high
    return max(min(edge, high - least), low) if edge > low else low, high


@inlined
def rows_at(grid: Grid, timeline: Timeline, period: Memory, v: float, reach: float) -> tuple[int, int]:
    low, high = _range_at(timeline, period, v, reach)
    first, end = rows_covering(grid, low - MARGIN * grid.h, high + MARGIN * grid.h)
    return max(first, grid.first), min(end, grid.end)
