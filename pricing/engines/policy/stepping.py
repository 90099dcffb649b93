"""The kernels of the policy PDE, ∂u/∂t + ½∂²u/∂z² = 0, on nodes that move with the boundary.

u is today's value of what the policy gains over holding to expiry. It starts from zero, so the payoff's kink never
meets the grid, and with the boundary always on a node the error is smooth enough to extrapolate.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing.engines.policy.course import Course, discounted_payoff
from pricing.model.black_scholes import exchange
from pricing.numerics import Array
from pricing.numerics.jit import kernel

# The share of a TR-BDF2 step taken by its trapezoidal stage.
STAGE = 2.0 - math.sqrt(2.0)
_GAUSS = 0.5 / math.sqrt(3.0)


class Moment(NamedTuple):
    time: float
    median: float
    log_discount: float
    total_vol: float
    last_median: float
    last_log_discount: float


class Grid(NamedTuple):
    """Nodes from `bottom` to `top`, at sinh(folds·ξ) for equally spaced ξ."""

    bottom: float
    top: float
    folds: float


@kernel
def gain(z: float, now: Moment) -> float:
    """Today's value of exercising at z, less that of holding on to expiry."""
    total_vol_left = now.total_vol * math.sqrt(max(1.0 - now.time, 0.0))
    log_forward = now.last_median + now.total_vol * z + 0.5 * total_vol_left**2
    european = exchange(1.0, math.exp(min(log_forward, 700.0)), -log_forward, total_vol_left)
    payoff = discounted_payoff(now.median + now.total_vol * z, now.log_discount)
    return payoff - math.exp(now.last_log_discount) * european


@kernel
def _position(grid: Grid, xi: float) -> float:
    return grid.bottom + (grid.top - grid.bottom) * math.sinh(grid.folds * xi) / math.sinh(grid.folds)


@kernel
def _xi(grid: Grid, z: float) -> float:
    return math.asinh((z - grid.bottom) / (grid.top - grid.bottom) * math.sinh(grid.folds)) / grid.folds


@kernel
def interpolated(values: Array, grid: Grid, z: float) -> float:
    """Cubic in ξ, and flat beyond the grid."""
    return cubic_at(values, _xi(grid, z) * (len(values) - 1))


@kernel
def cubic_at(values: Array, place: float) -> float:
    """At a fractional index, and flat beyond the ends."""
    cells = len(values) - 1
    place = min(max(place, 0.0), cells)
    j = min(max(int(place), 1), cells - 2)
    s = place - j
    outer = s * (s - 1.0) * ((s + 1.0) * values[j + 2] - (s - 2.0) * values[j - 1]) / 6.0
    return outer + (s + 1.0) * (s - 2.0) * ((s - 1.0) * values[j] - s * values[j + 1]) / 2.0


@kernel
def carried(later: Array, later_grid: Grid, edge: float, now: Moment, grid: Grid, cells: int) -> Array:
    """The values on `grid` just before a jump, at which the holder exercises at or below `edge`.

    Sampling would make the error depend on where the edge falls among the nodes. Averaging with hat weights does
    not, and the blur that it adds is then taken out.
    """
    means = np.zeros(cells + 1)
    cut = _xi(grid, edge) * cells
    for j in range(cells):
        split = min(max(cut - j, 0.0), 1.0)
        for low, high in ((0.0, split), (split, 1.0)):
            for point in (0.5 - _GAUSS, 0.5 + _GAUSS):
                if high > low:
                    s = low + point * (high - low)
                    z = _position(grid, (j + s) / cells)
                    part = 0.5 * (high - low) * (gain(z, now) if s < split else interpolated(later, later_grid, z))
                    means[j] += (1.0 - s) * part
                    means[j + 1] += s * part
    values = np.empty(cells + 1)
    for j in range(1, cells):
        centre = min(max(j, 2), cells - 2)
        values[j] = means[j] - (means[centre - 1] - 2.0 * means[centre] + means[centre + 1]) / 12.0
    values[0], values[cells] = 2.0 * means[0], values[cells - 1]
    return values


@kernel
def _stencils(cells: int, folds: float) -> Array:
    """For each node, on a grid of width 1: the weights of its two neighbours in ½∂²/∂z², then in the nodes' motion."""
    stencils = np.zeros((cells + 1, 4))
    unit = Grid(0.0, 1.0, folds)
    for j in range(1, cells):
        here = _position(unit, j / cells)
        down, up = here - _position(unit, (j - 1) / cells), _position(unit, (j + 1) / cells) - here
        stencils[j, 0], stencils[j, 1] = 1.0 / (down * (down + up)), 1.0 / (up * (down + up))
        stencils[j, 2], stencils[j, 3] = -(1.0 - here) * up * stencils[j, 0], (1.0 - here) * down * stencils[j, 1]
    return stencils


@kernel
def _implicit(values: Array, bottom: float, stencils: Array, diffusion: float, motion: float, ratios: Array) -> None:
    """Solves (1 − A)·new = values in place, with the given value at the bottom and no slope at the top."""
    last = len(values) - 1
    ratio, value = 1.0, 0.0
    for j in range(last - 1, 0, -1):
        down = diffusion * stencils[j, 0] + motion * stencils[j, 2]
        up = diffusion * stencils[j, 1] + motion * stencils[j, 3]
        pivot = 1.0 / (1.0 + down + up - up * ratio)
        ratio, value = down * pivot, (values[j] + up * value) * pivot
        ratios[j], values[j] = ratio, value
    values[0] = bottom
    for j in range(1, last):
        values[j] += ratios[j] * values[j - 1]
    values[last] = values[last - 1]


@kernel
def march(values: Array, steps: Course, edges: Array, top: float, folds: float, last: Moment) -> None:
    """Takes `values` from the last knot of `steps` back to the first by TR-BDF2, which damps what jumps leave."""
    times, _, medians, log_discounts, total_vol = steps
    stencils = _stencils(len(values) - 1, folds)
    staged, ratios = np.empty(len(values)), np.empty(len(values))
    for i in range(len(times) - 1, 0, -1):
        span, move = max(times[i] - times[i - 1], 0.0), edges[i - 1] - edges[i]
        for share in (0.5 * STAGE, 1.0):
            now = Moment(
                times[i] - share * span,
                medians[i] + share * (medians[i - 1] - medians[i]),
                log_discounts[i] + share * (log_discounts[i - 1] - log_discounts[i]),
                total_vol,
                last.last_median,
                last.last_log_discount,
            )
            edge = edges[i] + share * move
            width = top - edge
            # The trapezoidal stage is an implicit step to its middle, continued as far again.
            for j in range(len(values)):
                staged[j] = values[j] if share < 1.0 else values[j] + (staged[j] - values[j]) / STAGE * math.sqrt(2.0)
            _implicit(
                staged, gain(edge, now), stencils, 0.5 * STAGE * span / width**2, 0.5 * STAGE * move / width, ratios
            )
        for j in range(len(values)):
            values[j] = staged[j]
