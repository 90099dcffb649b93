"""Rolls the gap back from expiry to today, period by period."""

import math
from typing import NamedTuple

import numpy as np

from pricing.engines.explicit_grid.convolution import MOST_KERNEL_ROWS, convolve, kernel_rows
from pricing.engines.explicit_grid.dividend_jump import (
    NO_JUMP,
    NOT_AN_EDGE,
    edge_of,
    finish_jump,
    interpolate,
    jump_at,
    kink_of,
)
from pricing.engines.explicit_grid.grid import NO_EDGE, Grid, empty_grid, end_lines, last_held, next_grid, with_rows
from pricing.engines.explicit_grid.kinks import NO_STEPS, FirstSteps, correct_edges
from pricing.engines.explicit_grid.payoff import correct_payoff, payoff_at, sample_payoff, strike_of
from pricing.engines.explicit_grid.ranges import MARGIN, mark_ranges, range_at
from pricing.engines.explicit_grid.resolution import NO_RISK, Resolution, chosen_grid, risk_of_exercise
from pricing.engines.explicit_grid.stepping import step_back
from pricing.engines.explicit_grid.timeline import (
    CASH_AFTER,
    CASH_BEFORE,
    END,
    HIGH_AT_END,
    HIGH_AT_START,
    LOW_AT_END,
    LOW_AT_START,
    MAY_EXERCISE,
    PAID,
    REFINEMENTS,
    SHIFT,
    SPACING,
    STEPS,
    STOCK_AFTER,
    STOCK_BEFORE,
    Timeline,
    factors_at,
    flow_at,
    period_at,
    start_of,
)
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import WIDTH, Memory

# What a roll-back is for. Numba would compile a copy of it for each plain integer.
Purpose = np.signedinteger
EUROPEAN, AMERICAN, BUMPED, NEAR_EDGE, FAR_EDGE = np.arange(5)

_LAST_STEPS = 18
"""So many steps before today, the grid may be halved around an edge."""
_MOST_ROW_STEPS = 4_000_000


class Aim(NamedTuple):
    purpose: Purpose
    """BUMPED is AMERICAN on the grids that the last roll-back on the same timeline chose."""
    low: float
    high: float
    """Today's range of x: the spot, or where the edge is sought."""
    finest: float
    """A grid with an edge in that range is halved until h is below this."""


class Rolled(NamedTuple):
    grid: Grid
    """Today's, with no rows if the work or the memory would have been too much."""
    may_be_exercised: bool
    """Otherwise the value is the European one."""
    has_stepped: bool
    """In the first period, so that gaps of zero mean exercise."""
    work: int
    """Time steps times rows."""


@subroutine
def roll_back(timeline: Timeline, aim: Aim, resolution: Resolution, memory: Memory) -> Rolled:
    sign, reach, scale = timeline.sign, resolution.reach, math.sqrt(timeline.variance)
    inward, grid = int(sign), empty_grid(memory)
    count = mark_ranges(timeline, aim.low, aim.high, reach, aim.purpose != EUROPEAN)
    may_exercise = aim.purpose != EUROPEAN and period_at(timeline, count - 1)[MAY_EXERCISE] > 0.0
    payoff = payoff_at(timeline, count - 1, may_exercise)
    # The variance that has smoothed the gap since its last kink or edge.
    smoothing, steps, may_be_exercised, work = math.inf, 0, False, 0
    for index in range(count - 1, -1, -1):
        period, is_last = period_at(timeline, index), index == count - 1
        start, end = start_of(timeline, period), period[END]
        may_exercise = aim.purpose != EUROPEAN and period[MAY_EXERCISE] > 0.0
        low, high, jump = period[LOW_AT_END], period[HIGH_AT_END], NO_JUMP if is_last else jump_at(period, sign)
        widest = math.sqrt(end - start) / resolution.kink_density
        edge, kink = NOT_AN_EDGE, math.nan
        if is_last:
            anchor = math.log(strike_of(payoff))
            anchor = anchor if abs(anchor) < math.inf else low
            may_be_exercised = payoff.shift != period[SHIFT] or payoff.stock != period[STOCK_AFTER]
            may_be_exercised = may_be_exercised or payoff.cash != period[CASH_AFTER]
        else:
            level, slope = flow_at(timeline, period_at(timeline, index + 1), end)
            if may_exercise and (jump.level < 0.0 or jump.slope < 0.0):
                may_be_exercised, kink = True, kink_of(grid, jump, inward)
            if kink > 0.0:
                widest = min(widest, math.sqrt(smoothing) / 2.0 if steps == 0 else 1.5 * grid.h)
                edge = edge_of(grid, inward, level, slope) if steps else edge
            elif steps:
                # Interpolation keeps the mass beside an edge unless the new grid is the coarser.
                widest = min(widest, 1.15 * grid.h)
                correct_edges(grid, level, slope, jump.level if may_exercise else math.inf, jump.slope)
            else:
                widest = math.sqrt(smoothing)
            anchor = math.log(kink + jump.shift if kink > 0.0 else period[CASH_BEFORE] / period[STOCK_BEFORE])
        if period[SHIFT] > 0.0 and low < math.log(period[SHIFT]) < high:
            widest = min(widest, math.sqrt(end - start) / 2.0)
        smoothing = end - start + (0.0 if is_last or steps > 0 or kink > 0.0 else smoothing)

        if aim.purpose == BUMPED:
            h, steps = period[SPACING] * scale, int(period[STEPS])
        else:
            risk = NO_RISK
            if may_exercise and is_last:
                grid = next_grid(grid, low, high, (high - low) / (4 * WIDTH - 2), anchor, 0)
                sample_payoff(grid, payoff)
                risk = risk_of_exercise(grid, jump, timeline, period, aim.low, aim.high, period[PAID] - period[SHIFT])
            elif may_exercise:
                risk = risk_of_exercise(grid, jump, timeline, period, aim.low, aim.high, period[PAID])
            h, steps = chosen_grid(end - start, end, risk, widest, resolution, index == 0 or aim.purpose < NEAR_EDGE)
            period[SPACING], period[STEPS] = h / scale, steps

        stepped_from = start + steps * h * h / 3.0
        is_convolved = end - stepped_from > 0.5 * h * h
        margin = kernel_rows(end - stepped_from, h) if is_convolved else 0
        new = next_grid(grid, low - MARGIN * h, high + MARGIN * h, h, anchor, margin)
        work += steps * (new.end - new.first)
        if new.end == new.first or margin > MOST_KERNEL_ROWS or work > _MOST_ROW_STEPS:
            return Rolled(with_rows(new, 0, 0), False, False, work)
        first_steps = NO_STEPS if is_convolved else FirstSteps(steps, *flow_at(timeline, period, end))
        if is_last:
            sample_payoff(new, payoff)
            correct_payoff(new, payoff, first_steps)
        else:
            slope_at_zero = end_lines(grid)[1]
            interpolate(grid, new, jump, edge, inward)
            finish_jump(new, jump, kink, slope_at_zero, inward, may_exercise, first_steps)
        grid = convolve(new, timeline, period, end, stepped_from, reach) if is_convolved else new
        if steps:
            may_be_exercised = True
            grid, refinements = _step_to_start(grid, timeline, period, steps, aim, reach)
            period[REFINEMENTS] = refinements
            if grid.end == grid.first:
                break
    return Rolled(grid, may_be_exercised, steps > 0, work)


@inlined
def _step_to_start(
    grid: Grid, timeline: Timeline, period: Memory, steps: int, aim: Aim, reach: float
) -> tuple[Grid, int]:
    """Also gives how often the grid was halved on the way.

    The steps' error ripples within a few nodes of an edge. That averages out unless today's values are read there.
    """
    start, inward, refinements = start_of(timeline, period), int(timeline.sign), 0
    while True:
        h = grid.h
        last = min(steps, _LAST_STEPS if aim.purpose < NEAR_EDGE else _LAST_STEPS // 2) if start < 6.0 * h * h else 0
        if steps > last:
            grid = step_back(grid, timeline, period, start + steps * h * h / 3.0, steps - last, reach)
        if last == 0:
            return grid, refinements
        v = start + last * h * h / 3.0
        if aim.purpose == BUMPED:
            refines = refinements < period[REFINEMENTS]
        elif aim.purpose == AMERICAN:
            refines = h > aim.finest and _is_beside_edge(grid, timeline, period, v)
        else:
            refines = h > aim.finest and start == 0.0 and _narrow_to_edge(grid, timeline, period, v, aim.purpose)
        if not refines:
            return step_back(grid, timeline, period, v, last, reach), refinements
        low, high = range_at(timeline, period, v, reach)
        edge = edge_of(grid, inward, *flow_at(timeline, period, v))
        anchor = math.log(edge.node) if edge.node > 0.0 else grid.origin
        finer = next_grid(grid, low - 0.5 * MARGIN * h, high + 0.5 * MARGIN * h, 0.5 * h, anchor, 0)
        if finer.end == finer.first:
            return finer, refinements
        interpolate(grid, finer, NO_JUMP, edge, inward)
        for i in range(finer.first * WIDTH, finer.end * WIDTH):
            finer.gaps[i] = max(finer.gaps[i], 0.0)
        grid, steps, refinements = finer, 4 * last, refinements + 1


@inlined
def _is_beside_edge(grid: Grid, timeline: Timeline, period: Memory, v: float) -> bool:
    """Whether a node near the spots that matter is held, but within about three nodes of being exercised."""
    cash, stock = factors_at(timeline, period, start_of(timeline, period))
    cash_then, stock_then = factors_at(timeline, period, v)
    scale = timeline.sign * 14.0 * grid.h * grid.h / (v - start_of(timeline, period))
    first = max(math.floor((period[LOW_AT_START] - grid.origin) / grid.h) - 2, grid.first * WIDTH)
    last = min(math.floor((period[HIGH_AT_START] - grid.origin) / grid.h) + 3, grid.end * WIDTH - 1)
    for i in range(first, last + 1):
        if 0.0 < grid.gaps[i] < scale * (cash_then - cash + (stock - stock_then) * grid.nodes[i]):
            return True
    return False


@inlined
def _narrow_to_edge(grid: Grid, timeline: Timeline, period: Memory, v: float, purpose: Purpose) -> bool:
    """Narrows today's range to where the edge can be by then. False if exercise cannot pay on this grid."""
    sign = timeline.sign
    cash, stock = factors_at(timeline, period, v)
    inward = int(sign) if purpose == NEAR_EDGE else -int(sign)
    # Without diffusion the flow would bring the edge here; diffusion pushes it back by a few nodes at most.
    held = last_held(grid, inward, sign * (1.0 - cash), sign * (stock - 1.0))
    if held == NO_EDGE:
        return False
    outer, inner = grid.origin + (held - inward) * grid.h, grid.origin + (held + 4 * inward) * grid.h
    period[LOW_AT_START], period[HIGH_AT_START] = min(outer, inner), max(outer, inner)
    return True
