"""The policy PDE on a `Timeline`: ∂u/∂v + ½∂²u/∂y² = 0 on fixed nodes.

u is today's value of the policy, v the variance so far, and y the log spot's distance from its median. A dividend moves
values between nodes. The boundary falls between two of them, and enters the stencil at its true distance (Shortley and
Weller 1938).
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pricing.engines.policy.course import discounted_payoff
from pricing.engines.policy.mesh import REACH
from pricing.engines.policy.rules import NEVER, Rule, crowded_at_ends
from pricing.engines.policy.stepping import STAGE, cubic_at
from pricing.engines.policy.timeline import Timeline, after_drop, timeline_of
from pricing.model.contract import Contract
from pricing.numerics import Array
from pricing.numerics.jit import kernel

# On the coarsest level: time steps in a stretch as long as the option's life, and in the shortest.
_STEPS, _LEAST_STEPS = 32, 4
_SPACING = 0.04
# The boundary moves at most this many nodes in a step.
_LARGEST_MOVE = 2.0
# A spot this far below the strike in its logarithm is as good as zero, and one this far above as good as infinite.
_FURTHEST = 16.0


class Nodes(NamedTuple):
    """At y = `scale`·sinh(j·`spacing`) for j from −`below` to `above`, so today's spot is node `below`."""

    scale: float
    spacing: float
    below: int
    above: int


def usual_steps(contract: Contract, knots: int) -> int:
    """On the coarsest level, for a rule with this many knots."""
    return knots + 2 * _STEPS + 2 * _LEAST_STEPS * (len(contract.dividends) + len(contract.market.knots))


def coarsest(contract: Contract, rule: Rule) -> tuple[Timeline, Nodes]:
    timeline = timeline_of(contract, rule, _graded_times(contract, rule))
    nodes = _nodes(timeline)
    places = np.arcsinh((timeline.levels - timeline.medians) / nodes.scale) / nodes.spacing
    moves = np.abs(np.diff(np.clip(places, -nodes.below, nodes.above)))
    return timeline.subdivided(np.maximum(np.ceil(moves / _LARGEST_MOVE), 1)), nodes


def _graded_times(contract: Contract, rule: Rule) -> Array:
    """Crowded at both ends of each stretch between ex-dates, events, changes of volatility and jumps of the rule."""
    market = contract.market
    dates = np.array([*(one.time for one in market.dividends + market.events), *market.volatilities.starts])
    ends = np.unique(np.concatenate([dates / contract.expiry, rule.times[1:][np.diff(rule.times) == 0], [1.0]]))
    stretches = (
        start
        + (end - start) * crowded_at_ends(max(_LEAST_STEPS, math.ceil(_STEPS * math.sqrt(1.0 - start / end))))[1:-1]
        for start, end in pairwise(ends)
    )
    return np.concatenate(list(stretches))


def _nodes(timeline: Timeline) -> Nodes:
    """Closest around today's spot, and as far out as dividends can carry a path that strays at once."""
    total_volatility = math.sqrt(timeline.variances[-1])
    drops = np.flatnonzero(timeline.amounts).tolist()
    is_break = (np.diff(timeline.times) == 0) & (timeline.variances[1:] > 0)
    first_break = math.sqrt(timeline.variances[1:][is_break].min(initial=math.inf))
    scale = 0.5 * min(max(first_break, 0.02 * total_volatility), total_volatility, 1.0)
    furthest = _FURTHEST + np.abs(timeline.medians).max()
    counts = []
    for side in (-1.0, 1.0):
        walk = side * REACH * total_volatility
        reach = abs(walk)
        for knot in drops:
            walk, _ = after_drop(timeline, knot, walk)
            reach = max(reach, min(abs(walk), furthest))
        counts.append(math.ceil(math.asinh(reach / scale) / _SPACING))
    return Nodes(scale, _SPACING, *counts)


def premium_on(timeline: Timeline, nodes: Nodes, level: int) -> float:
    """The European is solved on the same nodes and taken away, so that their common error cancels."""
    factor = 2**level
    steps = timeline.subdivided(factor)
    finer = Nodes(nodes.scale, nodes.spacing / factor, nodes.below * factor, nodes.above * factor)
    return _value_today(steps, finer) - _value_today(steps._replace(levels=np.full_like(steps.levels, NEVER)), finer)


@kernel
def _value_today(timeline: Timeline, nodes: Nodes) -> float:
    """Takes the payoff back to today by TR-BDF2, which damps what jumps leave."""
    _, levels, medians, log_discounts, variances, amounts, proportions, _ = timeline
    y = nodes.scale * np.sinh(nodes.spacing * np.arange(-nodes.below, nodes.above + 1))
    edges, last = levels - medians, len(levels) - 1
    values, staged, ratios = np.zeros(len(y)), np.empty(len(y)), np.empty(len(y))
    _exercise(values, y, math.inf, medians[last], log_discounts[last], False)
    _smooth_kink(values, y, medians[last], log_discounts[last])
    for i in range(last, 0, -1):
        span, is_drop = variances[i] - variances[i - 1], amounts[i] + proportions[i] > 0.0
        if is_drop:
            staged[:] = values
            for j in range(len(y)):
                walk, weight = after_drop(timeline, i, y[j])
                values[j] = weight * cubic_at(staged, math.asinh(walk / nodes.scale) / nodes.spacing + nodes.below)
        if span <= 0.0:
            if i < last or is_drop:
                is_jump = variances[i] > 0.0 and (is_drop or edges[i - 1] > edges[i])
                _exercise(values, y, edges[i - 1], medians[i - 1], log_discounts[i - 1], is_jump)
            continue
        for share in (0.5 * STAGE, 1.0):
            # The trapezoidal stage is an implicit step to its middle, continued as far again.
            for j in range(len(y)):
                staged[j] = values[j] if share < 1.0 else values[j] + (staged[j] - values[j]) / STAGE * math.sqrt(2.0)
            edge = edges[i] + share * (edges[i - 1] - edges[i])
            median = medians[i] + share * (medians[i - 1] - medians[i])
            log_discount = log_discounts[i] + share * (log_discounts[i - 1] - log_discounts[i])
            _implicit(staged, y, 0.5 * STAGE * span, edge, median, log_discount, ratios)
        values[:] = staged
    return values[nodes.below]


@kernel
def _exercise(values: Array, y: Array, edge: float, median: float, log_discount: float, is_jump: bool) -> None:
    """The payoff at and below `edge`. At a jump the value breaks there, so the cell that holds it takes a mean."""
    for j in range(len(y)):
        low, high = 0.5 * (y[max(j - 1, 0)] + y[j]), 0.5 * (y[j] + y[min(j + 1, len(y) - 1)])
        share = min((edge - low) / (high - low), 1.0) if is_jump else 1.0 if y[j] <= edge else 0.0
        if share <= 0.0:
            break
        values[j] += share * (discounted_payoff(median + y[j], log_discount) - values[j])


@kernel
def _smooth_kink(values: Array, y: Array, median: float, log_discount: float) -> None:
    """The cell that holds the strike takes the payoff's mean, or the error would depend on where the strike falls."""
    for j in range(1, len(y) - 1):
        low, high = median + 0.5 * (y[j - 1] + y[j]), median + 0.5 * (y[j] + y[j + 1])
        if low < 0.0 <= high:
            values[j] = math.exp(log_discount) * (math.expm1(low) - low) / (high - low)


@kernel
def _implicit(
    values: Array, y: Array, variance: float, edge: float, median: float, log_discount: float, ratios: Array
) -> None:
    """One implicit step in place. The end nodes, which few paths reach, keep their values unless exercised."""
    last = len(y) - 1
    first_held = int(np.searchsorted(y, edge, side="right"))
    _exercise(values, y, edge, median, log_discount, False)
    first = max(first_held, 1)
    lower, at_lower = (edge, discounted_payoff(median + edge, log_discount)) if first_held else (y[0], values[0])
    ratio, value = 0.0, values[last]
    for j in range(last - 1, first - 1, -1):
        down, up = max(y[j] - (y[j - 1] if j > first else lower), 1e-100), y[j + 1] - y[j]
        weight = variance / (down * up * (down + up))
        pivot = 1.0 / (1.0 + weight * (up + down - down * ratio))
        ratio, value = weight * up * pivot, (values[j] + weight * down * value) * pivot
        ratios[j], values[j] = ratio, value
    for j in range(first, last):
        values[j] += ratios[j] * (values[j - 1] if j > first else at_lower)
