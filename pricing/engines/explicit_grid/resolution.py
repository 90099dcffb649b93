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
    LOW_AT_END,
    SHIFT,
    SIGMA,
    STOCK,
    STOCK_DECAY,
    Timeline,
    start_of,
)
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import WIDTH, Memory, at_least, fma, from_row, lane, load, some, splat, where
from pricing.numerics.simd_math import LANE, exp, log

_WIDEST_SPACING = 0.22
_STEP_ERROR = 0.05
"""Of time steps, in units of f·h²·P². `benchmarks/listed_sweep.py` shows the room that these choices leave."""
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
    drift: float
    """The fastest that discounting moves an edge, in x for each unit of v."""


NO_RISK = Risk(math.inf, 0.0, 0.0)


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
    soonest, flow, drift = splat(0.0), splat(0.0), 0.0
    calmest, wildest = math.inf, 0.0
    is_convex = period[SHIFT] <= 0.0 or period[LOW_AT_END] > math.log(period[SHIFT])
    for index in range(int(period[FIRST_SEGMENT]), int(period[LAST_SEGMENT]) + 1):
        segment = from_row(timeline.segments, index)
        level = -timeline.sign * segment[CASH] * segment[CASH_DECAY]
        slope = timeline.sign * segment[STOCK] * segment[STOCK_DECAY]
        drift = max(drift, abs(segment[CASH_DECAY] - segment[STOCK_DECAY]))
        calmest, wildest = min(calmest, segment[SIGMA]), max(wildest, segment[SIGMA])
        if level <= 0.0 and slope <= 0.0:
            continue
        least_flow = _LEAST_RATE * segment[CASH] / segment[SIGMA] ** 2
        for row in range(old.first, old.end):
            X = load(old.nodes, row)
            gap = at_least(fma(X, jump.slope, load(old.gaps, row) + jump.level), 1e-200)
            if not is_convex:
                gap = where(period[SHIFT] > X, 1e-200, gap)
            f = fma(X + jump.shift, slope, level)
            is_at_risk = f * (1.05 * span) > gap
            if some(is_at_risk):
                x = fma(load(LANE, 0) + row * WIDTH, old.h, old.origin)
                distance = at_least(low - (log(X + paid) if paid > 0.0 else x), x - high)
                z = at_least(distance - (old.h + 0.5 * period[END]), 0.0) * per_deviation
                flow = at_least(flow, where(is_at_risk, at_least(f, least_flow) * exp(-0.5 * z * z), 0.0))
                soonest = at_least(soonest, f / gap)
    pace, weighted = 0.0, 0.0
    for place in range(WIDTH):
        pace, weighted = max(pace, lane(soonest, place)), max(weighted, lane(flow, place))
    # A step in volatility is one in f, which sets the edge moving afresh.
    return Risk(0.95 / pace, weighted * min(wildest / calmest, 2.5), drift)


@inlined
def chosen_grid(
    span: float, end: float, risk: Risk, widest: float, resolution: Resolution, is_read: bool
) -> tuple[float, int]:
    """The spacing, at most `widest`, and the number of steps for a period of variance `span` that ends at `end`."""
    root = math.sqrt(end)
    h = min(widest, _WIDEST_SPACING, root / resolution.density, math.sqrt(span))
    at_risk = span - risk.safe_variance
    if not risk.flow * at_risk > 0.1 * resolution.tolerance:
        return h, 0
    # The steps' error is about f·h²·P², where P = h/scale says how fast the edge crosses the nodes.
    inverse_scale = 1.0 / end + 1.0 / math.sqrt(end * at_risk) + (2.0 * risk.drift) ** 2 * at_risk / end + 1.0
    h = min(
        h,
        root / resolution.step_density if is_read else h,
        math.sqrt(math.sqrt(resolution.tolerance / (_STEP_ERROR * risk.flow * inverse_scale))),
    )
    steps = math.ceil(3.0 * at_risk / (h * h)) + 1
    if span - steps * h * h / 3.0 < 1.05 * h * h:
        steps = math.ceil(3.0 * span / (h * h))
        h = math.sqrt(3.0 * span / steps)
    return h, steps
