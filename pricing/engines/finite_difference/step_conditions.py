"""The step conditions between two stages: the dividend jump, with the move to another mesh, and exercise on a date.

Each leaves a kink between two nodes. `correction`, from 0 to 1, is how much of the kink correction to apply.
Arrays are laid out as in `tridiagonal`.
"""

import math

import numpy as np

from pricing.engines.finite_difference.obstacle import Line
from pricing.numerics import Array
from pricing.numerics.jit import inlined, subroutine


@subroutine
def apply_dividend_jump(old_nodes: Array, old: Array, at_zero: float, drop: float, nodes: Array, values: Array) -> None:
    """The jump condition U(X) = U_old(max(X − drop, 0)). With no drop it only moves the values to the new nodes.

    It interpolates by cubics in X, which keep straight lines exact, and is linear beyond the old mesh.
    """
    last = len(old) - 1
    ratio = old_nodes[1] / old_nodes[0]
    direction = 1.0 if ratio > 1.0 else -1.0
    lowest, highest, next_highest = (0, last, last - 1) if ratio > 1.0 else (last, 0, 1)
    top_slope = (old[highest] - old[next_highest]) / (old_nodes[highest] - old_nodes[next_highest])
    # In units of its middle cell every stencil lies at a, 0, 1, b, so Newton's divided differences share divisors.
    a, b = -1.0 / ratio, 1.0 + ratio
    over_a, over_b, over_a1, over_ab, over_ratio = -ratio, 1.0 / b, 1.0 / (1.0 - a), 1.0 / (b - a), 1.0 / ratio
    j = 1
    for i in range(len(nodes)):
        spot = max(nodes[i] - drop, 0.0)
        if spot <= old_nodes[lowest]:
            values[i] = at_zero + (old[lowest] - at_zero) * (spot / old_nodes[lowest])
        elif spot >= old_nodes[highest]:
            values[i] = old[highest] + top_slope * (spot - old_nodes[highest])
        else:
            while j < last - 2 and direction * (spot - old_nodes[j + 1]) > 0.0:
                j += 1
            t = (spot - old_nodes[j]) / (old_nodes[j + 1] - old_nodes[j])
            slope = old[j + 1] - old[j]
            before = (slope - (old[j - 1] - old[j]) * over_a) * over_a1
            after = ((old[j + 2] - old[j + 1]) * over_ratio - slope) * over_b
            values[i] = old[j] + t * (slope + (t - 1.0) * (before + (t - a) * (after - before) * over_ab))


@subroutine
def apply_exercise(nodes: Array, payoff: Line, drop: float, correction: float, values: Array) -> None:
    """Takes the payoff on each node less `drop` where it is worth more."""
    gain = np.empty(len(nodes))
    for i in range(len(nodes)):
        exercised = payoff.cash + payoff.stock * max(nodes[i] - drop, 0.0)
        gain[i] = exercised - values[i]
        values[i] = max(values[i], exercised)
    for i in range(1, len(nodes) - 2):
        if (gain[i] > 0.0) != (gain[i + 1] > 0.0):
            inside, outside = (i, i + 1) if gain[i] > 0.0 else (i + 1, i)
            curvature = 0.5 * (gain[i - 1] - gain[i] - gain[i + 1] + gain[i + 2])
            chord = gain[inside] - gain[outside]
            # Bounded, in case the stencil holds another kink.
            curvature = min(max(curvature, -chord), chord)
            # The gain's root, in cells from `inside`: by the chord, then one Newton step on the parabola.
            a = gain[inside] / chord
            a -= 0.5 * curvature * a * (1.0 - a) / chord
            slope = chord + curvature * (0.5 - a)
            _correct_kink(values, inside, outside, a, correction * slope, correction * curvature)


@subroutine
def correct_kink_at_zero_spot(nodes: Array, drop: float, correction: float, values: Array) -> None:
    """The jump leaves a kink at X = drop, below which the dividend takes the whole spot."""
    h = math.log(nodes[1] / nodes[0])
    position = math.log(drop / nodes[0]) / h
    if 2.0 < position < len(nodes) - 3.0:
        i = int(position)
        inside, outside = (i + 1, i) if h > 0.0 else (i, i + 1)
        beyond = 2 * inside - outside
        slope = correction * (values[beyond] - values[outside]) / (nodes[beyond] - drop) * drop * abs(h)
        _correct_kink(values, inside, outside, abs(inside - position), slope, slope * abs(h))


@inlined
def _correct_kink(values: Array, inside: int, outside: int, a: float, slope: float, curvature: float) -> None:
    """Gives samples of a ramp the mass and first moment of the ramp itself, by Euler–Maclaurin.

    The ramp starts `a` cells before node `inside`; its slope and curvature are per cell. Without this the error
    would be of second order and depend on where the kink falls.
    """
    bernoulli_2, bernoulli_3 = a * (a - 1.0) + 1.0 / 6.0, a * (a - 0.5) * (a - 1.0)
    mass = slope * bernoulli_2 / 2.0 + curvature * bernoulli_3 / 6.0
    share = slope * bernoulli_3 / 3.0 + mass * (1.0 - a)
    values[inside] += share
    values[outside] += mass - share
