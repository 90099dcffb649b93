"""Backward induction on any of the trees. It carries the time value, the option's value less its payoff.

That is the usual recursion rearranged: a step's interest is then never lost in the rounding of a large payoff, and
exercise is where the time value is zero.

Layout: `values` and `later` hold one level each, lowest node first, and swap at every step. `xs` and `gains` hold x
and the one-step gain from waiting for every node. A binomial tree's odd and even levels fall between each other's
nodes, so there they have a row each, and every level is a contiguous slice of one row.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing.engines.bermudan.period import Period, payoff, waiting_gain
from pricing.engines.lattice.branching import Lattice
from pricing.engines.lattice.edges import locate_edges
from pricing.numerics import Array, Indices
from pricing.numerics.jit import kernel

# Smaller values become zero before they turn denormal, which would slow the loop a hundredfold.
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
def roll_back(tree: Tree, lowest: float, width: int, sampled: Indices, edges: Array) -> float:
    """The time value today at x = `lowest`, the first of a row of `width` nodes.

    At each rising number of steps to expiry in `sampled`, a row of `edges` gets the near and far edge in x.
    """
    lattice, steps = tree.lattice, tree.steps
    log_step, stride = lattice.log_step, lattice.stride
    widening = 2 // stride
    size = width + widening * steps
    xs, gains = np.empty((stride, size)), np.empty((stride, size))
    for parity in range(stride):
        for node in range(size):
            xs[parity, node] = lowest + (parity + stride * node - steps) * log_step
            gains[parity, node] = _step_gain(xs[parity, node], lattice)
    discount = math.exp(-lattice.interest)
    down, middle, up = discount * lattice.down, discount * lattice.middle, discount * lattice.up
    weights = (down, up, 0.0) if stride == 2 else (down, middle, up)
    later, values = np.zeros(size + 1), np.zeros(size + 1)
    sample = 0
    for steps_left in range(1, steps + 1):
        start, count = steps_left // stride, size - widening * steps_left
        x, gain = xs[steps_left % stride, start : start + count], gains[steps_left % stride, start : start + count]
        if steps_left == 1 and tree.smooth_end:
            gain = np.empty(count)
            for node in range(count):
                gain[node] = waiting_gain(x[node], tree.last_period)
        may_exercise = tree.exercise_every == 1 or (steps_left % tree.exercise_every == 0 and steps_left < steps)
        _step_back(values[:count], gain, later, weights, -math.inf if may_exercise else -_TINY)
        if sample < len(sampled) and steps_left == sampled[sample]:
            edges[sample, 0], edges[sample, 1] = locate_edges(x, values[:count])
            sample += 1
        later, values = values, later
    return later[0]


@kernel
def _step_back(values: Array, gain: Array, later: Array, weights: tuple[float, float, float], least: float) -> None:
    """One level, in a loop free of branches so that it vectorises.

    Values between `least` and _TINY become zero. With `least` at −∞ that is early exercise.
    """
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
