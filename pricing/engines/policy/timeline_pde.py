"""A policy's value by PDE where there are dividends or a volatility curve, which `pde`'s moving nodes cannot take."""

import math
from itertools import pairwise

import numpy as np

from pricing.engines.policy.fixed_grid import Nodes, value_today
from pricing.engines.policy.mesh import REACH
from pricing.engines.policy.pde import Refined, refined
from pricing.engines.policy.rules import NEVER, Rule, crowded_at_ends
from pricing.engines.policy.timeline import Timeline, after_drop, timeline_of
from pricing.model.contract import Contract
from pricing.numerics import Array

SECONDS_PER_NODE_STEP = 3e-8

# On the coarsest level: time steps in a stretch as long as the option's life, and in the shortest.
_STEPS, _LEAST_STEPS = 32, 4
_SPACING = 0.04
# The boundary moves at most this many nodes in a step.
_LARGEST_MOVE = 2.0
# A spot this far below the strike in its logarithm is as good as zero, and one this far above as good as infinite.
_FURTHEST = 16.0


def solve(contract: Contract, rule: Rule) -> Refined:
    """The European is solved on the same nodes and taken away, so that their common error cancels."""
    timeline, nodes = _coarsest(contract, rule)

    def premium(level: int) -> float:
        factor = 2**level
        steps = timeline.subdivided(factor)
        finer = Nodes(nodes.scale, nodes.spacing / factor, nodes.below * factor, nodes.above * factor)
        return value_today(steps, finer) - value_today(steps._replace(levels=np.full_like(steps.levels, NEVER)), finer)

    return refined(premium, lambda level: _node_steps(timeline, nodes, level), math.exp(timeline.log_discounts.max()))


def timeline_work(contract: Contract, knots: int) -> float:
    """Rough seconds for a rule with this many knots, which usually takes one level past the first answer."""
    steps = knots + 2 * _STEPS + 2 * _LEAST_STEPS * (len(contract.dividends) + len(contract.market.knots))
    return 0.1 + SECONDS_PER_NODE_STEP * 2 * 4**2 * 300 * steps


def _node_steps(timeline: Timeline, nodes: Nodes, level: int) -> int:
    return 2 * 4**level * len(timeline.times) * (nodes.below + nodes.above)


def _coarsest(contract: Contract, rule: Rule) -> tuple[Timeline, Nodes]:
    timeline = timeline_of(contract, rule, _graded_times(contract, rule))
    nodes = _nodes(timeline)
    places = np.arcsinh((timeline.levels - timeline.medians) / nodes.scale) / nodes.spacing
    moves = np.abs(np.diff(np.clip(places, -nodes.below, nodes.above)))
    return timeline.subdivided(np.maximum(np.ceil(moves / _LARGEST_MOVE), 1)), nodes


def _graded_times(contract: Contract, rule: Rule) -> Array:
    """Crowded at both ends of each stretch between ex-dates, changes of volatility and jumps of the boundary."""
    dates = np.array([*(paid.time for paid in contract.dividends), *contract.market.volatilities.starts])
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
