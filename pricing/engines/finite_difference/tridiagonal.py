"""The tridiagonal system of one implicit time step, and its LU solution.

On nodes X a signed log step h apart, the operator L U = e^(−h/2)(U₊ − U) − e^(h/2)(U − U₋) vanishes on 1 and X, so
cash and stock carry no error. For the change δ from the right-hand side f, the compact scheme is

    (1 + θL)δ = λL(f + δ),    that is    (1 − (λ − θ)L)δ = λL f,

of fourth order in h when θ = 1/12. Its three diagonals are constant, so its LU factors are too, in closed form, and
the Thomas algorithm becomes two first-order recurrences:

    elimination, from the last node:    w = scale·λL f + upper·w₊
    substitution, from the first node:  δ = w + lower·δ₋

Every array here is contiguous float64 with one entry for each node, from deep in the money outwards.
"""

import math
from typing import NamedTuple

from pricing.numerics import Array
from pricing.numerics.jit import inlined, subroutine


class LUFactors(NamedTuple):
    next_weight: float
    previous_weight: float
    """scale·λL f = next_weight·(f₊ − f) − previous_weight·(f − f₋)."""
    upper: float
    lower: float


@inlined
def mesh_ratio(h: float, variance: float) -> float:
    """λ for a step that adds `variance` to the log spot: about variance / 2h²."""
    return variance / (4.0 * h * math.sinh(0.5 * h))


@inlined
def factorise(h: float, lam: float) -> LUFactors:
    # θ falls to λ on very short steps, where 1/12 would turn the off-diagonals positive and the solution oscillate.
    coupling = lam - min(1.0 / 12.0, lam)
    half = math.exp(0.5 * h)
    diagonal = 1.0 + coupling * (half + 1.0 / half)
    # 1/scale is the limit of the pivots: the larger root of p² − diagonal·p + coupling² = 0.
    # `dominance` is diagonal − 2·coupling, in a form that does not cancel.
    dominance = 1.0 + coupling * (half - 1.0) ** 2 / half
    scale = 2.0 / (diagonal + math.sqrt(dominance * (diagonal + 2.0 * coupling)))
    return LUFactors(scale * lam / half, scale * lam * half, scale * coupling / half, scale * coupling * half)


@subroutine
def solve_tridiagonal(rhs: Array, factors: LUFactors, w: Array, values: Array) -> None:
    """A step without exercise. `w` is scratch space."""
    eliminate(rhs, factors, w)
    substitute(rhs, w, factors.lower, 0, 0.0, values)


@subroutine
def eliminate(rhs: Array, factors: LUFactors, w: Array) -> None:
    """Fills `w`. The boundary condition at both ends is that values are linear in the spot beyond them."""
    next_weight, previous_weight, upper, lower = factors
    n = len(rhs)
    below, middle, above, inner = rhs[: n - 2], rhs[1 : n - 1], rhs[2:], w[1 : n - 1]
    for i in range(n - 2):
        inner[i] = next_weight * (above[i] - middle[i]) - previous_weight * (middle[i] - below[i])
    w[0] = w[n - 1] = 0.0
    latest, blocks = 0.0, (n - 1) // 4
    for i in range(n - 2, 4 * blocks, -1):
        latest = w[i] = w[i] + upper * latest
    for block in range(blocks):
        # The max tells the compiler that no index wraps round.
        i = max(4 * (blocks - 1 - block), 0)
        w[i + 4], w[i + 3], w[i + 2], latest = _four_terms(latest, upper, w[i + 4], w[i + 3], w[i + 2], w[i + 1])
        w[i + 1] = latest
    # The sum of both recurrences over the nodes that would lie before the first, where L f = 0.
    w[0] = upper * w[1] / (1.0 - upper * lower)


@subroutine
def substitute(rhs: Array, w: Array, lower: float, first: int, change: float, values: Array) -> None:
    """Fills `values` from node `first` on, given δ at the node before."""
    rhs, w, values = rhs[first:], w[first:], values[first:]
    blocks = len(w) // 4
    for block in range(blocks):
        i = 4 * block
        a, b, c, change = _four_terms(change, lower, w[i], w[i + 1], w[i + 2], w[i + 3])
        values[i], values[i + 1] = rhs[i] + a, rhs[i + 1] + b
        values[i + 2], values[i + 3] = rhs[i + 2] + c, rhs[i + 3] + change
    for i in range(4 * blocks, len(w)):
        change = w[i] + lower * change
        values[i] = rhs[i] + change


@inlined
def _four_terms(x: float, ratio: float, a: float, b: float, c: float, d: float) -> tuple[float, float, float, float]:
    """The next four terms of x ← input + ratio·x, arranged so that the last need not wait for the others."""
    squared = ratio * ratio
    pair = b + ratio * a
    second = pair + squared * x
    return a + ratio * x, second, c + ratio * second, (d + ratio * c + squared * pair) + squared * squared * x
