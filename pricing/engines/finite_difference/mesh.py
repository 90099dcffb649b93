"""Each stage's nodes: evenly spaced in the logarithm, over the spots that can be reached from today's window."""

import math
from typing import NamedTuple

import numpy as np

from pricing.engines.finite_difference.stages import DROP, END, RATE, START, YIELD
from pricing.numerics import Array
from pricing.numerics.jit import inlined

# With much variance the value still bends on this scale of log spot.
_WIDEST_SCALE = 1.2
_LEAST_SPACING = 1e-11
_SPARE_NODES = 3


class Resolution(NamedTuple):
    density: float
    """Nodes per standard deviation of the log spot."""
    most_nodes: float
    """The spacing widens rather than pass this many nodes across a stage."""
    step_factor: int
    """Multiplies each stage's time steps."""
    reach: float
    """Standard deviations covered on each side."""


@inlined
def meshes(stages: Array, sigma: float, centre: float, half_width: float, resolution: Resolution) -> Array:
    """For each stage the lowest and highest log node and the spacing, given today's window of log spots."""
    table = np.empty((len(stages), 3))
    low, high = centre - half_width, centre + half_width
    bottom, top = _where_values_bend(stages, low, high)
    # The spot is a martingale here, so it moves by a factor e^depth with a chance below e^−depth.
    depth = 0.5 * resolution.reach**2 + 3.0
    # Few paths land near zero after a dividend, and there the value is almost straight, unless the variance is large.
    wildness = min(0.25 * sigma * sigma * stages[-1, END], 1.0) ** 2
    least_spot = math.exp(bottom + 1.0 - 0.5 * depth * (1.0 + wildness))
    # Each dividend is another chance to land there.
    least_spot /= max(len(stages) / 12.0, 1.0)
    carry = 0.0
    for k in range(len(stages)):
        start, end = stages[k, START], stages[k, END]
        carry += (stages[k, RATE] - stages[k, YIELD]) * (end - start)
        spread = resolution.reach * sigma * (math.sqrt(end) - math.sqrt(start))
        # The log spot drifts down when weighted as cash, and up when weighted as stock.
        spread += 0.5 * sigma * sigma * (end - start)
        low = max(low - spread, min(low, bottom - depth))
        high = min(high + spread, top + depth)
        # A short stage must resolve the kink it starts from before the next date samples it.
        scale = sigma * math.sqrt(max(min(end, 16.0 * (end - start)), end / 16.0))
        spacing = scale / math.hypot(1.0, scale / _WIDEST_SCALE) / resolution.density
        table[k, 0], table[k, 1] = low, high
        table[k, 2] = max(spacing, (high - low) / resolution.most_nodes, _LEAST_SPACING)
        if stages[k, DROP] > 0.0:
            drop = stages[k, DROP] * math.exp(-carry)
            least = least_spot * min(high - low + _LEAST_SPACING, 1.0)
            low, high = math.log(max(math.exp(low) - drop, least)), math.log(max(math.exp(high) - drop, least))
    return table


@inlined
def _where_values_bend(stages: Array, low: float, high: float) -> tuple[float, float]:
    """The range of log nodes that holds today's window, and the strike and the dividends at all times."""
    low, high, carry = min(low, 0.0), max(high, 0.0), 0.0
    for k in range(len(stages)):
        carry += (stages[k, RATE] - stages[k, YIELD]) * (stages[k, END] - stages[k, START])
        low, high = min(low, -carry), max(high, math.log1p(stages[k, DROP]) - carry)
    return low, high


@inlined
def nodes_of(low: float, high: float, h: float, anchor: float) -> Array:
    """Nodes a signed log step `h` apart. One would fall on `anchor`, so widening the mesh moves none."""
    first, last = (low - anchor) / h, (high - anchor) / h
    offset = math.floor(min(first, last)) - _SPARE_NODES
    nodes = np.empty(math.ceil(max(first, last)) + _SPARE_NODES - offset + 1)
    node, ratio = math.exp(anchor + offset * h), math.exp(h)
    for i in range(len(nodes)):
        nodes[i] = node
        node *= ratio
    return nodes
