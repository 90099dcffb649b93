"""Chooses each period's grid and time steps from the gap at its end, so that work goes where exercise is likely."""

import math
from typing import NamedTuple

from pricing.engines.explicit_grid.dividend_jump import Jump
from pricing.engines.explicit_grid.grid import Grid
from pricing.engines.explicit_grid.timeline import (
    CASH,
    CASH_DECAY,
    END,
    FIRST_SEGMENT,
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
)
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import WIDTH, Memory, at_least, fma, from_row, largest, load, some, splat, where
from pricing.numerics.simd_math import LANE, exp, log

_WIDEST_SPACING = 0.22
_STEP_ERROR = 0.05
"""Of time steps, in units of f·h²·P². `benchmarks/listed_sweep.py` shows the room that these choices leave."""
_LEAD_VARIANCE = 2.0
"""In squares of the spacing that follows, which can then sample anything that the date left."""
_UNREST_ERROR = 4.0
_EDGE_TRAVEL = 3.2
"""How far an edge may retreat into the money within a period, in its standard deviations."""
_LEAST_RATE = 0.025
"""A smaller flow is resolved as if it were this: its error is less, but that of rho is not."""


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
    edge_flow: float
    """The same within reach of the edge, where the errors are made."""
    drift: float
    """The fastest that discounting moves an edge, in x for each unit of v."""


class Stage(NamedTuple):
    """A stretch of variance on one grid. Going back, a convolution comes first and the time steps last."""

    h: float
    variance: float
    steps: int


NO_STAGE = Stage(0.0, 0.0, 0)
NO_RISK = Risk(math.inf, 0.0, 0.0, 0.0)


@inlined
def resolution_for(tolerance: float, time_value: float) -> Resolution:
    """Each error is the time value near the strike times a power of h, or times the weight of a tail."""
    size = time_value / tolerance
    root, reach = math.sqrt(math.sqrt(size)), math.sqrt(max(2.0 * math.log(size) - 4.0, 12.0))
    density = max(0.85 * math.sqrt(root), 3.0)
    return Resolution(tolerance, reach, density, max(0.28 * root, 4.0), max(0.6 * density, 2.0))


@subroutine
def risk_of_exercise(
    old: Grid, jump: Jump, timeline: Timeline, period: Memory, low: float, high: float, paid: float
) -> Risk:
    """From the gap just after the period's end, for today's x from `low` to `high` and shifts of `paid` so far.

    Diffusion only raises a convex gap, so no node is exercised until the flow alone has used up its gap.
    """
    span, per_deviation = period[END] - start_of(timeline, period), 1.0 / math.sqrt(period[END])
    low, high, sign = low - 0.5 * period[END], high - 0.5 * period[END], timeline.sign
    pace, flow, edge_flow, drift, unrest = splat(0.0), splat(0.0), splat(0.0), 0.0, 0.0
    is_convex = period[SHIFT] <= 0.0 or period[LOW_AT_END] > math.log(period[SHIFT])
    for index in range(int(period[FIRST_SEGMENT]), int(period[LAST_SEGMENT]) + 1):
        segment = from_row(timeline.segments, index)
        level, slope = -sign * segment[CASH] * segment[CASH_DECAY], sign * segment[STOCK] * segment[STOCK_DECAY]
        drift = max(drift, abs(segment[CASH_DECAY] - segment[STOCK_DECAY]))
        if index > period[FIRST_SEGMENT]:
            unrest = max(unrest, _change_of_flow(from_row(segment, -1), segment))
        if level <= 0.0 and slope <= 0.0:
            continue
        least_flow, deepest_edge = _LEAST_RATE * segment[CASH] / segment[SIGMA] ** 2, math.inf
        for count in range(old.end - old.first):
            row = old.first + count if sign > 0.0 else old.end - 1 - count
            X = load(old.nodes, row)
            gap = at_least(fma(X, jump.slope, load(old.gaps, row) + jump.level), 1e-200)
            f = fma(X + jump.shift, slope, level)
            if not is_convex:
                # These nodes also stand for the spots that the dividend takes whole, which have none on this grid.
                is_low = period[SHIFT] > X
                gap, f = where(is_low, 1e-200, gap), where(is_low, at_least(f, level), f)
            is_at_risk = f * (1.05 * span) > gap
            if some(is_at_risk):
                x = fma(load(LANE, 0) + row * WIDTH, old.h, old.origin)
                distance = at_least(low - (log(X + paid) if paid > 0.0 else x), x - high)
                z = at_least(distance - old.h, 0.0) * per_deviation
                weighted = where(is_at_risk, at_least(f, least_flow) * exp(-0.5 * z * z), 0.0)
                if deepest_edge == math.inf:
                    deepest_edge = -largest(where(is_at_risk, -sign * x, -math.inf)) + _EDGE_TRAVEL * math.sqrt(span)
                flow, pace = at_least(flow, weighted), at_least(pace, f / gap)
                edge_flow = at_least(edge_flow, where(sign * x <= deepest_edge, weighted, 0.0))
    # A step in f, from any of the curves, sets the edge moving afresh.
    return Risk(0.95 / largest(pace), largest(flow), largest(edge_flow) * (1.0 + _UNREST_ERROR * unrest**2), drift)


@inlined
def _change_of_flow(before: Memory, after: Memory) -> float:
    """From 0 to 1, as a share of the flow itself, at the strike. Changes in a small flow count for less."""
    change = abs(after[CASH_DECAY] - before[CASH_DECAY]) + abs(after[STOCK_DECAY] - before[STOCK_DECAY])
    size = max(abs(before[CASH_DECAY] - before[STOCK_DECAY]), abs(after[CASH_DECAY] - after[STOCK_DECAY]))
    return min(change / max(size, _LEAST_RATE / max(before[SIGMA], after[SIGMA]) ** 2), 1.0)


@subroutine
def plan_period(
    span: float, end: float, risk: Risk, has_kink: bool, takeover: float, is_read: bool, resolution: Resolution
) -> tuple[Stage, Stage]:
    """For a period of variance `span` that ends at v = `end`: a short lead, which is usually empty, and the rest.

    `takeover` is the widest spacing that can take over the gap at the date. If it is much finer than the period
    needs, it serves only for the lead, until what was sharp has diffused. `is_read` is false where the period
    matters only through its effect on an edge in an earlier one.
    """
    root, at_risk = math.sqrt(end), span - risk.safe_variance
    h = min(
        _WIDEST_SPACING, root / resolution.density, math.sqrt(span) / (resolution.kink_density if has_kink else 1.0)
    )
    if not risk.flow * at_risk > 0.1 * resolution.tolerance:
        at_risk = 0.0
    else:
        # The steps' error is about f·h²·P², where P = h/scale says how fast the edge crosses the nodes.
        window = math.sqrt(end * max(at_risk, end / 50.0))
        per_scale_squared = 1.0 / end + 1.0 / window + (2.0 * risk.drift) ** 2 * at_risk / end + 1.0
        h = min(h, math.sqrt(math.sqrt(resolution.tolerance / (_STEP_ERROR * risk.edge_flow * per_scale_squared))))
        h = min(h, root / resolution.step_density) if is_read else h
    lead = _LEAD_VARIANCE * h * h
    if takeover > 0.6 * h or span < lead + 3.0 * h * h:
        return NO_STAGE, _stage(span, at_risk, min(h, takeover))
    steps = math.ceil(3.0 * lead / (takeover * takeover)) if at_risk > span - lead else 0
    lead = steps * takeover * takeover / 3.0 if steps else lead
    return Stage(takeover, lead, steps), _stage(span - lead, at_risk, h)


@inlined
def _stage(variance: float, at_risk: float, h: float) -> Stage:
    if at_risk == 0.0:
        return Stage(h, variance, 0)
    steps = math.ceil(3.0 * at_risk / (h * h)) + 1
    if variance - steps * h * h / 3.0 > 1.05 * h * h:
        return Stage(h, variance, steps)
    # What is left is too short for a convolution.
    steps = math.ceil(3.0 * variance / (h * h))
    return Stage(math.sqrt(3.0 * variance / steps), variance, steps)


@inlined
def record(timeline: Timeline, period: Memory, lead: Stage, main: Stage) -> None:
    """In units that a change of volatility leaves alone."""
    deviation = math.sqrt(timeline.variance)
    period[LEAD_SPACING], period[LEAD_STEPS] = lead.h / deviation, lead.steps
    period[LEAD_VARIANCE] = lead.variance / timeline.variance
    period[SPACING], period[STEPS] = main.h / deviation, main.steps


@inlined
def recalled(timeline: Timeline, period: Memory) -> tuple[Stage, Stage]:
    deviation, lead = math.sqrt(timeline.variance), period[LEAD_VARIANCE] * timeline.variance
    rest = period[END] - start_of(timeline, period) - lead
    return (
        Stage(period[LEAD_SPACING] * deviation, lead, int(period[LEAD_STEPS])),
        Stage(period[SPACING] * deviation, rest, int(period[STEPS])),
    )
