"""Today's critical prices on strike 1. They come from roll-backs of their own, so they do not depend on the spot."""

import math
from typing import NamedTuple

from pricing.engines.explicit_grid.aim import FAR_BOUNDARY, NEAR_BOUNDARY, Aim, Purpose
from pricing.engines.explicit_grid.grid import NO_NODE, Grid, is_empty, last_held
from pricing.engines.explicit_grid.resolution import Resolution, resolution_for
from pricing.engines.explicit_grid.rollback import roll_back
from pricing.engines.explicit_grid.timeline import (
    CASH_AFTER,
    CASH_BEFORE,
    END,
    IS_LULL,
    LAST_SEGMENT,
    MAY_EXERCISE,
    SHIFT,
    SIGMA,
    START,
    STOCK_AFTER,
    STOCK_BEFORE,
    Timeline,
    flow_at,
    period_at,
)
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import WIDTH, Memory

_FOUND, _ALL_HELD, _ALL_EXERCISED, _FAILED = range(4)
_MOST_BANDS, _MOST_PASSES, _MOST_SEARCHES = 3, 4, 8
"""Limits on loops: intervals tried, passes over the dates to bound one, and roll-backs to find its boundary."""
# Exercise must earn this share of the strike before the first date, or it is lost among the grid's errors.
_LEAST_GAIN = 1e-9
_FARTHEST = 12.0
"""In x, from the strike."""
_JUST_PAST, _TIE = 1e-9, 1e-14
"""Shares that keep rounding from finding the same interval again, and from breaking a tie."""

# The rest are tuned.
_TAIL_SCALE, _TAIL_MARGIN = 0.3, 0.3
"""Of the first guess at how many deviations from the strike the boundary lies."""
_REACH, _DENSITY, _STEP_DENSITY, _KINK_DENSITY = 3.7, 3.0, 4.0, 2.0
_STANDARD, _DENSITY_POWER = 3e-4, 0.3
"""The search's `Resolution` at the tolerance of `standard`, and how its step density grows as that falls."""
_SPACING_ERROR, _LEAST_STEADY, _WIDEST_SPACING = 0.25, 0.01, 60.0
"""The error in h²/deviation; that deviation's least share of the first period's; the most h in tolerances."""
_NEAR_WIPEOUT, _SLACK, _DEEPEST = 3.0, 0.4, 8.0
"""In deviations: from a spot that the dividend takes whole, beyond the range aimed at, and before giving up."""
_SHALLOW, _SHALLOW_SLACK, _SHALLOW_SPACING = 0.5, 0.1, 0.05
"""A slope below this share of the one supposed is sought again, with this slack and h, in deviations."""
_LEAST_CELLS, _MOST_CELLS = -0.5, 1.7
"""How far past the last held node a boundary is believed."""


class Region(NamedTuple):
    """Where exercise pays today. NaN for a boundary that does not exist."""

    near: float
    far: float
    is_settled: bool


class _Interval(NamedTuple):
    """In X. `near` is NaN for an empty one; `far` is NaN if it has no end."""

    near: float
    far: float


@inlined
def is_in_region(region: Region, sign: float, spot: float, margin: float) -> bool:
    return sign * (spot - region.near) >= margin * spot and not sign * (spot - region.far) > -margin * spot


@subroutine
def region_today(timeline: Timeline, tolerance: float, memory: Memory) -> Region:
    """`tolerance` is the aim for the error as a share of the critical price.

    Volatility only makes waiting worth more, so the region lies within the one that it would be without any.
    """
    first, sign, escrow = period_at(timeline, 0), timeline.sign, 1.0 - timeline.cash_today
    level, slope = flow_at(timeline, first, 0.0)
    if first[MAY_EXERCISE] == 0.0 or (level <= 0.0 and slope <= 0.0):
        return Region(math.nan, math.nan, timeline.is_in_domain)
    start = timeline.cash_today
    for _ in range(_MOST_BANDS):
        bounds = _without_volatility(timeline, start, level, slope)
        if math.isnan(bounds.near):
            return Region(math.nan, math.nan, timeline.is_in_domain)
        gain = max(abs(level), abs(slope) * bounds.near) * first[END]
        if not (timeline.is_in_domain and gain > _LEAST_GAIN and abs(math.log(bounds.near)) < _FARTHEST):
            break
        status, near = _search(timeline, bounds, NEAR_BOUNDARY, tolerance, memory)
        if status == _FOUND:
            if math.isnan(bounds.far):
                return Region(near + escrow, math.nan, True)
            status, far = _search(timeline, _Interval(near, bounds.far), FAR_BOUNDARY, tolerance, memory)
            return Region(near + escrow, far + escrow, status == _FOUND and sign * (far - near) > 0.0)
        if status != _ALL_HELD or math.isnan(bounds.far):
            break
        # Volatility has closed this band. A put may still be exercised where the next dividend takes the whole spot.
        start = bounds.far * (1.0 + sign * _JUST_PAST)
    return Region(math.nan, math.nan, False)


@inlined
def _without_volatility(timeline: Timeline, start: float, flow_level: float, flow_slope: float) -> _Interval:
    """The first interval from `start` into the money in which exercise beats the next instant and every date.

    Against each, exercise gains level + slope·X; a put also gains wherever X is below the interest on the strike.
    """
    sign, X, far = timeline.sign, start, math.nan
    for _ in range(_MOST_PASSES):
        before, paid, far = X, 0.0, math.nan
        for rival in range(2 * timeline.period_count + 1):
            level, slope, interest = flow_level, flow_slope, 0.0
            if rival:
                period, is_after = period_at(timeline, (rival - 1) // 2), rival % 2 == 0
                paid += period[SHIFT] if is_after else 0.0
                cash = period[CASH_AFTER if is_after else CASH_BEFORE]
                stock = period[STOCK_AFTER if is_after else STOCK_BEFORE]
                level, slope = sign * (cash - timeline.cash_today + stock * paid), sign * (1.0 - stock)
                interest = timeline.cash_today - cash if sign < 0.0 and paid > 0.0 else 0.0
            root = -level / slope
            if interest < X and level + slope * X < -_TIE * abs(level):
                X = max(root, interest) if sign * slope > 0.0 else interest
                if not X > 0.0:
                    return _Interval(math.nan, math.nan)
            elif sign * slope < 0.0 and root > interest and interest < X and not sign * (root - far) > 0.0:
                far = root
        if before == X:
            break
    return _Interval(X, far)


@inlined
def _search(
    timeline: Timeline, bounds: _Interval, purpose: Purpose, tolerance: float, memory: Memory
) -> tuple[int, float]:
    """Looks in a range that begins at the bound on that side, and moves it until it holds the boundary."""
    first, sign = period_at(timeline, 0), timeline.sign
    bound, other = (bounds.near, bounds.far) if purpose == NEAR_BOUNDARY else (bounds.far, bounds.near)
    inward, outer, limit = sign if purpose == NEAR_BOUNDARY else -sign, math.log(bound), math.log(other)
    level, slope = flow_at(timeline, first, 0.0)
    flow, until_date = max(abs(level), abs(slope) * bound), math.sqrt(first[END])
    if timeline.segments[IS_LULL] > 0.0:
        # Its burst says nothing of how deep the boundary lies, so it is spread over a year.
        flow *= timeline.segments[SIGMA] ** 2 / timeline.variance
    # The next dividend takes so low a spot whole, and then nothing that comes later matters.
    deviation = until_date if bound < first[SHIFT] else math.sqrt(timeline.variance)
    # The less exercise earns, the further into the strike's tail the boundary lies.
    tail = math.sqrt(2.0 * math.log(1.0 + _TAIL_SCALE / (flow * deviation))) + _TAIL_MARGIN
    depth = max(tail * deviation - abs(outer), deviation)
    inner = outer + inward * depth
    supposed = min(flow * deviation, bound)  # The slope of the time value in x, a little way from the boundary.
    step_density = _STEP_DENSITY * (_STANDARD / tolerance) ** _DENSITY_POWER
    resolution = Resolution(tolerance * supposed, _REACH, _DENSITY, step_density, _KINK_DENSITY)
    # The boundary's error is about h² over the deviation for which today's flow holds; more beside a wiped-out spot.
    until_knot = math.sqrt(timeline.segments[WIDTH + START]) if first[LAST_SEGMENT] > 0.0 else until_date
    steady = max(until_knot, _LEAST_STEADY * until_date)
    finest = min(math.sqrt(tolerance * steady / _SPACING_ERROR), _WIDEST_SPACING * tolerance)
    if first[SHIFT] > 0.0 and abs(outer - math.log(first[SHIFT])) < _NEAR_WIPEOUT * deviation:
        finest *= 0.5
    for _ in range(_MOST_SEARCHES):
        inner = limit if inward * (inner - limit) > 0.0 else inner
        aim = Aim(purpose, min(outer, inner), max(outer, inner), finest)
        rolled = roll_back(timeline, aim, resolution, memory)
        if is_empty(rolled.grid):
            break
        status, X, steepness = _ALL_HELD, math.nan, 0.0
        if rolled.has_stepped:
            status, X, steepness = _boundary_on(rolled.grid, int(inward), level, slope)
        if status == _FOUND:
            x, slack = math.log(X), _SLACK * deviation
            if steepness < _SHALLOW * supposed:
                # Exercise has only just begun to pay, so a small error in the time value moves the boundary far.
                supposed, slack, finest = (
                    steepness,
                    _SHALLOW_SLACK * deviation,
                    min(finest, _SHALLOW_SPACING * until_date),
                )
                resolution = resolution_for(tolerance * steepness, deviation * min(X, 1.0))
            elif aim.low - slack <= x <= aim.high + slack:
                return _FOUND, X
            outer, inner = x - inward * slack, x + inward * slack
        elif status == _ALL_EXERCISED:
            outer, inner = outer - inward * depth, outer
        elif status == _FAILED or inner == limit or abs(inner - math.log(bound)) > _DEEPEST * deviation:
            return status, math.nan
        else:
            outer, inner = inner, inner + inward * 2.0 * depth
    return _FAILED, math.nan


@inlined
def _boundary_on(grid: Grid, inward: int, flow_level: float, flow_slope: float) -> tuple[int, float, float]:
    """The boundary and, if it is advancing, the slope in x of the time value ahead of it.

    They come from the last three held nodes, taking the boundary to move at a steady speed.

    At a distance y the time value then obeys G″ = 2A + P·G′ for some P, and so G′ = 2A·y + P·G. That holds for a
    resting boundary, beside which G is a parabola, and for one so fast that G seems to have a kink.
    """
    G, X, held = grid.time_values, grid.nodes, last_held(grid, inward, 0.0, 0.0)
    if held == NO_NODE:
        return _ALL_HELD, math.nan, 0.0
    if G[held] <= 0.0:
        return _ALL_EXERCISED, math.nan, 0.0
    middle, outer = held - inward, held - 2 * inward
    if not (grid.first * WIDTH <= outer < grid.end * WIDTH and G[outer] > 0.0 and G[middle] > 0.0):
        return _FAILED, math.nan, 0.0
    near_step, far_step = abs(X[middle] - X[held]), abs(X[outer] - X[middle])
    near_slope, far_slope = (G[middle] - G[held]) / near_step, (G[outer] - G[middle]) / far_step
    second = 2.0 * (far_slope - near_slope) / (near_step + far_step)
    first, boundary = near_slope + 0.5 * second * near_step, X[held]
    for _ in range(2):
        A = (flow_level + flow_slope * boundary) / (boundary * boundary)
        P = (second - 2.0 * A) / first
        corrected = first - min(max(P * near_step, -1.0), 1.0) * second * far_step / 6.0
        P = (second - 2.0 * A) / corrected
        boundary = X[middle] + inward * (corrected - P * G[middle]) / (2.0 * A)
    cells = inward * (boundary - X[held]) / near_step
    return (
        _FOUND if _LEAST_CELLS < cells < _MOST_CELLS else _FAILED,
        boundary,
        -2.0 * A * boundary / P if P < 0.0 else math.inf,
    )
