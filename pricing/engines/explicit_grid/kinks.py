"""Corrections to the nodes beside a kink, without which sampling it would cost two orders of accuracy."""

import math
from typing import NamedTuple

from pricing.engines.explicit_grid.grid import Grid
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import WIDTH

EXCESS_SCALE, EXCESS_ONSET, EXCESS_STEPS = 0.037, 4.1, 15.0
_FORWARD_SLOPE, _FORWARD_CURVATURE = (-11 / 6, 3.0, -1.5, 1 / 3), (2.0, -5.0, 4.0, -1.0)


class FirstSteps(NamedTuple):
    """The time steps that follow a date at once, going back; none if a convolution does. f = level + slope·X."""

    count: int
    level: float
    slope: float


NO_STEPS = FirstSteps(0, 0.0, 0.0)


@inlined
def is_inner(grid: Grid, node: int) -> bool:
    return grid.first * WIDTH + 3 <= node < grid.end * WIDTH - 3


@subroutine
def correct_ramp(grid: Grid, node: int, outward: int, ramp: tuple[float, float, float], steps: FirstSteps) -> None:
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


@subroutine
def correct_wipeout(grid: Grid, shift: float, slope_change: float) -> None:
    """The same to second order, for the kink between nodes below which the dividend takes the whole spot."""
    if shift > grid.nodes[grid.first * WIDTH + 2] and shift < grid.nodes[grid.end * WIDTH - 3]:
        position = (math.log(shift) - grid.origin) / grid.h
        above = math.floor(position) + 1
        a, slope = above - position, slope_change * shift * grid.h
        mass = 0.5 * slope * (a * (a - 1.0) + 1.0 / 6.0)
        share = slope * a * (a - 0.5) * (a - 1.0) / 3.0 + mass * (1.0 - a)
        grid.gaps[above] += share
        grid.gaps[above - 1] += mass - share
