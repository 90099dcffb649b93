"""Backward-Euler steps solved by Brennan and Schwartz's elimination."""

import numpy as np

from pricing.engines.bermudan.period import make_period, payoff, waiting_gain
from pricing.engines.lattice.edges import locate_edges
from pricing.numerics import Array, Indices
from pricing.numerics.jit import kernel

# Values are kept above this so that they never turn denormal, which would slow the sweeps a hundredfold.
_TINY = 1e-250


@kernel
def roll_back_grid(
    x: Array,
    diagonals: Array,
    step: tuple[float, float, float],
    steps: int,
    worthless_top: bool,
    sampled: Indices,
    edges: Array,
) -> Array:
    """Today's time values on the rising nodes x.

    `diagonals` has three rows, the lower, main and upper diagonal of one step's tridiagonal system, with a column for
    each node. `step` is one step's r·Δt, q·Δt and σ√Δt.
    An end node is worth the larger of payoff and European value, or nothing with `worthless_top`.
    At each rising number of steps to expiry in `sampled`, a row of `edges` gets the near and far edge in x.
    """
    top = len(x) - 1
    payoffs, values, eliminated, time_values = (
        np.empty(top + 1),
        np.empty(top + 1),
        np.empty(top + 1),
        np.empty(top + 1),
    )
    for node in range(top + 1):
        payoffs[node] = values[node] = max(payoff(x[node]), _TINY)
    # The Thomas algorithm, eliminating from the top down so that back substitution starts among the exercised nodes.
    inverse_pivot, from_below, from_above = np.zeros(top + 1), np.zeros(top + 1), np.zeros(top + 1)
    for node in range(top - 1, 0, -1):
        inverse_pivot[node] = 1.0 / (diagonals[1, node] + diagonals[2, node] * from_below[node + 1])
        from_below[node], from_above[node] = (
            -diagonals[0, node] * inverse_pivot[node],
            -diagonals[2, node] * inverse_pivot[node],
        )
    sample = 0
    for steps_left in range(1, steps + 1):
        to_expiry = make_period(steps_left * step[0], steps_left * step[1], np.sqrt(steps_left) * step[2])
        for end in (0, top):
            values[end] = payoffs[end] + max(waiting_gain(x[end], to_expiry), 0.0)
        if worthless_top:
            values[top] = _TINY
        previous = values[top]
        for node in range(top - 1, 0, -1):
            previous = eliminated[node] = inverse_pivot[node] * values[node] + from_above[node] * previous
        previous = values[0]
        for node in range(1, top):
            previous = values[node] = max(eliminated[node] + from_below[node] * previous, payoffs[node])
        is_sampled = sample < len(sampled) and steps_left == sampled[sample]
        if is_sampled or steps_left == steps:
            for node in range(top + 1):
                time_values[node] = values[node] - payoffs[node]
        if is_sampled:
            # The end nodes are given, not solved, so they say nothing of exercise.
            edges[sample, 0], edges[sample, 1] = locate_edges(x[1:top], time_values[1:top])
            sample += 1
    return time_values
