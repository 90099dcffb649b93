"""Each stage's nodes: evenly spaced in the logarithm, over the spots that can be reached from today's window."""

import math
from typing import NamedTuple

import numpy as np

from pricing.engines.finite_difference.stages import (
    DROP,
    END,
    LEAST_VOLATILITY_SHARE,
    PROPORTION,
    RATE,
    START,
    VOLATILITY,
    YIELD,
)
from pricing.numerics import Array
from pricing.numerics.jit import inlined

# A table of meshes has a row for each stage: its lowest and highest log node, its spacing, and the variance of the
# log spot from today to the stage's end.
LOW, HIGH, SPACING, VARIANCE = range(4)

# However large the variance, the value bends on about this scale of log spot, as e^x does.
_WIDEST_SCALE = 1.2
# Closer nodes would differ in too few digits.
_LEAST_SPACING = 1e-11
# Extra nodes beyond each end, so that a cubic's stencil fits.
_SPARE_NODES = 3
# A stage that adds under this share to the variance cannot smooth a kink on any mesh that refinement reaches.
_NEGLIGIBLE_VARIANCE = 1e-5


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
def meshes(stages: Array, centre: float, half_width: float, resolution: Resolution) -> Array:
    """The table of meshes, given today's window of log spots."""
    table = np.empty((len(stages), 4))
    total_variance = 0.0
    for k in range(len(stages)):
        total_variance += stages[k, VOLATILITY] ** 2 * (stages[k, END] - stages[k, START])
        table[k, VARIANCE] = total_variance
    least_variance_rate = LEAST_VOLATILITY_SHARE**2 * total_variance / stages[-1, END]
    low, high = centre - half_width, centre + half_width
    bottom, top = _where_values_bend(stages, low, high)
    # X is a martingale, so by Markov's inequality it moves by a factor e^depth with a chance below e^−depth.
    depth = 0.5 * resolution.reach**2 + 3.0
    least_node = _least_node_after_dividend(bottom, depth, total_variance, len(stages))
    log_growth = variance = planned_variance = spacing = 0.0
    for k in range(len(stages)):
        span, variance_rate = stages[k, END] - stages[k, START], stages[k, VOLATILITY] ** 2
        added, planned = variance_rate * span, max(variance_rate, least_variance_rate) * span
        deviation_before = math.sqrt(planned_variance)
        planned_variance += planned
        # The log spot drifts by half the variance: down when weighted as cash, and up when weighted as stock.
        widening = resolution.reach * (math.sqrt(planned_variance) - deviation_before) + 0.5 * added
        low = max(low - widening, min(low, bottom - depth))
        high = min(high + widening, top + depth)
        # A stage without diffusion keeps the spacing of the one before, which then takes over its kinks exactly.
        if k == 0 or added > _NEGLIGIBLE_VARIANCE * variance:
            # A short stage must resolve the kink it starts from, so its mesh is up to four times finer.
            scale = math.sqrt(max(min(planned_variance, 16.0 * planned), planned_variance / 16.0))
            spacing = scale / math.hypot(1.0, scale / _WIDEST_SCALE) / resolution.density
        spacing = max(spacing, (high - low) / resolution.most_nodes, _LEAST_SPACING)
        table[k, LOW], table[k, HIGH], table[k, SPACING] = low, high, spacing
        variance += added
        log_growth += (stages[k, RATE] - stages[k, YIELD]) * span + math.log1p(-stages[k, PROPORTION])
        if stages[k, DROP] > 0.0:
            drop = stages[k, DROP] * math.exp(-log_growth)
            least = least_node * min(high - low + _LEAST_SPACING, 1.0)
            low, high = math.log(max(math.exp(low) - drop, least)), math.log(max(math.exp(high) - drop, least))
    return table


@inlined
def _least_node_after_dividend(bottom: float, depth: float, total_variance: float, stage_count: int) -> float:
    """Where a mesh stops when a cash dividend could take the spot to zero. Below it the value is taken as linear.

    Few paths land there and the value is almost straight, so half of `depth` is enough. That rises to all of it at a
    total variance of 4, when paths can climb back to the strike. Past a dozen stages it falls in proportion, since
    each dividend is another chance to land there.
    """
    share_of_depth = 0.5 * (1.0 + min(0.25 * total_variance, 1.0) ** 2)
    return math.exp(bottom + 1.0 - depth * share_of_depth) / max(stage_count / 12.0, 1.0)


@inlined
def _where_values_bend(stages: Array, low: float, high: float) -> tuple[float, float]:
    """The range of log nodes that holds today's window, and the strike and the dividends at all times."""
    low, high, log_growth = min(low, 0.0), max(high, 0.0), 0.0
    for k in range(len(stages)):
        log_growth += (stages[k, RATE] - stages[k, YIELD]) * (stages[k, END] - stages[k, START])
        low = min(low, -log_growth)
        log_growth += math.log1p(-stages[k, PROPORTION])
        high = max(high, math.log1p(stages[k, DROP]) - log_growth)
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
