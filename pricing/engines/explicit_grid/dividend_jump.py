"""Moves the time value across a date onto a new grid: the dividend's jump, exercise just before it, and its kinks."""

import math
from typing import NamedTuple

import numpy as np

from pricing.engines.explicit_grid.grid import (
    NO_NODE,
    Grid,
    end_lines,
    extend,
    fill_nodes,
    last_held,
)
from pricing.engines.explicit_grid.kinks import FirstSteps, correct_ramp, correct_wipeout, is_inner
from pricing.engines.explicit_grid.timeline import CASH_AFTER, CASH_BEFORE, SHIFT, STOCK_AFTER, STOCK_BEFORE
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import (
    WIDTH,
    Lanes,
    Memory,
    at_least,
    at_most,
    floor,
    fma,
    fold_1,
    fold_2,
    fold_4,
    from_row,
    load,
    load_at,
    scratch,
    some,
    splat,
    store,
    where,
)
from pricing.numerics.simd_math import LANE, log

# Row k holds the coefficients of t^k in the Lagrange weights of eight nodes, t being measured from their middle.
_LAGRANGE = np.ascontiguousarray(np.linalg.inv(np.vander(LANE - 3.5, increasing=True)))
_GHOSTS = 4
"""The nodes by which a stencil of eight can reach across a boundary."""
_LEAST_SKEW = -0.1
"""For each cell. It keeps 1 + skew·y well above zero on those nodes. Tuned."""


class Jump(NamedTuple):
    """G(X) before the date is G(X′) after it plus the change in g, where X′ = max(X − shift, 0).

    That change is level + slope·X′ − wiped·max(shift − X, 0).
    """

    shift: float
    level: float
    slope: float
    wiped: float


class Boundary(NamedTuple):
    """A smooth-pasting boundary. At a distance y from it in x, G = flow·y²·(1 + skew·y)²."""

    node: float
    """X, or NaN for no boundary."""
    flow: float
    skew: float
    held: int
    """The last held node."""


NO_BOUNDARY = Boundary(math.nan, 0.0, 0.0, NO_NODE)
NO_JUMP = Jump(0.0, 0.0, 0.0, 0.0)


@inlined
def jump_at(period: Memory, sign: float) -> Jump:
    shift, stock = period[SHIFT], period[STOCK_BEFORE]
    level = sign * (period[CASH_BEFORE] - period[CASH_AFTER] - stock * shift)
    return Jump(shift, level, sign * (period[STOCK_AFTER] - stock), -sign * stock)


@subroutine
def boundary_of(grid: Grid, inward: int, flow_level: float, flow_slope: float) -> Boundary:
    """The boundary nearest the strike, where f = flow_level + flow_slope·X. `inward` points into the money."""
    held = last_held(grid, inward, 0.0, 0.0)
    if held == NO_NODE or not _is_clean(grid, held, inward):
        return NO_BOUNDARY
    G, h = grid.time_values, grid.h
    # A boundary that advances fast leaves a shallow kink, with less curvature than the flow would give it.
    A = min((flow_level + flow_slope * grid.nodes[held]) * h * h, G[held - inward])
    if not A > 0.0:
        return NO_BOUNDARY
    first, second = math.sqrt(G[held] / A), math.sqrt(G[held - inward] / A)
    cells, skew = min(first, 1.0), 0.0
    for _ in range(2):
        skew = max((second / (cells + 1.0) - 1.0) / (cells + 1.0), _LEAST_SKEW)
        cells = min(first / (1.0 + skew * cells), 1.0)
    return Boundary(grid.nodes[held] * math.exp(inward * h * cells), A / (h * h), skew / h, held)


@subroutine
def kink_of(old: Grid, jump: Jump, inward: int) -> float:
    """X′ at which exercise just before the date begins to pay, or NaN."""
    G, X = old.time_values, old.nodes
    held = last_held(old, inward, jump.level, jump.slope)
    if held == NO_NODE:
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
    """Whether a stencil beside this boundary meets no other."""
    is_clean = True
    for j in range(_GHOSTS):
        is_clean = (
            is_clean and grid.time_values[held - j * inward] > 0.0 and grid.time_values[held + (j + 1) * inward] == 0.0
        )
    return is_clean


@subroutine
def interpolate(old: Grid, new: Grid, jump: Jump, boundary: Boundary, inward: int) -> None:
    """Gives `new` its nodes and G(X′), by polynomials through eight nodes that do not reach across `boundary`."""
    G = old.time_values
    low_level, low_slope, high_level, high_slope = end_lines(old)
    lowest, highest = old.nodes[old.first * WIDTH], old.nodes[old.end * WIDTH - 1]
    extend(old, old.first - 1, old.end + 1)
    zero_from = zero_to = 0.0
    if boundary.node > 0.0:
        # The held side is continued across the boundary, and what is read from that continuation is set back to zero.
        beyond_held = math.log(old.nodes[boundary.held] / boundary.node) * inward
        for j in range(1, _GHOSTS + 1):
            y = beyond_held + j * old.h
            G[boundary.held + j * inward] = boundary.flow * (y / (1.0 + boundary.skew * y)) ** 2
        beyond = old.nodes[boundary.held] * math.exp(inward * 2 * _GHOSTS * old.h)
        zero_from, zero_to = min(boundary.node, beyond), max(boundary.node, beyond)
    fill_nodes(new)
    per_cell, least, most = 1.0 / old.h, float(old.first * WIDTH), float(old.end * WIDTH - 1)
    for row in range(new.first, new.end):
        if jump.shift > 0.0:
            x = log(at_least(load(new.nodes, row) - jump.shift, lowest))
        else:
            x = fma(load(LANE, 0) + row * WIDTH, new.h, new.origin)
        store(new.time_values, row, at_most(at_least((x - old.origin) * per_cell, least), most))
    offsets = scratch(1)
    for row in range(new.first, new.end):
        cells, time_value = from_row(new.time_values, row), splat(0.0)
        after = at_least(load(new.nodes, row) - jump.shift, 0.0)
        if some((after >= lowest) & (after <= highest)):
            store(offsets, 0, load(cells, 0) - floor(load(cells, 0)) - 0.5)
            # Eight totals at once take half the work of one after another.
            time_value = fold_1(_four_sums(G, cells, offsets, 0), _four_sums(G, cells, offsets, 1))
        time_value = where(after < lowest, fma(after, low_slope, low_level), time_value)
        time_value = where(after > highest, fma(after, high_slope, high_level), time_value)
        store(new.time_values, row, where((after > zero_from) & (after < zero_to), 0.0, time_value))


@inlined
def _four_sums(G: Memory, cells: Memory, offsets: Memory, i: int) -> Lanes:
    return fold_2(
        fold_4(_terms(G, cells[i], offsets[i]), _terms(G, cells[i + 4], offsets[i + 4])),
        fold_4(_terms(G, cells[i + 2], offsets[i + 2]), _terms(G, cells[i + 6], offsets[i + 6])),
    )


@inlined
def _terms(G: Memory, cell: float, t: float) -> Lanes:
    weights = load(_LAGRANGE, WIDTH - 1)
    for power in range(WIDTH - 2, -1, -1):
        weights = fma(weights, t, load(_LAGRANGE, power))
    return weights * load_at(G, int(cell) - 3)


@subroutine
def finish_jump(
    grid: Grid,
    jump: Jump,
    kink: float,
    slope_at_zero: float,
    inward: int,
    may_exercise: bool,
    steps: FirstSteps,
) -> None:
    """Adds the change in g to an interpolated time value, and exercises. `kink`, if any, lies on a node."""
    G, X = grid.time_values, grid.nodes
    node = round((math.log(kink + jump.shift) - grid.origin) / grid.h) if kink > 0.0 else NO_NODE
    is_exercised = False
    for row in range(grid.first, grid.end):
        beyond = load(X, row) - jump.shift
        change = fma(at_least(beyond, 0.0), jump.slope, fma(at_most(beyond, 0.0), jump.wiped, jump.level))
        time_value = load(G, row) + change
        is_exercised = is_exercised or some(time_value < 0.0)
        store(G, row, time_value)
    if may_exercise and is_exercised:
        _exercise(grid, node if is_inner(grid, node) else NO_NODE, -inward, steps)
    if jump.shift > 0.0 and not (may_exercise and inward > 0):
        correct_wipeout(grid, jump.shift, slope_at_zero + jump.slope - jump.wiped)


@inlined
def _exercise(grid: Grid, node: int, outward: int, steps: FirstSteps) -> None:
    """G ← max(G, 0), with each kink corrected. The one on `node` gets the higher order."""
    G, slope, curvature, third, on_node = grid.time_values, 0.0, 0.0, 0.0, 0.0
    if node != NO_NODE:
        near, far = G[node + outward] - G[node - outward], G[node + 2 * outward] - G[node - 2 * outward]
        slope, third, on_node = (8.0 * near - far) / 12.0, (far - 2.0 * near) / 12.0, G[node]
        curvature = 0.5 * (G[node + outward] + G[node - outward]) - on_node
    # Another kink, if there is one, is the far side of a band.
    far_side = last_held(grid, outward, 0.0, 0.0)
    first = G[far_side] if far_side != NO_NODE else 0.0
    chord = first - G[far_side + outward] if first > 0.0 else 0.0
    for row in range(grid.first, grid.end):
        store(G, row, at_least(load(G, row), 0.0))
    if node != NO_NODE:
        # Half of what the node held makes up for a kink that is slightly off it.
        G[node] = 0.5 * on_node
        correct_ramp(grid, node, outward, (slope, curvature, third), steps)
    if first > 0.0 and abs(far_side - node) > 1:
        cells = first / chord
        G[far_side] = max(G[far_side] + 0.5 * chord * (cells * (cells - 1.0) + 1.0 / 6.0), 0.0)
