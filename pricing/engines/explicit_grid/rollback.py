"""Rolls the gap back from expiry to today, period by period."""

import math
from typing import NamedTuple

from pricing.engines.explicit_grid.aim import BUMPED, EUROPEAN, NEAR_EDGE, Aim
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
from pricing.engines.explicit_grid.grid import Grid, end_lines, first_grid, is_empty, next_grid, with_rows
from pricing.engines.explicit_grid.kinks import NO_STEPS, FirstSteps, correct_edges
from pricing.engines.explicit_grid.payoff import correct_payoff, payoff_at, sample_payoff, strike_of
from pricing.engines.explicit_grid.ranges import MARGIN, mark_ranges
from pricing.engines.explicit_grid.regridding import regridded, step_to_start
from pricing.engines.explicit_grid.resolution import (
    NO_RISK,
    Resolution,
    Risk,
    Stage,
    plan_period,
    recalled,
    record,
    risk_of_exercise,
)
from pricing.engines.explicit_grid.stepping import step_back
from pricing.engines.explicit_grid.timeline import (
    CASH_AFTER,
    CASH_BEFORE,
    END,
    HIGH_AT_END,
    LOW_AT_END,
    MAY_EXERCISE,
    PAID,
    SHIFT,
    STOCK_AFTER,
    STOCK_BEFORE,
    Timeline,
    flow_at,
    period_at,
    start_of,
)
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import WIDTH, Memory

_MOST_ROW_STEPS = 4_000_000
"""About 20 ms."""


class Rolled(NamedTuple):
    grid: Grid
    """Today's; empty if the work or the memory would have been too much."""
    may_be_exercised: bool
    """Otherwise the value is the European one."""
    has_stepped: bool
    """In the first period, so that gaps of zero mean exercise."""
    work: int
    """Time steps times rows."""


@subroutine
def roll_back(timeline: Timeline, aim: Aim, resolution: Resolution, memory: Memory) -> Rolled:
    sign, inward, reach, grid = timeline.sign, int(timeline.sign), resolution.reach, first_grid(memory)
    is_american = aim.purpose != EUROPEAN
    last = mark_ranges(timeline, aim.low, aim.high, reach, is_american) - 1
    period = period_at(timeline, last)
    payoff = payoff_at(timeline, last, is_american and period[MAY_EXERCISE] > 0.0)
    may_be_exercised = (payoff.cash, payoff.stock, payoff.shift) != (
        period[CASH_AFTER],
        period[STOCK_AFTER],
        period[SHIFT],
    )
    # The variance that has smoothed the gap since its last kink or edge.
    smoothing, has_stepped, work = math.inf, False, 0
    for index in range(last, -1, -1):
        period = period_at(timeline, index)
        start, end, low, high = start_of(timeline, period), period[END], period[LOW_AT_END], period[HIGH_AT_END]
        may_exercise = is_american and period[MAY_EXERCISE] > 0.0

        # What the date leaves behind decides where a node must lie, and how fine the grid must be to take it over.
        jump, edge, kink, anchor, takeover = NO_JUMP, NOT_AN_EDGE, math.nan, strike_of(payoff), math.inf
        if index < last:
            jump, takeover = jump_at(period, sign), math.sqrt(smoothing)
            level, slope = flow_at(timeline, period_at(timeline, index + 1), end)
            if may_exercise and (jump.level < 0.0 or jump.slope < 0.0):
                may_be_exercised, kink = True, kink_of(grid, jump, inward)
            if kink > 0.0:
                takeover = 1.5 * grid.h if has_stepped else 0.5 * takeover
                edge = edge_of(grid, inward, level, slope) if has_stepped else edge
            elif has_stepped:
                # Interpolation keeps the mass beside an edge unless the new grid is the coarser.
                takeover = 1.15 * grid.h
                correct_edges(grid, level, slope, jump.level if may_exercise else math.inf, jump.slope)
            anchor = kink + jump.shift if kink > 0.0 else period[CASH_BEFORE] / period[STOCK_BEFORE]
        anchor = math.log(anchor) if anchor < math.inf else low
        has_kink = index == last or has_stepped or kink > 0.0 or (period[SHIFT] > 0.0 and low < math.log(period[SHIFT]))
        smoothing = end - start + (0.0 if has_kink else smoothing)

        if aim.purpose == BUMPED:
            lead, main = recalled(timeline, period)
        else:
            risk = NO_RISK
            if may_exercise:
                if index == last:
                    grid = next_grid(grid, low, high, (high - low) / (4 * WIDTH - 2), anchor, 0)
                    sample_payoff(grid, payoff)
                paid = period[PAID] - (period[SHIFT] if index == last else 0.0)
                risk = risk_of_exercise(grid, jump, timeline, period, aim.low, aim.high, paid)
            is_read = index == 0 or bool(aim.purpose < NEAR_EDGE)
            if index == 0 and aim.purpose >= NEAR_EDGE and risk.flow > 0.0:
                # However little exercise earns today, its edge is what is sought.
                risk = Risk(risk.safe_variance, math.inf, risk.edge_flow, risk.drift)
            lead, main = plan_period(end - start, end, risk, has_kink, takeover, is_read, resolution)
            record(timeline, period, lead, main)

        first = lead if lead.variance > 0.0 else main
        margin = _convolution_rows(first)
        new = next_grid(grid, low - MARGIN * first.h, high + MARGIN * first.h, first.h, anchor, margin)
        work += int((high - low) / WIDTH * (lead.steps / first.h + main.steps / main.h))
        if is_empty(new) or max(margin, _convolution_rows(main)) > MOST_KERNEL_ROWS or work > _MOST_ROW_STEPS:
            return Rolled(with_rows(new, 0, 0), False, False, work)
        first_steps = NO_STEPS if margin else FirstSteps(first.steps, *flow_at(timeline, period, end))
        if index == last:
            sample_payoff(new, payoff)
            correct_payoff(new, payoff, first_steps)
        else:
            slope_at_zero = end_lines(grid)[1]
            interpolate(grid, new, jump, edge, inward)
            finish_jump(new, jump, kink, slope_at_zero, inward, may_exercise, first_steps)

        grid, v = new, end - lead.variance
        if lead.variance > 0.0:
            if lead.steps:
                grid = step_back(grid, timeline, period, end, lead.steps, reach)
            else:
                grid = convolve(grid, timeline, period, end, v, reach)
            grid = regridded(grid, timeline, period, v, main.h, _convolution_rows(main), lead.steps > 0, reach)
        if _convolution_rows(main) and not is_empty(grid):
            grid = convolve(grid, timeline, period, v, start + main.steps * main.h * main.h / 3.0, reach)
        has_stepped = main.steps > 0
        if has_stepped and not is_empty(grid):
            may_be_exercised, grid = True, step_to_start(grid, timeline, period, main.steps, aim, reach)
        if is_empty(grid):
            break
    return Rolled(grid, may_be_exercised, has_stepped, work)


@inlined
def _convolution_rows(stage: Stage) -> int:
    """How far the stage's convolution reaches on each side; 0 if time steps fill the stage."""
    variance = stage.variance - stage.steps * stage.h * stage.h / 3.0
    return kernel_rows(variance, stage.h) if variance > 0.5 * stage.h * stage.h else 0
