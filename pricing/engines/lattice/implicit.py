"""Backward-Euler steps solved by Brennan and Schwartz's elimination."""

import numpy as np

from pricing.engines.bermudan.period import make_period, payoff, waiting_gain
from pricing.engines.lattice.edges import locate_edges
from pricing.numerics import Array, Indices
from pricing.numerics.jit import kernel

# Values are kept above this so that they never turn denormal, which would slow the sweeps a hundredfold.
_TINY = 1e-250


@kernel
def march(
    x: Array,
    stencil: Array,
    step: tuple[float, float, float],
    steps: int,
    worthless_top: bool,
    watched: Indices,
    edges: Array,
) -> Array:
    """Today's time values on the rising nodes x.

    The rows of `stencil` are the three diagonals of one step's equations; `step` is its rate integral, yield integral
    and spread. An end node is worth the larger of payoff and European value, or nothing with `worthless_top`.
    At each rising number of steps to expiry in `watched`, a row of `edges` gets the near and far edge in x.
    """
    top = len(x) - 1
    floor, values, reduced, time_values = np.empty(top + 1), np.empty(top + 1), np.empty(top + 1), np.empty(top + 1)
    for node in range(top + 1):
        floor[node] = values[node] = max(payoff(x[node]), _TINY)
    # The elimination runs from the top down, so that substitution starts among the exercised nodes.
    inverse, from_below, from_above = np.zeros(top + 1), np.zeros(top + 1), np.zeros(top + 1)
    for node in range(top - 1, 0, -1):
        inverse[node] = 1.0 / (stencil[1, node] + stencil[2, node] * from_below[node + 1])
        from_below[node], from_above[node] = -stencil[0, node] * inverse[node], -stencil[2, node] * inverse[node]
    seen = 0
    for left in range(1, steps + 1):
        life = make_period(left * step[0], left * step[1], np.sqrt(left) * step[2])
        for end in (0, top):
            values[end] = floor[end] + max(waiting_gain(x[end], life), 0.0)
        if worthless_top:
            values[top] = _TINY
        carried = values[top]
        for node in range(top - 1, 0, -1):
            carried = reduced[node] = inverse[node] * values[node] + from_above[node] * carried
        carried = values[0]
        for node in range(1, top):
            carried = values[node] = max(reduced[node] + from_below[node] * carried, floor[node])
        is_watched = seen < len(watched) and left == watched[seen]
        if is_watched or left == steps:
            for node in range(top + 1):
                time_values[node] = values[node] - floor[node]
        if is_watched:
            # The end nodes are given, not solved, so they say nothing of exercise.
            edges[seen, 0], edges[seen, 1] = locate_edges(x[1:top], time_values[1:top])
            seen += 1
    return time_values
