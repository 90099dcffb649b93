"""The way back in time where exercise can pay: explicit steps, each of variance h²/3.

A step is G ← max(down·G₋ + middle·G + up·G₊ − F + ghost/6, 0), where F is what exercise earns over it. The weights
keep 1 and X exact and match the density's fourth moment.

Beside a boundary G = A·y², with A = 3F and y in cells, so the last held node lies √(G/A) cells from the boundary. Its
exercised neighbour holds 0 where the parabola would give ghost = (√A − √G)². Adding that back makes a resting boundary
exact wherever it lies between nodes, and leaves a moving one an error that cancels over each cell it crosses. The
drift of x and the slope of A bend the parabola; to first order in h that adds (A − G)·tilt to the ghost, with
tilt = ±h·(1 − 2·A_x/A)/6, + for a put.

A lull's flow comes in a burst, and the eve of it is the best time to exercise. So steps stop at both its ends, and
what is left over takes a step with a share of the usual variance.
"""

import math
from typing import NamedTuple

from pricing.engines.explicit_grid.grid import NO_NODE, Grid, extend, last_held, with_rows
from pricing.engines.explicit_grid.ranges import rows_at
from pricing.engines.explicit_grid.timeline import (
    CASH_DECAY,
    IS_LULL,
    LAST_SEGMENT,
    START,
    STOCK_DECAY,
    Timeline,
    discount_factors,
    factors_at,
    segment_at,
    start_of,
)
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import (
    WIDTH,
    Lanes,
    Memory,
    at_least,
    at_most,
    every,
    fma,
    from_row,
    lanes_from,
    load,
    some,
    splat,
    sqrt,
    store,
)

GHOST_FLOOR = 0.002
"""The ghost's slope is infinite at G = 0, so it is held level below this share of A, where it leaves no bias."""
_STEPS_PER_SURVEY = 20
"""Between choices of the rows that may be exercised. Tuned."""
_SURVEY_DEPTH, _SURVEY_DEPTH_PER_STEP = 1.1, 0.37
"""In units of A. A ghost acts below A and each step takes off A/3; these are a tenth more."""
_SUDDEN, _SMOOTHED_BY = 0.5, 30.0
"""In steps. A shorter lull leaves a kink, whose correction must have this long to spread before today. Tuned."""


class _Step(NamedTuple):
    down: float
    middle: float
    up: float
    level: float
    slope: float
    """A = level + slope·X."""
    share: float
    """Of the variance h²/3."""


@subroutine
def step_back(grid: Grid, timeline: Timeline, period: Memory, v: float, steps: int, reach: float) -> Grid:
    """From `v`, in place, by the variance of so many whole steps."""
    if not timeline.has_lulls:
        return _even_steps(grid, timeline, period, v, steps, 1.0, reach)
    dv, index = grid.h * grid.h / 3.0, segment_at(timeline, period, v)
    earliest = max(v - steps * dv, start_of(timeline, period))
    while v > earliest:
        segment = from_row(timeline.segments, index)
        index -= 1
        if segment[START] > earliest and from_row(segment, -1)[IS_LULL] == segment[IS_LULL]:
            continue
        stop = max(segment[START], earliest)
        whole = int((v - stop) / dv)
        rest = v - stop - whole * dv
        if segment[IS_LULL] > 0.0 and v - stop < _SUDDEN * dv and stop > _SMOOTHED_BY * dv:
            _correct_burst(grid, timeline, period, v, stop)
        if rest > 0.0:
            grid = _even_steps(grid, timeline, period, v, 1, rest / dv, reach)
        if whole:
            grid = _even_steps(grid, timeline, period, v - rest, whole, 1.0, reach)
        v = stop
    return grid


@inlined
def _correct_burst(grid: Grid, timeline: Timeline, period: Memory, later: float, earlier: float) -> None:
    """Gives the nodes the mass of the kink that a lull is about to leave between two of them. Rho needs it most."""
    (cash, stock), (cash_then, stock_then) = factors_at(timeline, period, earlier), factors_at(timeline, period, later)
    level, slope, inward = timeline.sign * (cash - cash_then), timeline.sign * (stock_then - stock), int(timeline.sign)
    G, X, held = grid.time_values, grid.nodes, last_held(grid, inward, level, slope)
    first = G[held] + level + slope * X[held] if held != NO_NODE else 0.0
    if first > 0.0:
        chord = first - (G[held + inward] + level + slope * X[held + inward])
        G[held] += 0.5 * (first * (first / chord - 1.0) + chord / 6.0)


@subroutine
def _even_steps(
    grid: Grid, timeline: Timeline, period: Memory, v: float, steps: int, share: float, reach: float
) -> Grid:
    """Every few steps the rows are surveyed, so that only those near a boundary pay for it."""
    G, X, h, sign = grid.time_values, grid.nodes, grid.h, timeline.sign
    dv, half_ratio, to_depth = share * h * h / 3.0, math.exp(0.5 * h), 3.0 * sign / share
    mesh_ratio = share / (6.0 + h * h * (0.25 + h * h / 320.0))
    up, down = mesh_ratio / half_ratio, mesh_ratio * half_ratio
    extend(grid, grid.first - 1, grid.end + 1)
    # The nodes just outside the rows in use follow the flow but do not diffuse.
    below, above = max(G[grid.first * WIDTH - 1], 0.0), max(G[grid.end * WIDTH], 0.0)
    cash, stock = factors_at(timeline, period, v)
    segment_start, cash_growth, stock_growth = math.inf, 1.0, 1.0
    while steps > 0:
        first, end = rows_at(grid, timeline, period, v, reach)
        below = G[first * WIDTH - 1] if first > grid.first else below
        above = G[end * WIDTH] if end < grid.end else above
        grid = with_rows(grid, first, end)
        count, knot = _STEPS_PER_SURVEY, math.nan
        if v - dv < segment_start:
            index = segment_at(timeline, period, v - dv)
            segment = from_row(timeline.segments, index)
            if index < period[LAST_SEGMENT] and from_row(segment, 1)[START] < v:
                # A step across a change of forwards earns some of each flow, so it is taken alone.
                count, knot = 1, from_row(segment, 1)[START]
            segment_start = segment[START] if segment[START] > start_of(timeline, period) else -math.inf
            cash_growth, stock_growth = math.exp(segment[CASH_DECAY] * dv), math.exp(segment[STOCK_DECAY] * dv)
            next_cash, next_stock = discount_factors(segment, v - dv)
        else:
            next_cash, next_stock = cash * cash_growth, stock * stock_growth
        count = max(int(min(float(min(count, steps)), (v - segment_start) / dv)), 1)
        level, slope = to_depth * (cash - next_cash), to_depth * (next_stock - stock)
        first_at_risk, end_at_risk = _survey(grid, level, slope, count, -sign * h / 3.0)
        # Rows that are exercised throughout stay so until a boundary reaches them.
        while below == 0.0 and first + 1 < end_at_risk and _is_idle(grid, first, level, slope, 1):
            first += 1
        while above == 0.0 and end - 1 > max(first_at_risk, first) and _is_idle(grid, end - 1, level, slope, -1):
            end -= 1
        for _ in range(count):
            step = _Step(down, 1.0 - up - down, up, level, slope, share)
            store(G, end, splat(above))
            start, stop = max(first_at_risk, first), min(end_at_risk, end)
            previous, current = _hold(grid, step, first, start, splat(below), load(G, first))
            previous, current = _hold_or_exercise(grid, step, start, stop, previous, current)
            _hold(grid, step, stop, end, previous, current)
            below = max(below - (level + slope * X[first * WIDTH - 1]) * (share * (1.0 / 3.0)), 0.0)
            above = max(above - (level + slope * X[end * WIDTH]) * (share * (1.0 / 3.0)), 0.0)
            if first > grid.first and G[first * WIDTH] > 0.0:
                first -= 1
            if end < grid.end and G[end * WIDTH - 1] > 0.0:
                end += 1
            cash, stock = next_cash, next_stock
            next_cash, next_stock = cash * cash_growth, stock * stock_growth
            level, slope = to_depth * (cash - next_cash), to_depth * (next_stock - stock)
        if knot > 0.0:
            # Where the flow turns at the knot, the best moment is the knot itself.
            cash_then, stock_then = factors_at(timeline, period, knot)
            level, slope = sign * (cash - cash_then), sign * (stock_then - stock)
            for row in range(grid.first, grid.end):
                store(G, row, at_least(load(G, row), fma(load(X, row), slope, level)))
            below = max(below, level + slope * X[grid.first * WIDTH - 1])
            above = max(above, level + slope * X[grid.end * WIDTH])
        v, steps = v - count * dv, steps - count
    return grid


@inlined
def _survey(grid: Grid, level: float, slope: float, count: int, tilt_scale: float) -> tuple[int, int]:
    """The rows that may be exercised within `count` steps. Their tilts go to the grid's spare memory."""
    first, end, share = grid.end, grid.end, _SURVEY_DEPTH + _SURVEY_DEPTH_PER_STEP * count
    for row in range(grid.first, grid.end):
        if some(load(grid.time_values, row) <= fma(load(grid.nodes, row), share * slope, share * level)):
            first, end = min(first, row), row + 1
    for row in range(first, end):
        A = at_least(fma(load(grid.nodes, row), slope, level), 1e-100)
        store(grid.spare, row, at_most(at_least((level / A - 0.5) * tilt_scale, -1.0), 1.0))
    return first, end


@inlined
def _is_idle(grid: Grid, row: int, level: float, slope: float, outward: int) -> bool:
    """Whether the row and the node beyond it are exercised, with a flow that keeps them so."""
    neighbour = grid.time_values[(row + 1) * WIDTH if outward > 0 else row * WIDTH - 1]
    return neighbour == 0.0 and every(
        (load(grid.time_values, row) == 0.0) & (fma(load(grid.nodes, row), slope, level) > 0.0)
    )


@inlined
def _hold(grid: Grid, step: _Step, first: int, end: int, previous: Lanes, current: Lanes) -> tuple[Lanes, Lanes]:
    """`previous` and `current` are the old G of the row before `first` and of `first`; it returns those at `end`."""
    level, slope = step.level * (step.share * (-1.0 / 3.0)), step.slope * (step.share * (-1.0 / 3.0))
    for row in range(first, end):
        following = load(grid.time_values, row + 1)
        new = fma(current, step.middle, fma(load(grid.nodes, row), slope, level))
        new = fma(lanes_from(current, following, 1), step.up, fma(lanes_from(previous, current, 7), step.down, new))
        store(grid.time_values, row, new)
        previous, current = current, following
    return previous, current


@inlined
def _hold_or_exercise(
    grid: Grid, step: _Step, first: int, end: int, previous: Lanes, current: Lanes
) -> tuple[Lanes, Lanes]:
    for row in range(first, end):
        following = load(grid.time_values, row + 1)
        left, right = lanes_from(previous, current, 7), lanes_from(current, following, 1)
        A = fma(load(grid.nodes, row), step.slope, step.level)
        new = fma(right, step.up, fma(left, step.down, fma(A, step.share * (-1.0 / 3.0), current * step.middle)))
        # This passes the ghost beside a smooth-pasting boundary, and is not positive where both neighbours are held.
        limit = fma(at_most(left, right), -4.0, fma(current, -2.0, left + right))
        if some((current < A) & (limit > 0.0)):
            A = at_least(A, 0.0)
            held = at_most(at_least(current, GHOST_FLOOR * A), A)
            ghost = fma(sqrt(A * held), -2.0, fma(A - held, load(grid.spare, row), A + held))
            new = fma(at_most(ghost, at_least(limit, 0.0)), step.share * (1.0 / 6.0), new)
        store(grid.time_values, row, at_least(new, 0.0))
        previous, current = current, following
    return previous, current
