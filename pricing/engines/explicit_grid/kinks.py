"""Corrections to the nodes beside a kink, without which sampling it would cost two orders of accuracy."""

import math
from typing import NamedTuple

from pricing.engines.explicit_grid.grid import Grid
from pricing.numerics.jit import inlined, kernel, subroutine
from pricing.numerics.simd import WIDTH, load, some

_EXCESS_SCALE, _EXCESS_ONSET = 0.027, 3.57
"""From `fit_start` in `benchmarks/fit_explicit_grid.py`."""
_FORWARD_SLOPE, _FORWARD_CURVATURE = (-11 / 6, 3.0, -1.5, 1 / 3), (2.0, -5.0, 4.0, -1.0)
"""One-sided differences on four nodes."""
_MOST_RATIO = 0.6
"""Of the last held time value to the one before, in `boundary_shape`. Tuned; refit the series after changing it."""
BOUNDARY_DEGREES = (4, 3, 1)
_BOUNDARY_SERIES = (
    0.2055, -1.1813, -0.479, 2.9272, 2.5987, -3.1298, -1.477, 0.4022, 0.8443, 1.4783, -2.7214, -3.0167, -3.3597,
    1.3928, 2.0729, 3.0844, -3.8132, 4.7401, 3.8933, -1.0571, -0.2978, -1.8781, 2.374, -1.0543, 1.5687, -4.9919,
    2.7355, -4.1788, -1.0726, -1.5569, 1.7673, 0.996, 2.437, 2.2296, -0.014, 0.8649, -3.0214, 2.1201, -0.3853,
    3.5985,
)  # fmt: skip
"""From `fit_boundary` in the same script: a polynomial of those degrees in `boundary_shape`."""


class FirstSteps(NamedTuple):
    """The time steps that follow a date at once, going back; none if a convolution does. f = level + slope·X."""

    number: int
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
    (a/12 − c/120)·p − (b/120)·p′ − (a/240)·p″. A time step would cut off a negative time value, so before one the
    derivatives are taken on the ramp's side alone.

    A boundary leaves a kink faster than the first steps can follow, and they add too much. That excess is a function
    of a/A alone, and is taken off here; `benchmarks/fit_explicit_grid.py` fits it.
    """
    G, (a, b, c) = grid.time_values, ramp
    G[node] += a / 12.0 - c / 120.0
    if steps.number:
        A = (steps.level + steps.slope * grid.nodes[node]) * grid.h * grid.h
        if 0.0 < A < a:
            depth = max(math.log(a / A) - _EXCESS_ONSET, 0.0)
            G[node] -= _EXCESS_SCALE * A * depth * depth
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
        grid.time_values[above] += share
        grid.time_values[above - 1] += mass - share


@kernel
def boundary_shape(first: float, second: float, third: float) -> tuple[float, float, float]:
    """From the last three held G/A, each from 0 to 1: where the boundary is in its cell, steepness, curvature."""
    bend = max(third - 2.0 * second + first, 0.0)
    return math.sqrt(min(first / second, _MOST_RATIO)), second / (2.0 + second), bend / (2.0 + bend)


@subroutine
def correct_boundaries(grid: Grid, flow_level: float, flow_slope: float, rise_level: float, rise_slope: float) -> None:
    """For boundaries that a date leaves behind, by raising the time value by rise_level + rise_slope·X.

    While exercise goes on, the error beside a boundary is absorbed by it. Once it stops, that error spreads, so the
    nodes must hold the right mass. What they lack depends on the shape of G; `benchmarks/fit_explicit_grid.py` fits it.
    """
    G = grid.time_values
    for row in range(grid.first, grid.end):
        if not (some(load(G, row) <= 0.0) and some(load(G, row) + G[row * WIDTH - 1] + G[(row + 1) * WIDTH] > 0.0)):
            continue
        for i in range(max(row * WIDTH, grid.first * WIDTH + 3), min((row + 1) * WIDTH, grid.end * WIDTH - 3)):
            for outward in (-1, 1):
                if G[i] <= 0.0 and min(G[i + outward], G[i + 2 * outward], G[i + 3 * outward]) > 0.0:
                    A = (flow_level + flow_slope * grid.nodes[i]) * grid.h * grid.h
                    share = min((rise_level + rise_slope * grid.nodes[i]) / A, 1.0)
                    if A > 0.0 and share > 0.0:
                        shape = boundary_shape(G[i + outward] / A, G[i + 2 * outward] / A, G[i + 3 * outward] / A)
                        # The first node must stay held, or it would be taken for another boundary.
                        mass = share * A * _boundary_mass(*shape)
                        G[i + (outward if G[i + outward] + mass > 0.0 else 2 * outward)] += mass


@inlined
def _boundary_mass(u: float, s: float, t: float) -> float:
    mass, place = 0.0, len(_BOUNDARY_SERIES)
    for _ in range(BOUNDARY_DEGREES[0] + 1):
        in_s = 0.0
        for _ in range(BOUNDARY_DEGREES[1] + 1):
            place -= 2
            in_s = in_s * s + _BOUNDARY_SERIES[place] + t * _BOUNDARY_SERIES[place + 1]
        mass = mass * u + in_s
    return s * mass
