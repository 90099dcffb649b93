"""The two ways back in time between dates: one convolution where nobody exercises, and explicit steps elsewhere."""

import math

from pricing.engines.explicit_grid.grid import Grid, extend, rows_covering, with_rows
from pricing.engines.explicit_grid.timeline import (
    CASH_DECAY,
    FIRST_SEGMENT,
    HIGH_AT_START,
    LAST_SEGMENT,
    LOW_AT_START,
    START,
    STOCK_DECAY,
    Timeline,
    discount_factors,
    start_of,
)
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import (
    WIDTH,
    Memory,
    at_least,
    at_most,
    fma,
    from_row,
    left_neighbours,
    load,
    load_at,
    right_neighbours,
    scratch,
    some,
    splat,
    sqrt,
    store,
    total,
)
from pricing.numerics.simd_math import LANE, exp

MARGIN = 5.0
"""Nodes kept beyond the range that matters, for interpolation."""
MOST_KERNEL_ROWS = 96
"""Of weights on each side of a convolution's centre."""
_WEIGHT_ROWS = 2 * MOST_KERNEL_ROWS
_KERNEL_REACH = 6.2
_STEPS_PER_TRIM = 16
# The ghost value's slope is infinite at G = 0, so it is held level below this share of A.
GHOST_FLOOR = 0.002


@inlined
def kernel_rows(variance: float, h: float) -> int:
    return int((_KERNEL_REACH * math.sqrt(variance) + 0.5 * variance) / (WIDTH * h)) + 1


@inlined
def range_at(timeline: Timeline, period: Memory, v: float, reach: float) -> tuple[float, float]:
    """The range of x that matters at a time in the period. x drifts down weighted as cash, and up as stock."""
    start = start_of(timeline, period)
    width = reach * (math.sqrt(max(v, start)) - math.sqrt(start)) + 0.5 * (v - start)
    return period[LOW_AT_START] - width, period[HIGH_AT_START] + width


@inlined
def _rows_at(grid: Grid, timeline: Timeline, period: Memory, v: float, reach: float) -> tuple[int, int]:
    low, high = range_at(timeline, period, v, reach)
    first, end = rows_covering(grid, low - MARGIN * grid.h, high + MARGIN * grid.h)
    return max(first, grid.first), min(end, grid.end)


@inlined
def segment_at(timeline: Timeline, period: Memory, v: float) -> int:
    index = int(period[LAST_SEGMENT])
    while index > int(period[FIRST_SEGMENT]) and timeline.segments[index * WIDTH + START] > v:
        index -= 1
    return index


@inlined
def factors_at(timeline: Timeline, period: Memory, v: float) -> tuple[float, float]:
    return discount_factors(from_row(timeline.segments, segment_at(timeline, period, v)), v)


@inlined
def flow_at(timeline: Timeline, period: Memory, v: float) -> tuple[float, float]:
    """f as level + slope·X."""
    segment = from_row(timeline.segments, segment_at(timeline, period, v))
    cash, stock = discount_factors(segment, v)
    return -timeline.sign * cash * segment[CASH_DECAY], timeline.sign * stock * segment[STOCK_DECAY]


@subroutine
def convolve(grid: Grid, timeline: Timeline, period: Memory, later: float, earlier: float, reach: float) -> Grid:
    """Back from v = `later` to `earlier` without exercise, by the trapezoidal rule on the lognormal density.

    That rule's error falls like exp(−2π²·variance/h²), so it is exact to 1e-8 once the variance reaches h².
    """
    weights, h, variance = scratch(_WEIGHT_ROWS), grid.h, later - earlier
    half, mass = kernel_rows(variance, h), splat(0.0)
    for row in range(2 * half):
        distance = fma(load(LANE, 0) + (row - half) * WIDTH, h, 0.5 * variance)
        weight = exp(distance * distance * (-0.5 / variance))
        store(weights, row, weight)
        mass = mass + weight
    scale = 1.0 / total(mass)
    first, end = _rows_at(grid, timeline, period, earlier, reach)
    extend(grid, first - half, end + half + 1)
    (cash, stock), (cash_then, stock_then) = factors_at(timeline, period, earlier), factors_at(timeline, period, later)
    level, slope = timeline.sign * (cash - cash_then), timeline.sign * (stock_then - stock)
    taps = int((_KERNEL_REACH * math.sqrt(variance) + 0.5 * variance) / h) // 2 * 2 + 2
    taps, centre = min(taps, half * WIDTH), half * WIDTH
    for row in range(first, end):
        # Four sums, so that none waits for its own last term.
        a = b = c = d = splat(0.0)
        for j in range(-taps, taps, 4):
            at = row * WIDTH + j
            a = fma(load_at(grid.gaps, at), weights[centre + j], a)
            b = fma(load_at(grid.gaps, at + 1), weights[centre + j + 1], b)
            c = fma(load_at(grid.gaps, at + 2), weights[centre + j + 2], c)
            d = fma(load_at(grid.gaps, at + 3), weights[centre + j + 3], d)
        store(grid.spare, row, fma((a + b) + (c + d), scale, fma(load(grid.nodes, row), slope, level)))
    return Grid(grid.spare, grid.gaps, grid.nodes, grid.origin, h, first, end)


@subroutine
def step_back(grid: Grid, timeline: Timeline, period: Memory, v: float, steps: int, reach: float) -> Grid:
    """Explicit steps with exercise from `v`, in place, each of variance h²/3.

    A step is G ← max(down·G₋ + middle·G + up·G₊ − F + ghost/6, 0), where F is what exercise earns over it. The
    weights keep 1 and X exact and match the density's fourth moment. Beside an edge G = A·y², with A = 3F and y in
    cells, so the last held node lies √(G/A) cells from the edge. Its exercised neighbour holds 0 where the parabola
    would give ghost = (√A − √G)². Adding that back makes a resting edge exact wherever it lies between nodes, and
    leaves a moving one an error that cancels over each cell it crosses. The drift of x and the slope of A
    bend the parabola; to first order in h that adds ±h·(A − G)·(1 − 2·A_x/A)/6 to the ghost, + for a put.
    """
    G, X, h, sign = grid.gaps, grid.nodes, grid.h, timeline.sign
    dv, half_ratio = h * h / 3.0, math.exp(0.5 * h)
    mesh_ratio = 1.0 / (6.0 + h * h * (0.25 + h * h / 320.0))
    up, down = mesh_ratio / half_ratio, mesh_ratio * half_ratio
    middle = 1.0 - up - down
    extend(grid, grid.first - 1, grid.end + 1)
    first, end = grid.first, grid.end
    # The nodes just outside the rows in use follow the flow but do not diffuse.
    below, above = max(G[first * WIDTH - 1], 0.0), max(G[end * WIDTH], 0.0)
    cash, stock = factors_at(timeline, period, v)
    segment_start, cash_growth, stock_growth, first_start = math.inf, 1.0, 1.0, start_of(timeline, period)
    for step in range(steps):
        if step % _STEPS_PER_TRIM == _STEPS_PER_TRIM - 1:
            new_first, new_end = _rows_at(with_rows(grid, first, end), timeline, period, v, reach)
            below = G[new_first * WIDTH - 1] if new_first > first else below
            above = G[new_end * WIDTH] if new_end < end else above
            first, end = new_first, new_end
        v -= dv
        cash_then, stock_then = cash, stock
        if v < segment_start:
            segment = from_row(timeline.segments, segment_at(timeline, period, v))
            segment_start = segment[START] if segment[START] > first_start else -math.inf
            cash, stock = discount_factors(segment, v)
            cash_growth, stock_growth = math.exp(segment[CASH_DECAY] * dv), math.exp(segment[STOCK_DECAY] * dv)
        else:
            cash, stock = cash * cash_growth, stock * stock_growth
        level, slope = 3.0 * sign * (cash_then - cash), 3.0 * sign * (stock - stock_then)
        previous, current = splat(below), load(G, first)
        for row in range(first, end):
            following = load(G, row + 1) if row + 1 < end else splat(above)
            left, right = left_neighbours(previous, current), right_neighbours(current, following)
            A = fma(load(X, row), slope, level)
            new = fma(right, up, fma(left, down, fma(A, -1.0 / 3.0, current * middle)))
            if some(current < A):
                # This passes the ghost beside a smooth-fit edge, and is not positive where both neighbours are held.
                limit = fma(at_most(left, right), -4.0, fma(current, -2.0, left + right))
                if some((current < A) & (limit > 0.0)):
                    A = at_least(A, 1e-100)
                    held = at_most(at_least(current, GHOST_FLOOR * A), A)
                    tilt = (level / A - 0.5) * (-sign * h / 3.0)
                    ghost = fma(sqrt(A * held), -2.0, fma(A - held, tilt, A + held))
                    new = fma(at_most(ghost, at_least(limit, 0.0)), 1.0 / 6.0, new)
                new = at_least(new, 0.0)
            store(G, row, new)
            previous, current = current, following
        below = max(below - (level + slope * X[first * WIDTH - 1]) / 3.0, 0.0)
        above = max(above - (level + slope * X[end * WIDTH]) / 3.0, 0.0)
    return with_rows(grid, first, end)
