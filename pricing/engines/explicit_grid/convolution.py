"""The way back in time where nobody exercises: one convolution."""

import math

from pricing.engines.explicit_grid.grid import Grid, extend
from pricing.engines.explicit_grid.ranges import rows_at
from pricing.engines.explicit_grid.timeline import (
    Timeline,
    factors_at,
)
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import (
    WIDTH,
    Memory,
    fma,
    load,
    load_at,
    scratch,
    splat,
    store,
    total,
)
from pricing.numerics.simd_math import LANE, exp

MOST_KERNEL_ROWS = 96
"""Of weights on each side of a convolution's centre."""
_WEIGHT_ROWS = 2 * MOST_KERNEL_ROWS
_KERNEL_REACH = 6.2
"""In standard deviations. The normal tails beyond it weigh 6e-10."""


@inlined
def kernel_rows(variance: float, h: float) -> int:
    return int((_KERNEL_REACH * math.sqrt(variance) + 0.5 * variance) / (WIDTH * h)) + 1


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
    first, end = rows_at(grid, timeline, period, earlier, reach)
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
            a = fma(load_at(grid.time_values, at), weights[centre + j], a)
            b = fma(load_at(grid.time_values, at + 1), weights[centre + j + 1], b)
            c = fma(load_at(grid.time_values, at + 2), weights[centre + j + 2], c)
            d = fma(load_at(grid.time_values, at + 3), weights[centre + j + 3], d)
        store(grid.spare, row, fma((a + b) + (c + d), scale, fma(load(grid.nodes, row), slope, level)))
    return Grid(grid.spare, grid.time_values, grid.nodes, grid.origin, h, first, end)
