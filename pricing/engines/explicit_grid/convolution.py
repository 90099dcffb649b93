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
    Lanes,
    Memory,
    fma,
    from_row,
    lanes_from,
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
def _reach(variance: float) -> float:
    return _KERNEL_REACH * math.sqrt(variance) + 0.5 * variance


@inlined
def kernel_rows(variance: float, h: float) -> int:
    return int(_reach(variance) / (WIDTH * h) + 0.125) + 1


@subroutine
def convolve(grid: Grid, timeline: Timeline, period: Memory, later: float, earlier: float, reach: float) -> Grid:
    """Back from v = `later` to `earlier` without exercise, by the trapezoidal rule on the lognormal density.

    That rule's error falls like exp(−2π²·variance/h²), so it is exact to 1e-8 once the variance reaches h².
    """
    weights, h, variance = scratch(_WEIGHT_ROWS), grid.h, later - earlier
    count, mass = int(2.0 * _reach(variance) / (WIDTH * h) + 0.25) + 1, splat(0.0)
    centre = count * WIDTH // 2
    for row in range(count):
        distance = fma(load(LANE, 0) + (row * WIDTH - centre), h, 0.5 * variance)
        weight = exp(distance * distance * (-0.5 / variance))
        store(weights, row, weight)
        mass = mass + weight
    scale, half = 1.0 / total(mass), (count + 1) // 2
    first, end = rows_at(grid, timeline, period, earlier, reach)
    extend(grid, first - half, end + half + 1)
    (cash, stock), (cash_then, stock_then) = factors_at(timeline, period, earlier), factors_at(timeline, period, later)
    level, slope = timeline.sign * (cash - cash_then), timeline.sign * (stock_then - stock)
    # Each load serves eight weights. The sum for the k-th weight of every row belongs k nodes further down.
    a, b, c, d, e, f, g, i = _sums(grid.time_values, first * WIDTH - centre, weights, count)
    for row in range(first, end):
        A, B, C, D, E, F, G, J = _sums(grid.time_values, (row + 1) * WIDTH - centre, weights, count)
        near = (a + lanes_from(b, B, 1)) + (lanes_from(c, C, 2) + lanes_from(d, D, 3))
        far = (lanes_from(e, E, 4) + lanes_from(f, F, 5)) + (lanes_from(g, G, 6) + lanes_from(i, J, 7))
        store(grid.spare, row, fma(near + far, scale, fma(load(grid.nodes, row), slope, level)))
        a, b, c, d, e, f, g, i = A, B, C, D, E, F, G, J
    return Grid(grid.spare, grid.time_values, grid.nodes, grid.origin, h, first, end)


@inlined
def _sums(time_values: Memory, start: int, weights: Memory, count: int) -> tuple[Lanes, ...]:
    a = b = c = d = e = f = g = i = splat(0.0)
    for row in range(count):
        G, w = load_at(time_values, start + row * WIDTH), from_row(weights, row)
        a, b, c, d = fma(G, w[0], a), fma(G, w[1], b), fma(G, w[2], c), fma(G, w[3], d)
        e, f, g, i = fma(G, w[4], e), fma(G, w[5], f), fma(G, w[6], g), fma(G, w[7], i)
    return a, b, c, d, e, f, g, i
