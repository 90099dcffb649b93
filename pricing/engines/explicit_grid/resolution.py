"""Chooses each period's grid and steps from the time value at its end, so that work goes where exercise is likely."""

import math
from typing import NamedTuple

from pricing.engines.explicit_grid.dividend_jump import Jump
from pricing.engines.explicit_grid.grid import Grid
from pricing.engines.explicit_grid.timeline import (
    CASH,
    CASH_DECAY,
    END,
    FIRST_SEGMENT,
    IS_LULL,
    LAST_SEGMENT,
    LEAD_SPACING,
    LEAD_STEPS,
    LEAD_VARIANCE,
    LOW_AT_END,
    SHIFT,
    SIGMA,
    SPACING,
    STEPS,
    STOCK,
    STOCK_DECAY,
    Timeline,
    start_of,
    years_of,
)
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import WIDTH, Memory, at_least, fma, from_row, largest, load, some, splat, where
from pricing.numerics.simd_math import LANE, exp, log

_WIDEST_SPACING = 0.22
"""In x. Tuned."""
_STEP_ERROR = 0.05
"""Of time steps, in units of f·h²·P². Tuned."""
_LEAD_VARIANCE = 2.0
"""In squares of the spacing that follows, which can then sample anything that the date left."""
_FLOW_JUMP_ERROR = 4.0
"""The further error of time steps where f jumps by its own size, as a multiple of the usual one. Tuned."""
_BOUNDARY_TRAVEL = 3.2
"""How far a boundary may retreat into the money within a period, in its standard deviations. Tuned."""
_LEAST_RATE = 0.025
"""A smaller flow is resolved as if it were this: its error is less, but that of rho is not. Tuned."""
_TAIL_ALLOWANCE, _LEAST_SQUARED_REACH = 4.0, 12.0
"""A normal tail falls to the tolerance at a squared reach of 2·log(time value / tolerance), less this. Tuned."""
_DENSITY, _STEP_DENSITY, _KINK_DENSITY = 0.85, 0.28, 0.6
_LEAST_DENSITY, _LEAST_STEP_DENSITY, _LEAST_KINK_DENSITY = 3.0, 4.0, 2.0
"""The scales and floors of `Resolution`'s densities. Tuned."""
_FINE_DENSITY = 0.15
"""At fine tolerances, the fourth-order error of a call's kinks sets the density. Tuned."""
_LONGER, _SHORTER = 1.05, 0.95
"""Margins on the variance in which the flow uses up a time value, both on the side of more steps. Tuned."""
_NEGLIGIBLE_PREMIUM = 0.1
"""As a share of the tolerance. A period in which exercise earns less takes no time steps. Tuned."""
_MOST_WINDOWS = 50.0
"""A window of exercise is resolved as if no more than this many fitted into the variance since today. Tuned."""
_LEAD_BELOW, _LEAST_AFTER_LEAD = 0.6, 3.0
"""A lead needs a spacing below this share of the period's h, and this many h² left after it. Tuned."""
_LEAST_CONVOLUTION = 1.05
"""In h². Just above the variance from which `convolve` is exact."""
_BURST_ERROR, _SHORT_STEP_ERROR = 0.15, 0.02
"""In h⁴, for a lull in each unit of variance: of its kink, times f; and of its short steps, over √v. Tuned."""
_FIRST_LULLS = 20.0
"""The errors of many lulls partly cancel, so a few count as so many more. Tuned."""
_OFF_NODE = 5.0
"""A kink between nodes errs by h²/√v over this. Tuned."""
_TINY = 1e-200
"""Stands for a time value of zero in a divisor."""


class Resolution(NamedTuple):
    tolerance: float
    """The error that the choices aim at, on strike 1."""
    reach: float
    """Standard deviations covered on each side."""
    density: float
    """The fewest nodes to a standard deviation since today."""
    step_density: float
    """The same for a period with time steps."""
    kink_density: float
    """The fewest nodes to a standard deviation since the last kink."""


class Risk(NamedTuple):
    """Of exercise within a period."""

    safe_variance: float
    """For this long before the period's end, nobody exercises."""
    flow: float
    """The largest f at which exercise may happen, weighted by the chance of getting there."""
    boundary_flow: float
    """The same within reach of the boundary, where the errors are made."""
    drift: float
    """The fastest that discounting moves a boundary, in x for each unit of v."""
    lull_error: float
    """What lulls add to the error of time steps, in h⁴."""
    last_burst: float
    """What exercise earns at the strike in a lull that ends the period."""


class _Flow(NamedTuple):
    """f = level + slope·X."""

    level: float
    slope: float
    least: float
    """`_LEAST_RATE` as a flow."""
    drift: float


class Stage(NamedTuple):
    """A stretch of variance on one grid. Going back, a convolution comes first and the time steps last."""

    h: float
    variance: float
    steps: int


_NO_FLOW = _Flow(0.0, 0.0, 0.0, 0.0)
NO_STAGE = Stage(0.0, 0.0, 0)
NO_RISK = Risk(math.inf, 0.0, 0.0, 0.0, 0.0, 0.0)


@inlined
def resolution_for(tolerance: float, time_value: float) -> Resolution:
    """Each error is the time value near the strike times a power of h, or times the weight of a tail."""
    size = time_value / tolerance
    root = math.sqrt(math.sqrt(size))
    reach = math.sqrt(max(2.0 * math.log(size) - _TAIL_ALLOWANCE, _LEAST_SQUARED_REACH))
    density = max(_DENSITY * math.sqrt(root), _FINE_DENSITY * root, _LEAST_DENSITY)
    step_density = max(_STEP_DENSITY * root, _LEAST_STEP_DENSITY)
    return Resolution(tolerance, reach, density, step_density, max(_KINK_DENSITY * density, _LEAST_KINK_DENSITY))


@subroutine
def risk_of_exercise(
    old: Grid, jump: Jump, timeline: Timeline, period: Memory, low: float, high: float, paid: float
) -> Risk:
    """From the time value just after the period's end, for today's x from `low` to `high` and shifts of `paid` so far.

    Diffusion only raises a convex time value, so no node is exercised until the flow alone has used up its time value.
    """
    span, per_deviation = period[END] - start_of(timeline, period), 1.0 / math.sqrt(period[END])
    low, high, sign = low - 0.5 * period[END], high - 0.5 * period[END], timeline.sign
    use_rate, flow, boundary_flow, drift, flow_jump = splat(0.0), splat(0.0), splat(0.0), 0.0, 0.0
    is_convex = period[SHIFT] <= 0.0 or period[LOW_AT_END] > math.log(period[SHIFT])
    first, last = int(period[FIRST_SEGMENT]), int(period[LAST_SEGMENT])
    pooled, years, lulls = _pooled(timeline, first, last, span) if timeline.has_lulls else (_NO_FLOW, 0.0, 0)
    for index in range(first, (first if lulls else last) + 1):
        segment = from_row(timeline.segments, index)
        level, slope, least_flow, own_drift = pooled if lulls else _flow_in(segment, sign)
        drift = max(drift, own_drift)
        if index > period[FIRST_SEGMENT]:
            flow_jump = max(flow_jump, _change_of_flow(from_row(segment, -1), segment))
        if level <= 0.0 and slope <= 0.0:
            continue
        deepest_boundary = math.inf
        for count in range(old.end - old.first):
            row = old.first + count if sign > 0.0 else old.end - 1 - count
            X = load(old.nodes, row)
            time_value = at_least(fma(X, jump.slope, load(old.time_values, row) + jump.level), _TINY)
            f = fma(X + jump.shift, slope, level)
            if not is_convex:
                # These nodes also stand for the spots that the dividend takes whole, which have none on this grid.
                is_low = period[SHIFT] > X
                time_value, f = where(is_low, _TINY, time_value), where(is_low, at_least(f, level), f)
            is_at_risk = f * (_LONGER * span) > time_value
            if some(is_at_risk):
                x = fma(load(LANE, 0) + row * WIDTH, old.h, old.origin)
                distance = at_least(low - (log(X + paid) if paid > 0.0 else x), x - high)
                z = at_least(distance - old.h, 0.0) * per_deviation
                weighted = where(is_at_risk, at_least(f, least_flow) * exp(-0.5 * z * z), 0.0)
                if deepest_boundary == math.inf:
                    deepest_boundary = -largest(where(is_at_risk, -sign * x, -math.inf)) + _BOUNDARY_TRAVEL * math.sqrt(
                        span
                    )
                flow, use_rate = at_least(flow, weighted), at_least(use_rate, f / time_value)
                boundary_flow = at_least(boundary_flow, where(sign * x <= deepest_boundary, weighted, 0.0))
    # A step in f, from any of the curves, sets the boundary moving afresh.
    safe, at_boundary = _SHORTER / largest(use_rate), largest(boundary_flow) * (1.0 + _FLOW_JUMP_ERROR * flow_jump**2)
    if not lulls:
        return Risk(safe, largest(flow), at_boundary, drift, 0.0, 0.0)
    safe = min(safe, _variance_in_last(timeline, first, last, safe * years / span))
    crowding = lulls / span + _FIRST_LULLS / period[END]
    lull_error = (_BURST_ERROR * at_boundary + _SHORT_STEP_ERROR * per_deviation) * crowding
    burst = (abs(pooled.level) + abs(pooled.slope)) * span / years * _years_of_last_lull(timeline, first, last)
    return Risk(safe, largest(flow), at_boundary * (1.0 + _FLOW_JUMP_ERROR), drift, lull_error, burst)


@inlined
def _flow_in(segment: Memory, sign: float) -> _Flow:
    level, slope = -sign * segment[CASH] * segment[CASH_DECAY], sign * segment[STOCK] * segment[STOCK_DECAY]
    least = _LEAST_RATE * segment[CASH] / segment[SIGMA] ** 2
    return _Flow(level, slope, least, abs(segment[CASH_DECAY] - segment[STOCK_DECAY]))


@subroutine
def _pooled(timeline: Timeline, first: int, last: int, span: float) -> tuple[_Flow, float, int]:
    """The segments' largest flow in a year, as if their variance came evenly; their years; and how many lulls."""
    level, slope, least, drift, years, lulls, was_lull = -math.inf, -math.inf, 0.0, 0.0, 0.0, 0, False
    for index in range(first, last + 1):
        segment = from_row(timeline.segments, index)
        own, variance, is_lull = _flow_in(segment, timeline.sign), segment[SIGMA] ** 2, segment[IS_LULL] > 0.0
        level, slope = max(level, own.level * variance), max(slope, own.slope * variance)
        least, drift = max(least, own.least * variance), max(drift, own.drift * variance)
        years, lulls, was_lull = years + years_of(segment), lulls + (is_lull and not was_lull), is_lull
    pace = years / span
    return _Flow(level * pace, slope * pace, least * pace, drift * pace), years, lulls


@inlined
def _years_of_last_lull(timeline: Timeline, first: int, last: int) -> float:
    years = 0.0
    for index in range(last, first - 1, -1):
        if from_row(timeline.segments, index)[IS_LULL] == 0.0:
            break
        years += years_of(from_row(timeline.segments, index))
    return years


@inlined
def _variance_in_last(timeline: Timeline, first: int, last: int, years: float) -> float:
    variance = 0.0
    for index in range(last, first - 1, -1):
        segment = from_row(timeline.segments, index)
        within = min(years, years_of(segment))
        variance, years = variance + within * segment[SIGMA] ** 2, years - within
    return variance if years == 0.0 else math.inf


@inlined
def _change_of_flow(before: Memory, after: Memory) -> float:
    """From 0 to 1, as a share of the flow itself, at the strike. Changes in a small flow count for less."""
    change = abs(after[CASH_DECAY] - before[CASH_DECAY]) + abs(after[STOCK_DECAY] - before[STOCK_DECAY])
    size = max(abs(before[CASH_DECAY] - before[STOCK_DECAY]), abs(after[CASH_DECAY] - after[STOCK_DECAY]))
    return min(change / max(size, _LEAST_RATE / max(before[SIGMA], after[SIGMA]) ** 2), 1.0)


@subroutine
def plan_period(
    span: float, end: float, risk: Risk, has_kink: bool, widest: float, is_read: bool, resolution: Resolution
) -> tuple[Stage, Stage]:
    """For a period of variance `span` that ends at v = `end`: a short lead, which is usually empty, and the rest.

    `widest` is the widest spacing that can take over the time value at the date. If it is much finer than the period
    needs, it serves only for the lead, until what was sharp has diffused. `is_read` is false where the period
    matters only through its effect on a boundary in an earlier one.
    """
    root, at_risk = math.sqrt(end), span - risk.safe_variance
    h = min(
        _WIDEST_SPACING, root / resolution.density, math.sqrt(span) / (resolution.kink_density if has_kink else 1.0)
    )
    if not risk.flow * at_risk > _NEGLIGIBLE_PREMIUM * resolution.tolerance:
        at_risk = 0.0
    else:
        # The steps' error is about f·h²·P², where P = h/scale says how fast the boundary crosses the nodes.
        window = math.sqrt(end * max(at_risk, end / _MOST_WINDOWS))
        per_scale_squared = 1.0 / end + 1.0 / window + (2.0 * risk.drift) ** 2 * at_risk / end + 1.0
        error = _STEP_ERROR * risk.boundary_flow * per_scale_squared + risk.lull_error
        h = min(h, math.sqrt(math.sqrt(resolution.tolerance / error)))
        if risk.last_burst > 0.0 and risk.safe_variance < h * h:
            # It moves the date's kink off its node, which errs by h times the burst or times h, whichever is less.
            allowed = resolution.tolerance * root
            widest = min(widest, max(allowed / risk.last_burst, math.sqrt(_OFF_NODE * allowed)))
        h = min(h, root / resolution.step_density) if is_read else h
    after_lead = min(h, math.sqrt(span / (_LEAD_VARIANCE + _LEAST_AFTER_LEAD)))
    # A lead is far cheaper if it ends before anybody exercises.
    while_safe = math.sqrt((span - at_risk) / _LEAD_VARIANCE) * _SHORTER
    after_lead = min(after_lead, while_safe) if while_safe > _LEAD_BELOW * after_lead else after_lead
    if widest > _LEAD_BELOW * after_lead:
        return NO_STAGE, _stage(span, at_risk, min(h, widest))
    h, lead = after_lead, _LEAD_VARIANCE * after_lead * after_lead
    steps = math.ceil(3.0 * lead / (widest * widest)) if at_risk > span - lead else 0
    lead = steps * widest * widest / 3.0 if steps else lead
    return Stage(widest, lead, steps), _stage(span - lead, at_risk, h)


@inlined
def _stage(variance: float, at_risk: float, h: float) -> Stage:
    if at_risk == 0.0:
        return Stage(h, variance, 0)
    steps = math.ceil(3.0 * at_risk / (h * h)) + 1
    if variance - steps * h * h / 3.0 > _LEAST_CONVOLUTION * h * h:
        return Stage(h, variance, steps)
    # What is left is too short for a convolution.
    steps = math.ceil(3.0 * variance / (h * h))
    return Stage(math.sqrt(3.0 * variance / steps), variance, steps)


@inlined
def _unit(timeline: Timeline, period: Memory) -> float:
    """A variance that changes with volatility as the period's does. Moves are held, so then only its own will do."""
    return period[END] - start_of(timeline, period) if timeline.of_moves > 0.0 else timeline.variance


@inlined
def record(timeline: Timeline, period: Memory, lead: Stage, main: Stage) -> None:
    """In units that a change of volatility leaves alone."""
    deviation = math.sqrt(_unit(timeline, period))
    period[LEAD_SPACING], period[LEAD_STEPS] = lead.h / deviation, lead.steps
    period[LEAD_VARIANCE] = lead.variance / _unit(timeline, period)
    period[SPACING], period[STEPS] = main.h / deviation, main.steps


@inlined
def recalled(timeline: Timeline, period: Memory) -> tuple[Stage, Stage]:
    deviation, lead = math.sqrt(_unit(timeline, period)), period[LEAD_VARIANCE] * _unit(timeline, period)
    rest = period[END] - start_of(timeline, period) - lead
    return (
        Stage(period[LEAD_SPACING] * deviation, lead, int(period[LEAD_STEPS])),
        Stage(period[SPACING] * deviation, rest, int(period[STEPS])),
    )
