"""Moves the gap across a date onto a new grid: the dividend's jump, exercise just before it, and its kinks."""

import math
from typing import NamedTuple

import numpy as np

from pricing.engines.explicit_grid.grid import (
    NO_EDGE,
    Grid,
    end_lines,
    extend,
    fill_nodes,
    last_held,
)
from pricing.engines.explicit_grid.timeline import CASH_AFTER, CASH_BEFORE, SHIFT, STOCK_AFTER, STOCK_BEFORE
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import WIDTH, Memory, at_least, at_most, fma, load, load_at, some, store, total, where
from pricing.numerics.simd_math import LANE, log

# Row k holds the coefficients of t^k in the Lagrange weights of eight nodes, t being measured from their middle.
_LAGRANGE = np.ascontiguousarray(np.linalg.inv(np.vander(LANE - 3.5, increasing=True)))
_GHOSTS = 4
EXCESS_SCALE, EXCESS_ONSET, EXCESS_STEPS = 0.037, 4.1, 15.0
_FORWARD_SLOPE, _FORWARD_CURVATURE = (-11 / 6, 3.0, -1.5, 1 / 3), (2.0, -5.0, 4.0, -1.0)


class Jump(NamedTuple):
    """G(X) before the date is G(X′) after it plus the change in g, where X′ = max(X − shift, 0).

    That change is level + slope·X′ − wiped·max(shift − X, 0).
    """

    shift: float
    level: float
    slope: float
    wiped: float


class FirstSteps(NamedTuple):
    """The time steps that follow a date at once, going back; none if a convolution does. f = level + slope·X."""

    count: int
    level: float
    slope: float


class Edge(NamedTuple):
    """A smooth-fit edge. At a distance y from it in x, G = flow·y²·(1 + skew·y)²."""

    node: float
    """X, or NaN for no edge."""
    flow: float
    skew: float
    held: int
    """The last held node."""


NOT_AN_EDGE = Edge(math.nan, 0.0, 0.0, NO_EDGE)
NO_STEPS = FirstSteps(0, 0.0, 0.0)
NO_JUMP = Jump(0.0, 0.0, 0.0, 0.0)


@inlined
def jump_at(period: Memory, sign: float) -> Jump:
    shift, stock = period[SHIFT], period[STOCK_BEFORE]
    level = sign * (period[CASH_BEFORE] - period[CASH_AFTER] - stock * shift)
    return Jump(shift, level, sign * (period[STOCK_AFTER] - stock), -sign * stock)


@subroutine
def edge_of(grid: Grid, inward: int, flow_level: float, flow_slope: float) -> Edge:
    """The edge nearest the strike, where f = flow_level + flow_slope·X. `inward` points into the money."""
    held = last_held(grid, inward, 0.0, 0.0)
    if held == NO_EDGE or not _is_clean(grid, held, inward):
        return NOT_AN_EDGE
    G, h = grid.gaps, grid.h
    # An edge that advances fast leaves a shallow kink, with less curvature than the flow would give it.
    A = min((flow_level + flow_slope * grid.nodes[held]) * h * h, G[held - inward])
    if not A > 0.0:
        return NOT_AN_EDGE
    first, second = math.sqrt(G[held] / A), math.sqrt(G[held - inward] / A)
    cells, skew = min(first, 1.0), 0.0
    for _ in range(2):
        skew = max((second / (cells + 1.0) - 1.0) / (cells + 1.0), -0.1)
        cells = min(first / (1.0 + skew * cells), 1.0)
    return Edge(grid.nodes[held] * math.exp(inward * h * cells), A / (h * h), skew / h, held)


@subroutine
def kink_of(old: Grid, jump: Jump, inward: int) -> float:
    """X′ at which exercise just before the date begins to pay, or NaN."""
    G, X = old.gaps, old.nodes
    held = last_held(old, inward, jump.level, jump.slope)
    if held == NO_EDGE:
        return math.nan
    outer = G[held - inward] + jump.level + jump.slope * X[held - inward]
    first = G[held] + jump.level + jump.slope * X[held]
    chord = first - (G[held + inward] + jump.level + jump.slope * X[held + inward])
    if not first > 0.0:
        return math.nan
    cells = first / chord
    cells -= 0.5 * min(max((outer - first - chord) / chord, -1.0), 1.0) * cells * (1.0 - cells)
    return X[held] * math.exp(inward * old.h * cells)


@inlined
def _is_clean(grid: Grid, held: int, inward: int) -> bool:
    """Whether a stencil beside this edge meets no other."""
    is_clean = True
    for j in range(_GHOSTS):
        is_clean = is_clean and grid.gaps[held - j * inward] > 0.0 and grid.gaps[held + (j + 1) * inward] == 0.0
    return is_clean


@subroutine
def interpolate(old: Grid, new: Grid, jump: Jump, edge: Edge, inward: int) -> None:
    """Gives `new` its nodes and G(X′), by polynomials through eight nodes that do not reach across `edge`."""
    G = old.gaps
    low_level, low_slope, high_level, high_slope = end_lines(old)
    lowest, highest = old.nodes[old.first * WIDTH], old.nodes[old.end * WIDTH - 1]
    extend(old, old.first - 1, old.end + 1)
    zero_from = zero_to = 0.0
    if edge.node > 0.0:
        # The held side is continued across the edge, and what is read from that continuation is set back to zero.
        beyond_held = math.log(old.nodes[edge.held] / edge.node) * inward
        for j in range(1, _GHOSTS + 1):
            y = beyond_held + j * old.h
            G[edge.held + j * inward] = edge.flow * (y / (1.0 + edge.skew * y)) ** 2
        beyond = old.nodes[edge.held] * math.exp(inward * 2 * _GHOSTS * old.h)
        zero_from, zero_to = min(edge.node, beyond), max(edge.node, beyond)
    fill_nodes(new)
    per_cell, least, most = 1.0 / old.h, float(old.first * WIDTH), float(old.end * WIDTH - 1)
    for row in range(new.first, new.end):
        if jump.shift > 0.0:
            x = log(at_least(load(new.nodes, row) - jump.shift, lowest))
        else:
            x = fma(load(LANE, 0) + row * WIDTH, new.h, new.origin)
        store(new.gaps, row, at_most(at_least((x - old.origin) * per_cell, least), most))
    for i in range(new.first * WIDTH, new.end * WIDTH):
        below = int(new.gaps[i])
        t = new.gaps[i] - below - 0.5
        weights = load(_LAGRANGE, WIDTH - 1)
        for power in range(WIDTH - 2, -1, -1):
            weights = fma(weights, t, load(_LAGRANGE, power))
        new.gaps[i] = total(weights * load_at(G, below - 3))
    for row in range(new.first, new.end):
        after = at_least(load(new.nodes, row) - jump.shift, 0.0)
        gap = where(after < lowest, fma(after, low_slope, low_level), load(new.gaps, row))
        gap = where(after > highest, fma(after, high_slope, high_level), gap)
        store(new.gaps, row, where((after > zero_from) & (after < zero_to), 0.0, gap))


@subroutine
def fill_payoff(grid: Grid, period: Memory, sign: float, may_exercise: bool) -> None:
    """The gap just before expiry and any dividend on that date, with its kink left as it is."""
    fill_nodes(grid)
    for row in range(grid.first, grid.end):
        X = load(grid.nodes, row)
        before = sign * fma(X, period[STOCK_BEFORE], -period[CASH_BEFORE])
        after = sign * fma(at_least(X - period[SHIFT], 0.0), period[STOCK_AFTER], -period[CASH_AFTER])
        value = at_least(after, 0.0)
        store(grid.gaps, row, (at_least(value, before) if may_exercise else value) - before)


@inlined
def payoff_kink(period: Memory, sign: float, may_exercise: bool) -> float:
    """X at the strike. An American call is exercised before a dividend at expiry; anything else sees the drop."""
    if may_exercise and sign > 0.0:
        return period[CASH_BEFORE] / period[STOCK_BEFORE]
    return period[SHIFT] + period[CASH_AFTER] / period[STOCK_AFTER]


@subroutine
def finish_payoff(grid: Grid, period: Memory, sign: float, may_exercise: bool, steps: FirstSteps) -> None:
    """Corrects the payoff's kinks. The strike lies on a node."""
    kink, is_before = payoff_kink(period, sign, may_exercise), may_exercise and sign > 0.0
    slope, h = period[STOCK_BEFORE if is_before else STOCK_AFTER] * kink * grid.h, grid.h
    node = round((math.log(kink) - grid.origin) / h)
    if _is_inner(grid, node):
        _correct_ramp(grid, node, -int(sign), (slope, -sign * slope * h / 2.0, slope * h * h / 6.0), steps)
    if sign < 0.0 and period[SHIFT] > 0.0 and period[STOCK_AFTER] > 0.0:
        _correct_wipeout(grid, period[SHIFT], -period[STOCK_AFTER])


@subroutine
def finish_jump(
    grid: Grid,
    jump: Jump,
    edge: Edge,
    kink: float,
    slope_at_zero: float,
    inward: int,
    may_exercise: bool,
    steps: FirstSteps,
) -> None:
    """Adds the change in g to an interpolated gap, and exercises. The kink, or else the edge, lies on a node."""
    G, X = grid.gaps, grid.nodes
    has_kink = kink > 0.0
    anchor = (kink if has_kink else edge.node) + jump.shift
    node = round((math.log(anchor) - grid.origin) / grid.h) if anchor > 0.0 else NO_EDGE
    if not has_kink and _is_inner(grid, node) and (jump.level > 0.0 or jump.slope > 0.0 or not may_exercise):
        # The edge is left behind as a jump in curvature.
        A = edge.flow * (grid.h * anchor / edge.node) ** 2
        _correct_ramp(grid, node, -inward, (0.0, A, 2.0 * A * min(edge.skew * grid.h, 0.3)), NO_STEPS)
    is_exercised = False
    for row in range(grid.first, grid.end):
        beyond = load(X, row) - jump.shift
        change = fma(at_least(beyond, 0.0), jump.slope, fma(at_most(beyond, 0.0), jump.wiped, jump.level))
        gap = load(G, row) + change
        is_exercised = is_exercised or some(gap < 0.0)
        store(G, row, gap)
    if may_exercise and is_exercised:
        _exercise(grid, node if has_kink and _is_inner(grid, node) else NO_EDGE, -inward, steps)
    if jump.shift > 0.0 and not (may_exercise and inward > 0):
        _correct_wipeout(grid, jump.shift, slope_at_zero + jump.slope - jump.wiped)


@inlined
def _exercise(grid: Grid, node: int, outward: int, steps: FirstSteps) -> None:
    """G ← max(G, 0), with each kink corrected. The one on `node` gets the higher order."""
    G, slope, curvature, third, on_node = grid.gaps, 0.0, 0.0, 0.0, 0.0
    if node != NO_EDGE:
        near, far = G[node + outward] - G[node - outward], G[node + 2 * outward] - G[node - 2 * outward]
        slope, third, on_node = (8.0 * near - far) / 12.0, (far - 2.0 * near) / 12.0, G[node]
        curvature = 0.5 * (G[node + outward] + G[node - outward]) - on_node
    # Another kink, if there is one, is the far side of a band.
    far_side = last_held(grid, outward, 0.0, 0.0)
    first = G[far_side] if far_side != NO_EDGE else 0.0
    chord = first - G[far_side + outward] if first > 0.0 else 0.0
    for row in range(grid.first, grid.end):
        store(G, row, at_least(load(G, row), 0.0))
    if node != NO_EDGE:
        # Half of what the node held makes up for a kink that is slightly off it.
        G[node] = 0.5 * on_node
        _correct_ramp(grid, node, outward, (slope, curvature, third), steps)
    if first > 0.0 and abs(far_side - node) > 1:
        cells = first / chord
        G[far_side] = max(G[far_side] + 0.5 * chord * (cells * (cells - 1.0) + 1.0 / 6.0), 0.0)


@inlined
def _is_inner(grid: Grid, node: int) -> bool:
    return grid.first * WIDTH + 3 <= node < grid.end * WIDTH - 3


@inlined
def _correct_ramp(grid: Grid, node: int, outward: int, ramp: tuple[float, float, float], steps: FirstSteps) -> None:
    """Gives samples of a ramp the same integral against any smooth density p as the ramp itself, by Euler–Maclaurin.

    The ramp is a·y + b·y² + c·y³ at y cells outward of `node`, and 0 on the other side. The samples fall short by
    (a/12 − c/120)·p − (b/120)·p′ − (a/240)·p″. A time step would cut off a negative gap, so before one the
    derivatives are taken on the ramp's side alone.

    An edge leaves a kink faster than the first steps can follow, and they add too much. That excess is a function
    of a/A alone, and is taken off here; `benchmarks/fit_explicit_grid.py` fits it.
    """
    G, (a, b, c) = grid.gaps, ramp
    G[node] += a / 12.0 - c / 120.0
    if steps.count:
        A = (steps.level + steps.slope * grid.nodes[node]) * grid.h * grid.h
        if 0.0 < A < a:
            depth = max(math.log(a / A) - EXCESS_ONSET, 0.0)
            G[node] -= EXCESS_SCALE * A * depth * min(depth, steps.count / EXCESS_STEPS)
        for j in range(4):
            G[node + j * outward] -= _FORWARD_SLOPE[j] * b / 120.0 + _FORWARD_CURVATURE[j] * a / 240.0
    else:
        G[node - outward] += (b - a) / 240.0
        G[node] += a / 120.0
        G[node + outward] -= (b + a) / 240.0


@inlined
def _correct_wipeout(grid: Grid, shift: float, slope_change: float) -> None:
    """The same to second order, for the kink between nodes below which the dividend takes the whole spot."""
    if shift > grid.nodes[grid.first * WIDTH + 2] and shift < grid.nodes[grid.end * WIDTH - 3]:
        position = (math.log(shift) - grid.origin) / grid.h
        above = math.floor(position) + 1
        a, slope = above - position, slope_change * shift * grid.h
        mass = 0.5 * slope * (a * (a - 1.0) + 1.0 / 6.0)
        share = slope * a * (a - 0.5) * (a - 1.0) / 3.0 + mass * (1.0 - a)
        grid.gaps[above] += share
        grid.gaps[above - 1] += mass - share
