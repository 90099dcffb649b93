"""The time value on evenly spaced nodes, and what can be read from it."""

import math
from typing import NamedTuple

from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import WIDTH, Memory, fma, from_row, load, some, store
from pricing.numerics.simd_math import LANE, exp

GRID_ROWS = 512
"""The most in one grid. A contract that needs more goes to `finite_difference`."""
SPARE_ROWS = 2
"""Kept free on both sides of a grid, for the stencils that overhang it."""
GRIDS_ROWS = 3 * GRID_ROWS
"""The memory of one roll-back: two sets of time values, which take turns, and the nodes."""
NO_NODE = -1
_ONE_SIDED_NODES = 5
"""Of a polynomial beside a boundary, where a high degree would magnify the scheme's error. Tuned."""


class Grid(NamedTuple):
    """Node i lies at x = origin + i·h. Nodes rise, eight to a row of memory; rows `first` to `end` − 1 are in use."""

    time_values: Memory
    spare: Memory
    """Where the next grid's time values will go."""
    nodes: Memory
    """X."""
    origin: float
    h: float
    first: int
    end: int


class Local(NamedTuple):
    """The time value and its first three derivatives in x, at one point."""

    time_value: float
    first: float
    second: float
    third: float


@inlined
def first_grid(memory: Memory) -> Grid:
    return Grid(from_row(memory, 0), from_row(memory, GRID_ROWS), from_row(memory, 2 * GRID_ROWS), 0.0, 0.0, 0, 0)


@inlined
def is_empty(grid: Grid) -> bool:
    return grid.end == grid.first


@inlined
def with_rows(grid: Grid, first: int, end: int) -> Grid:
    return Grid(grid.time_values, grid.spare, grid.nodes, grid.origin, grid.h, first, end)


@inlined
def rows_covering(grid: Grid, low: float, high: float) -> tuple[int, int]:
    """The first and the end row of those that hold x from `low` to `high`, whether in use or not."""
    per_row = 1.0 / (WIDTH * grid.h)
    return math.floor((low - grid.origin) * per_row), math.floor((high - grid.origin) * per_row) + 1


@inlined
def next_grid(old: Grid, low: float, high: float, h: float, anchor: float, margin: int) -> Grid:
    """Over `old`'s spare memory, with a node on `anchor` and `margin` free rows a side. No rows if it does not fit."""
    lowest = anchor + h * math.floor((low - anchor) / h)
    first, rows = SPARE_ROWS + margin, (high - lowest) / (WIDTH * h)
    end = first + int(rows) + 1 if rows + 2 * first + 1 < GRID_ROWS else first
    return Grid(old.spare, old.time_values, old.nodes, lowest - first * WIDTH * h, h, first, end)


@inlined
def fill_nodes(grid: Grid) -> None:
    row_ratio = math.exp(WIDTH * grid.h)
    X = exp(fma(load(LANE, 0), grid.h, grid.origin + grid.first * WIDTH * grid.h))
    for row in range(grid.first, grid.end):
        store(grid.nodes, row, X)
        X = X * row_ratio


@inlined
def end_lines(grid: Grid) -> tuple[float, float, float, float]:
    """The time value beyond the lowest node and beyond the highest, each as level + slope·X."""
    G, X, low, high = grid.time_values, grid.nodes, grid.first * WIDTH, grid.end * WIDTH - 1
    low_slope, high_slope = (
        (G[low + 1] - G[low]) / (X[low + 1] - X[low]),
        (G[high] - G[high - 1]) / (X[high] - X[high - 1]),
    )
    return G[low] - low_slope * X[low], low_slope, G[high] - high_slope * X[high], high_slope


@subroutine
def extend(grid: Grid, first: int, end: int) -> None:
    """Fills the rows from `first` to `end` that are not in use, with the time value taken as linear in X."""
    low_level, low_slope, high_level, high_slope = end_lines(grid)
    row_ratio = grid.nodes[(grid.first + 1) * WIDTH - 1] / grid.nodes[grid.first * WIDTH]
    row_ratio *= grid.nodes[grid.first * WIDTH + 1] / grid.nodes[grid.first * WIDTH]
    X, inverse = load(grid.nodes, grid.first), 1.0 / row_ratio
    for row in range(grid.first - 1, first - 1, -1):
        X = X * inverse
        store(grid.nodes, row, X)
        store(grid.time_values, row, fma(X, low_slope, low_level))
    X = load(grid.nodes, grid.end - 1)
    for row in range(grid.end, end):
        X = X * row_ratio
        store(grid.nodes, row, X)
        store(grid.time_values, row, fma(X, high_slope, high_level))


@inlined
def last_held(grid: Grid, inward: int, cash: float, stock: float) -> int:
    """The node before the first at which G + cash + stock·X is not positive, going up (1) or down (−1).

    NO_NODE if there is none. The search keeps to cells with four nodes on each side, so its node may fail too.
    """
    first, end = grid.first, grid.end
    for count in range(end - first):
        row = first + count if inward > 0 else end - 1 - count
        if some(fma(load(grid.nodes, row), stock, load(grid.time_values, row) + cash) <= 0.0):
            for place in range(WIDTH):
                i = row * WIDTH + (place if inward > 0 else WIDTH - 1 - place)
                if (
                    first * WIDTH + 3 <= min(i, i - inward) < end * WIDTH - 4
                    and grid.time_values[i] + cash + stock * grid.nodes[i] <= 0.0
                ):
                    return i - inward
    return NO_NODE


@subroutine
def time_value_near(grid: Grid, x: float, is_american: bool) -> Local:
    """By a polynomial through the nearest held nodes.

    Just inside the exercise region it continues the held values smoothly, as bumps beside a boundary need.
    """
    G, position = grid.time_values, (x - grid.origin) / grid.h
    below = math.floor(position)
    start, count = below - 3, 8
    if is_american:
        # The run of held nodes that is nearest to x.
        nearest = below if G[below] > G[below + 1] else below + 1
        if G[nearest] <= 0.0:
            nearest = below - 1 if G[below - 1] > G[below + 2] else below + 2
        if G[nearest] <= 0.0:
            return Local(0.0, 0.0, 0.0, 0.0)
        low = high = nearest
        while low > max(nearest - 7, grid.first * WIDTH) and G[low - 1] > 0.0:
            low -= 1
        while high < min(nearest + 7, grid.end * WIDTH - 1) and G[high + 1] > 0.0:
            high += 1
        if low > start - 1 or high < start + count:
            # The node next to a boundary carries most of the scheme's error, so it is left out if there are enough.
            has_spare = high - low > _ONE_SIDED_NODES
            low, high = low + (has_spare and low > start - 1), high - (has_spare and high < start + count)
            count = min(_ONE_SIDED_NODES, high - low + 1)
            start = min(max(round(position) - 2, low), high - count + 1)
    return _through(G, start, count, position - start, grid.h)


@inlined
def _through(G: Memory, start: int, count: int, t: float, h: float) -> Local:
    """Newton's form on nodes 0 to count − 1, differentiated as it is summed. It overwrites nothing."""
    value = first = second = third = 0.0
    for order in range(count - 1, -1, -1):
        difference, weight = 0.0, _INVERSE_FACTORIALS[order] * (1 - 2 * (order % 2))
        for j in range(order + 1):
            difference += weight * G[start + j]
            weight *= (j - order) * _INVERSES[j]
        third = third * (t - order) + 3.0 * second
        second = second * (t - order) + 2.0 * first
        first = first * (t - order) + value
        value = value * (t - order) + difference
    return Local(value, first / h, second / (h * h), third / (h * h * h))


_INVERSES = 1.0 / (LANE + 1.0)
_INVERSE_FACTORIALS = 1.0 / LANE.clip(1.0).cumprod()
