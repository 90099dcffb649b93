"""One implicit time step with early exercise: a linear complementarity problem whose obstacle is the payoff.

Nodes run away from the exercise region, so projecting each value onto the obstacle during substitution solves the
problem exactly (Brennan and Schwartz 1977). Arrays are laid out as in `tridiagonal`.

The gap is the value less the obstacle. By smooth pasting it is G·a² at a distance of a nodes past the edge. G, the
curvature, lets the edge lie between nodes, so that prices do not ripple as it crosses them.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing.engines.finite_difference.tridiagonal import LUFactors, eliminate, factorise, substitute
from pricing.numerics import Array
from pricing.numerics.jit import inlined, subroutine


class Line(NamedTuple):
    """An amount that is linear in the node: cash + stock·X."""

    cash: float
    stock: float


@subroutine
def solve_with_obstacle(
    rhs: Array,
    nodes: Array,
    factors: LUFactors,
    payoff: Line,
    curvature: Line,
    one_sided: bool,
    w: Array,
    values: Array,
) -> None:
    """Exact for the edge that has the exercise region before it. `w` is scratch space.

    `curvature` is G as the equation gives it at an edge. With `one_sided` the region, if there is one, begins at the
    first node.
    """
    eliminate(rhs, factors, w)
    previous_weight, lower, n = factors.previous_weight, factors.lower, len(nodes)
    change, i = 0.0, 0
    while i < n:
        exercised = payoff.cash + payoff.stock * nodes[i]
        held = rhs[i] + w[i] + lower * change
        gap, G = held - exercised, max(curvature.cash + curvature.stock * nodes[i], 0.0)
        if gap >= G:
            change = w[i] + lower * change
            values[i] = held
            if one_sided and i > 2:
                break
        else:
            values[i] = exercised
            if gap > -previous_weight * G and 1 < i < n - 1:
                G = min(G, _measured_curvature(rhs, nodes, w, payoff, lower, i))
                values[i] += _gap_beside_edge(gap, G, previous_weight)
            elif gap > 0.0:
                values[i] = held
            change = values[i] - rhs[i]
        i += 1
    if i + 1 < n:
        substitute(rhs, w, lower, i + 1, change, values)
        rest, rest_nodes = values[i:], nodes[i:]
        for j in range(len(rest)):
            rest[j] = max(rest[j], payoff.cash + payoff.stock * rest_nodes[j])


@inlined
def sweep_from_far_end(
    rhs: Array,
    nodes: Array,
    h: float,
    lam: float,
    payoff: Line,
    curvature: Line,
    one_sided: bool,
    w: Array,
    values: Array,
) -> None:
    """The second half of a double sweep. Each is exact on one side of an exercise band and too low on the other."""
    n = len(nodes)
    reversed_rhs, reversed_nodes, reversed_values = np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        reversed_rhs[i], reversed_nodes[i] = rhs[n - 1 - i], nodes[n - 1 - i]
    factors = factorise(-h, lam)
    solve_with_obstacle(reversed_rhs, reversed_nodes, factors, payoff, curvature, one_sided, w, reversed_values)
    for i in range(n):
        values[i] = max(values[i], reversed_values[n - 1 - i])


@inlined
def _measured_curvature(rhs: Array, nodes: Array, w: Array, payoff: Line, lower: float, i: int) -> float:
    """G from differences of the values, which is less where the mesh is too coarse to resolve smooth pasting."""
    ahead = rhs[i + 1] - rhs[i - 1] - payoff.stock * (nodes[i + 1] - nodes[i - 1])
    behind = rhs[i] - rhs[i - 2] - payoff.stock * (nodes[i] - nodes[i - 2])
    return (ahead - lower * behind + w[i + 1] - w[i - 1]) / (2.0 + 2.0 * lower)


@inlined
def _gap_beside_edge(gap: float, G: float, weight: float) -> float:
    """max(gap, 0), for a node that may lie a share a of a cell past the edge.

    The step saw a gap of zero at the node before, which enters with `weight`. The smooth extension of the held value
    has G(1 − a)² there, so gap = G·a² − weight·G(1 − a)². This solves that for a.
    """
    if G <= 0.0 or not -weight * G < gap < G:
        return max(gap, 0.0)
    excess = gap / G + weight
    a = excess / (weight + math.sqrt(weight * weight + (1.0 - weight) * excess))
    return G * a * a
