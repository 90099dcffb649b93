"""The one tree walker. It carries the time value, the option's value less its payoff.

That is the usual recursion rearranged: a step's interest is then never lost in the rounding of a large payoff, and
exercise is where the time value is zero.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing.engines.bermudan.period import Period, payoff, waiting_gain
from pricing.engines.lattice.edges import locate_edges
from pricing.engines.lattice.steps import Lattice
from pricing.numerics import Array, Indices
from pricing.numerics.jit import kernel

# Smaller values become zero before they turn denormal, which would slow the walk a hundredfold.
_TINY = 1e-250


class Tree(NamedTuple):
    lattice: Lattice
    steps: int
    exercise_every: int
    """In steps. Exercise today counts only if this is 1."""
    smooth_end: bool
    """The last step takes the European formula."""
    last_period: Period


@kernel
def walk(tree: Tree, lowest: float, width: int, watched: Indices, edges: Array) -> float:
    """The time value today at x = `lowest`, the first of a row of `width` nodes.

    At each rising number of steps to expiry in `watched`, a row of `edges` gets the near and far edge in x.
    """
    lattice, steps = tree.lattice, tree.steps
    log_step, stride = lattice.log_step, lattice.stride
    widening = 2 // stride
    size = width + widening * steps
    # Every x of the tree, in a row for each parity so that the nodes of one level lie side by side.
    xs, gains = np.empty((stride, size)), np.empty((stride, size))
    for parity in range(stride):
        for node in range(size):
            xs[parity, node] = lowest + (parity + stride * node - steps) * log_step
            gains[parity, node] = _step_gain(xs[parity, node], lattice)
    discount = math.exp(-lattice.interest)
    down, middle, up = discount * lattice.down, discount * lattice.middle, discount * lattice.up
    weights = (down, up, 0.0) if stride == 2 else (down, middle, up)
    later, values = np.zeros(size + 1), np.zeros(size + 1)
    seen = 0
    for left in range(1, steps + 1):
        start, count = left // stride, size - widening * left
        x, gain = xs[left % stride, start : start + count], gains[left % stride, start : start + count]
        if left == 1 and tree.smooth_end:
            gain = np.empty(count)
            for node in range(count):
                gain[node] = waiting_gain(x[node], tree.last_period)
        may_exercise = tree.exercise_every == 1 or (left % tree.exercise_every == 0 and left < steps)
        _step_back(values[:count], gain, later, weights, -math.inf if may_exercise else -_TINY)
        if seen < len(watched) and left == watched[seen]:
            edges[seen, 0], edges[seen, 1] = locate_edges(x, values[:count])
            seen += 1
        later, values = values, later
    return later[0]


@kernel
def _step_back(values: Array, gain: Array, later: Array, weights: tuple[float, float, float], least: float) -> None:
    """One level, in a loop free of branches so that it vectorises. Values from `least` to tiny become zero."""
    first, second, third = later, later[1:], later[2:]
    for node in range(len(values)):
        value = gain[node] + weights[0] * first[node] + weights[1] * second[node] + weights[2] * third[node]
        values[node] = 0.0 if (value < _TINY) & (value > least) else value


@kernel
def _step_gain(x: float, lattice: Lattice) -> float:
    """The discounted expected payoff one step on, less the payoff now."""
    if x + lattice.log_step <= 0.0:
        return math.expm1(-lattice.interest) - math.exp(x) * lattice.spot_gain
    expected = lattice.down * payoff(x - lattice.log_step) + lattice.middle * payoff(x)
    return math.exp(-lattice.interest) * expected - payoff(x)
