"""Rolls the time value back from expiry to today, period by period."""

import math
from typing import NamedTuple

from pricing.engines.explicit_grid.aim import BUMPED, EUROPEAN, NEAR_BOUNDARY, UNTIL_STEPS, Aim
from pricing.engines.explicit_grid.convolution import MOST_KERNEL_ROWS, convolve, kernel_rows
from pricing.engines.explicit_grid.dividend_jump import (
    NO_BOUNDARY,
    NO_JUMP,
    Boundary,
    Jump,
    boundary_of,
    finish_jump,
    interpolate,
    jump_at,
    kink_of,
)
from pricing.engines.explicit_grid.grid import Grid, end_lines, first_grid, is_empty, next_grid, with_rows
from pricing.engines.explicit_grid.kinks import NO_STEPS, FirstSteps, correct_boundaries
from pricing.engines.explicit_grid.payoff import Payoff, correct_payoff, payoff_at, sample_payoff, strike_of
from pricing.engines.explicit_grid.ranges import MARGIN, mark_ranges, range_over
from pricing.engines.explicit_grid.regridding import regridded, step_coarsening, step_to_start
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
_SKETCH_CELLS = 4 * WIDTH - 2
"""Four rows, less room to put a node on the strike."""
_WIDENING_AT_BOUNDARY = 1.15
"""Of h across a date. Interpolation keeps the mass beside a boundary unless the new grid is coarser. Tuned."""
_WIDENING_AT_KINK, _NARROWING_AT_KINK = 1.5, 0.5
"""Where a date leaves a kink: times the spacing after time steps, and times the smoothing's deviation. Tuned."""


class Rolled(NamedTuple):
    grid: Grid
    """Today's; empty if the work or the memory would have been too much."""
    may_be_exercised: bool
    """Otherwise the value is the European one."""
    has_stepped: bool
    """In the first period, so that time values of zero mean exercise."""
    work: int
    """Time steps times rows."""


class _Date(NamedTuple):
    """What a period's last date leaves behind. It decides where a node must lie, and how fine the grid must be."""

    jump: Jump
    boundary: Boundary
    kink: float
    """X′ at which exercise just before the date begins to pay, or NaN."""
    anchor: float
    """The x that gets a node."""
    widest: float
    """The widest spacing that can take over the time value."""
    has_kink: bool
    """Of any kind."""
    may_pay: bool
    """Whether exercise just before the date can."""


@subroutine
def roll_back(timeline: Timeline, aim: Aim, resolution: Resolution, memory: Memory) -> Rolled:
    is_american, grid = aim.purpose != EUROPEAN, first_grid(memory)
    last = mark_ranges(timeline, aim.low, aim.high, resolution.reach, is_american) - 1
    period = period_at(timeline, last)
    may_exercise = is_american and period[MAY_EXERCISE] > 0.0
    payoff = payoff_at(timeline, last, may_exercise)
    date = _expiry(period, payoff)
    if may_exercise and aim.purpose != BUMPED:
        grid = _sketch_payoff(grid, period, payoff, date.anchor)
    most_work = 0 if aim.purpose == UNTIL_STEPS else _MOST_ROW_STEPS
    # `smoothing` is the variance since the last kink or boundary.
    smoothing, may_be_exercised, has_stepped, work = math.inf, False, False, 0
    for index in range(last, -1, -1):
        period = period_at(timeline, index)
        may_exercise = is_american and period[MAY_EXERCISE] > 0.0
        if index < last:
            date = _prepare_date(grid, timeline, index, may_exercise, has_stepped, smoothing)
        smoothing = period[END] - start_of(timeline, period) + (0.0 if date.has_kink else smoothing)
        lead, main = _plan(grid, timeline, index, index == last, may_exercise, date, aim, resolution)

        first = lead if lead.variance > 0.0 else main
        margin = _convolution_rows(first)
        low, high = range_over(timeline, period, period[END] - first.variance, period[END], resolution.reach)
        new = next_grid(grid, low - MARGIN * first.h, high + MARGIN * first.h, first.h, date.anchor, margin)
        work += int((high - low) / WIDTH * (lead.steps / first.h + main.steps / main.h))
        if is_empty(new) or max(margin, _convolution_rows(main)) > MOST_KERNEL_ROWS or work > most_work:
            return Rolled(with_rows(new, 0, 0), False, False, work)
        first_steps = NO_STEPS if margin else FirstSteps(first.steps, *flow_at(timeline, period, period[END]))
        if index == last:
            sample_payoff(new, payoff)
            correct_payoff(new, payoff, first_steps)
        else:
            _cross_date(grid, new, date, int(timeline.sign), may_exercise, first_steps)

        grid, has_stepped = _cross_period(new, timeline, period, lead, main, aim, resolution.reach), main.steps > 0
        may_be_exercised = may_be_exercised or date.may_pay or has_stepped
        if is_empty(grid):
            break
    return Rolled(grid, may_be_exercised, has_stepped, work)


@inlined
def _expiry(period: Memory, payoff: Payoff) -> _Date:
    may_pay = (payoff.cash, payoff.stock, payoff.shift) != (period[CASH_AFTER], period[STOCK_AFTER], period[SHIFT])
    return _Date(NO_JUMP, NO_BOUNDARY, math.nan, _anchor(period, strike_of(payoff)), math.inf, True, may_pay)


@inlined
def _anchor(period: Memory, X: float) -> float:
    return math.log(X) if math.isfinite(X) else period[LOW_AT_END]


@inlined
def _sketch_payoff(grid: Grid, period: Memory, payoff: Payoff, anchor: float) -> Grid:
    """On a few rows, for the last period's plan, which has no later grid to read."""
    low, high = period[LOW_AT_END], period[HIGH_AT_END]
    grid = next_grid(grid, low, high, (high - low) / _SKETCH_CELLS, anchor, 0)
    sample_payoff(grid, payoff)
    return grid


@inlined
def _prepare_date(
    grid: Grid, timeline: Timeline, index: int, may_exercise: bool, has_stepped: bool, smoothing: float
) -> _Date:
    """From the grid just after the date, which is corrected in place where the date ends exercise."""
    period, inward = period_at(timeline, index), int(timeline.sign)
    jump, boundary, widest = jump_at(period, timeline.sign), NO_BOUNDARY, math.sqrt(smoothing)
    level, slope = flow_at(timeline, period_at(timeline, index + 1), period[END])
    may_pay = may_exercise and (jump.level < 0.0 or jump.slope < 0.0)
    kink = kink_of(grid, jump, inward) if may_pay else math.nan
    if kink > 0.0 and has_stepped:
        widest, boundary = _WIDENING_AT_KINK * grid.h, boundary_of(grid, inward, level, slope)
    elif kink > 0.0:
        widest *= _NARROWING_AT_KINK
    elif has_stepped:
        widest = _WIDENING_AT_BOUNDARY * grid.h
        correct_boundaries(grid, level, slope, jump.level if may_exercise else math.inf, jump.slope)
    anchor = _anchor(period, kink + jump.shift if kink > 0.0 else period[CASH_BEFORE] / period[STOCK_BEFORE])
    may_wipe_out = jump.shift > 0.0 and period[LOW_AT_END] < math.log(jump.shift)
    return _Date(jump, boundary, kink, anchor, widest, has_stepped or kink > 0.0 or may_wipe_out, may_pay)


@inlined
def _plan(
    grid: Grid,
    timeline: Timeline,
    index: int,
    is_last: bool,
    may_exercise: bool,
    date: _Date,
    aim: Aim,
    resolution: Resolution,
) -> tuple[Stage, Stage]:
    """The period's lead and main stages: chosen and recorded, or for a bump recalled."""
    period, risk = period_at(timeline, index), NO_RISK
    if aim.purpose == BUMPED:
        return recalled(timeline, period)
    if may_exercise:
        paid = period[PAID] - (period[SHIFT] if is_last else 0.0)
        risk = risk_of_exercise(grid, date.jump, timeline, period, aim.low, aim.high, paid)
    if index == 0 and aim.purpose >= NEAR_BOUNDARY and risk.flow > 0.0:
        # However little exercise earns today, its boundary is what is sought.
        risk = Risk(risk.safe_variance, math.inf, risk.boundary_flow, risk.drift, risk.lull_error, risk.last_burst)
    span, is_read = period[END] - start_of(timeline, period), index == 0 or bool(aim.purpose < NEAR_BOUNDARY)
    lead, main = plan_period(span, period[END], risk, date.has_kink, date.widest, is_read, resolution)
    record(timeline, period, lead, main)
    return lead, main


@inlined
def _cross_date(old: Grid, new: Grid, date: _Date, inward: int, may_exercise: bool, steps: FirstSteps) -> None:
    slope_at_zero = end_lines(old)[1]
    interpolate(old, new, date.jump, date.boundary, inward)
    finish_jump(new, date.jump, date.kink, slope_at_zero, inward, may_exercise, steps)


@inlined
def _cross_period(
    grid: Grid, timeline: Timeline, period: Memory, lead: Stage, main: Stage, aim: Aim, reach: float
) -> Grid:
    end, v = period[END], period[END] - lead.variance
    if lead.variance > 0.0:
        if lead.steps:
            grid = step_coarsening(grid, timeline, period, end, lead.steps, reach)
        else:
            grid = convolve(grid, timeline, period, end, v, reach)
        grid = regridded(grid, timeline, period, v, main.h, _convolution_rows(main), lead.steps > 0, reach)
    if _convolution_rows(main) and not is_empty(grid):
        earlier = start_of(timeline, period) + main.steps * main.h * main.h / 3.0
        grid = convolve(grid, timeline, period, v, earlier, reach)
    if main.steps and not is_empty(grid):
        grid = step_to_start(grid, timeline, period, main.steps, aim, reach)
    return grid


@inlined
def _convolution_rows(stage: Stage) -> int:
    """How far the stage's convolution reaches on each side; 0 if time steps fill the stage."""
    variance = stage.variance - stage.steps * stage.h * stage.h / 3.0
    return kernel_rows(variance, stage.h) if variance > 0.5 * stage.h * stage.h else 0
