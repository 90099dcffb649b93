"""Changes of grid between dates: coarser once a sharp feature has diffused, and finer around a boundary near today."""

import math

from pricing.engines.explicit_grid.aim import AMERICAN, BUMPED, NEAR_BOUNDARY, Aim, Purpose
from pricing.engines.explicit_grid.dividend_jump import NO_BOUNDARY, NO_JUMP, boundary_of, interpolate
from pricing.engines.explicit_grid.grid import NO_NODE, Grid, is_empty, last_held, next_grid
from pricing.engines.explicit_grid.ranges import MARGIN, range_over
from pricing.engines.explicit_grid.stepping import step_back
from pricing.engines.explicit_grid.timeline import (
    CASH_BEFORE,
    HIGH_AT_START,
    LOW_AT_START,
    REFINEMENTS,
    STOCK_BEFORE,
    Timeline,
    factors_at,
    flow_at,
    start_of,
)
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import WIDTH, Memory, at_least, load, store

# So many steps before today the grid may be halved: for a price, and for a critical price. Tuned.
_LAST_STEPS, _LAST_STEPS_TO_BOUNDARY = 18, 9
_STEPS_TO_DOUBLE, _MOST_LEAD_STEPS = 24, 60
"""The first is a multiple of 4 that gives a lead's variance for twice the spacing. The second is tuned."""
_NEAR_TODAY = 6.0
"""In h². The ripple of a period that starts later has diffused by today. Tuned."""
_BESIDE_BOUNDARY = 14.0
"""In f·h². As G = f·y², a smaller time value lies within four nodes of the boundary. Tuned."""
_TRAVEL = 3
"""The nodes by which a boundary can still retreat into the money in the last steps. Tuned."""


@subroutine
def regridded(
    grid: Grid, timeline: Timeline, period: Memory, v: float, h: float, margin: int, is_stepping: bool, reach: float
) -> Grid:
    """The same time value with spacing `h`. A node goes on the boundary, so that bumps keep its place in the cell."""
    inward, boundary = int(timeline.sign), NO_BOUNDARY
    if is_stepping:
        level, slope = flow_at(timeline, period, v)
        boundary = boundary_of(grid, inward, level, slope)
    low, high = range_over(timeline, period, start_of(timeline, period), v, reach)
    anchor = math.log(boundary.node if boundary.node > 0.0 else period[CASH_BEFORE] / period[STOCK_BEFORE])
    new = next_grid(grid, low - MARGIN * h, high + MARGIN * h, h, anchor, margin)
    if not is_empty(new):
        interpolate(grid, new, NO_JUMP, boundary, inward)
    if is_stepping:
        for row in range(new.first, new.end):
            store(new.time_values, row, at_least(load(new.time_values, row), 0.0))
    return new


@inlined
def step_coarsening(grid: Grid, timeline: Timeline, period: Memory, v: float, steps: int, reach: float) -> Grid:
    """Back by the variance of so many steps, doubling the spacing as what was sharp diffuses."""
    while steps > _MOST_LEAD_STEPS and not is_empty(grid):
        taken = _STEPS_TO_DOUBLE + steps % 4
        grid = step_back(grid, timeline, period, v, taken, reach)
        v, steps = v - taken * grid.h * grid.h / 3.0, (steps - taken) // 4
        grid = regridded(grid, timeline, period, v, 2.0 * grid.h, 0, True, reach)
    return grid if is_empty(grid) else step_back(grid, timeline, period, v, steps, reach)


@subroutine
def step_to_start(grid: Grid, timeline: Timeline, period: Memory, steps: int, aim: Aim, reach: float) -> Grid:
    """The steps' error ripples within a few nodes of a boundary. That averages out unless today's values are read
    there, in which case the last steps are taken on a grid of half the spacing, and so on.
    """
    start, refinements = start_of(timeline, period), 0
    while not is_empty(grid):
        h, most = grid.h, _LAST_STEPS if aim.purpose < NEAR_BOUNDARY else _LAST_STEPS_TO_BOUNDARY
        last = min(steps, most) if start < _NEAR_TODAY * h * h else 0
        if steps > last:
            grid = step_back(grid, timeline, period, start + steps * h * h / 3.0, steps - last, reach)
        if last == 0:
            break
        v = start + last * h * h / 3.0
        if aim.purpose == BUMPED:
            refines = refinements < period[REFINEMENTS]
        elif aim.purpose == AMERICAN:
            refines = h > aim.finest and _is_beside_boundary(grid, timeline, period, v)
        else:
            refines = h > aim.finest and start == 0.0 and _narrow_to_boundary(grid, timeline, period, v, aim.purpose)
        if not refines:
            grid = step_back(grid, timeline, period, v, last, reach)
            break
        grid, steps, refinements = (
            regridded(grid, timeline, period, v, 0.5 * h, 0, True, reach),
            4 * last,
            refinements + 1,
        )
    period[REFINEMENTS] = refinements
    return grid


@inlined
def _is_beside_boundary(grid: Grid, timeline: Timeline, period: Memory, v: float) -> bool:
    """Whether a node near the spots that matter is held, but within about three nodes of being exercised."""
    cash, stock = factors_at(timeline, period, start_of(timeline, period))
    cash_then, stock_then = factors_at(timeline, period, v)
    scale = timeline.sign * _BESIDE_BOUNDARY * grid.h * grid.h / (v - start_of(timeline, period))
    below, above = (_TRAVEL, 0) if timeline.sign > 0.0 else (0, _TRAVEL)
    first = max(math.floor((period[LOW_AT_START] - grid.origin) / grid.h) - 2 - below, grid.first * WIDTH)
    last = min(math.floor((period[HIGH_AT_START] - grid.origin) / grid.h) + 3 + above, grid.end * WIDTH - 1)
    for i in range(first, last + 1):
        if 0.0 < grid.time_values[i] < scale * (cash_then - cash + (stock - stock_then) * grid.nodes[i]):
            return True
    return False


@inlined
def _narrow_to_boundary(grid: Grid, timeline: Timeline, period: Memory, v: float, purpose: Purpose) -> bool:
    """Narrows today's range to where the boundary can be by then. False if exercise cannot pay on this grid."""
    sign = timeline.sign
    cash, stock = factors_at(timeline, period, v)
    inward = int(sign) if purpose == NEAR_BOUNDARY else -int(sign)
    # Without diffusion the flow would bring the boundary here; diffusion pushes it back by a few nodes at most.
    held = last_held(grid, inward, sign * (1.0 - cash), sign * (stock - 1.0))
    if held == NO_NODE:
        return False
    outer, inner = grid.origin + (held - inward) * grid.h, grid.origin + (held + 4 * inward) * grid.h
    period[LOW_AT_START], period[HIGH_AT_START] = min(outer, inner), max(outer, inner)
    return True
