"""One implicit time step, with or without early exercise.

On nodes X a signed log step h apart, L U = e^(−h/2)(U₊ − U) − e^(h/2)(U − U₋) vanishes on 1 and X, so cash and
stock carry no error. The compact scheme for the change δ from the known values f is (1 + θL)δ = λL(f + δ), of
fourth order when θ = 1/12. Its coefficients are constant, so it factorises in closed form into two recurrences:

    w = gain·L f + back·w₊,    δ = w + forth·δ₋.

Nodes run away from the exercise region, so holding the second recurrence above the payoff solves the
complementarity problem (Brennan and Schwartz 1977).
"""

import math
from typing import NamedTuple

from pricing.numerics import Array
from pricing.numerics.jit import inlined, subroutine


class Line(NamedTuple):
    """An amount that is linear in the node: cash + stock·X."""

    cash: float
    stock: float


class Factors(NamedTuple):
    up: float
    down: float
    """gain·L f = up·(f₊ − f) − down·(f − f₋)."""
    back: float
    forth: float


@inlined
def mesh_ratio(h: float, variance: float) -> float:
    """λ for a step that spreads the log spot by `variance`."""
    return variance / (4.0 * h * math.sinh(0.5 * h))


@inlined
def factorise(h: float, lam: float) -> Factors:
    # θ gives way on very short steps, where 1/12 would make the solution ring.
    coupling = lam - min(1.0 / 12.0, lam)
    half = math.exp(0.5 * h)
    diagonal = 1.0 + coupling * (half + 1.0 / half)
    excess = 1.0 + coupling * (half - 1.0) ** 2 / half
    scale = 2.0 / (diagonal + math.sqrt(excess * (diagonal + 2.0 * coupling)))
    return Factors(scale * lam / half, scale * lam * half, scale * coupling / half, scale * coupling * half)


@subroutine
def _eliminate(known: Array, factors: Factors, w: Array) -> None:
    """The first recurrence. Values are taken as linear beyond both ends."""
    up, down, back, forth = factors
    n = len(known)
    below, middle, above, inner = known[: n - 2], known[1 : n - 1], known[2:], w[1 : n - 1]
    for i in range(n - 2):
        inner[i] = up * (above[i] - middle[i]) - down * (middle[i] - below[i])
    w[0] = w[n - 1] = 0.0
    carried, blocks = 0.0, (n - 1) // 4
    for i in range(n - 2, 4 * blocks, -1):
        carried = w[i] = w[i] + back * carried
    for block in range(blocks):
        # The max tells the compiler that no index wraps round.
        i = max(4 * (blocks - 1 - block), 0)
        w[i + 4], w[i + 3], w[i + 2], carried = _four_terms(carried, back, w[i + 4], w[i + 3], w[i + 2], w[i + 1])
        w[i + 1] = carried
    w[0] = back * w[1] / (1.0 - back * forth)


@subroutine
def _substitute(known: Array, w: Array, forth: float, first: int, change: float, values: Array) -> None:
    """The second recurrence from node `first` on, given δ at the node before."""
    known, w, values = known[first:], w[first:], values[first:]
    blocks = len(w) // 4
    for block in range(blocks):
        i = 4 * block
        a, b, c, change = _four_terms(change, forth, w[i], w[i + 1], w[i + 2], w[i + 3])
        values[i], values[i + 1] = known[i] + a, known[i + 1] + b
        values[i + 2], values[i + 3] = known[i + 2] + c, known[i + 3] + change
    for i in range(4 * blocks, len(w)):
        change = w[i] + forth * change
        values[i] = known[i] + change


@inlined
def _four_terms(x: float, ratio: float, a: float, b: float, c: float, d: float) -> tuple[float, float, float, float]:
    """The next four terms of x ← input + ratio·x, arranged so that the last need not wait for the others."""
    squared = ratio * ratio
    pair = b + ratio * a
    second = pair + squared * x
    return a + ratio * x, second, c + ratio * second, (d + ratio * c + squared * pair) + squared * squared * x


@subroutine
def hold(known: Array, factors: Factors, w: Array, values: Array) -> None:
    """A step without exercise. `w` is scratch space."""
    _eliminate(known, factors, w)
    _substitute(known, w, factors.forth, 0, 0.0, values)


@subroutine
def hold_or_exercise(
    known: Array, nodes: Array, factors: Factors, payoff: Line, bend: Line, one_sided: bool, w: Array, values: Array
) -> None:
    """A step with exercise, exact for the edge that has the exercise region before it.

    Past the edge the value leaves the payoff like G·a², a being the distance in nodes. `bend` is G as the equation
    gives it at an edge. With `one_sided` the region, if there is one, begins at the first node.
    """
    _eliminate(known, factors, w)
    down, forth, n = factors.down, factors.forth, len(nodes)
    change, i = 0.0, 0
    while i < n:
        exercised = payoff.cash + payoff.stock * nodes[i]
        held = known[i] + w[i] + forth * change
        gap, G = held - exercised, max(bend.cash + bend.stock * nodes[i], 0.0)
        if gap >= G:
            change = w[i] + forth * change
            values[i] = held
            if one_sided and i > 2:
                break
        else:
            values[i] = exercised
            if gap > -down * G and 1 < i < n - 1:
                values[i] += _gap_beside_edge(gap, min(G, _seen_bend(known, nodes, w, payoff, forth, i)), down)
            elif gap > 0.0:
                values[i] = held
            change = values[i] - known[i]
        i += 1
    if i + 1 < n:
        _substitute(known, w, forth, i + 1, change, values)
        rest, rest_nodes = values[i:], nodes[i:]
        for j in range(len(rest)):
            rest[j] = max(rest[j], payoff.cash + payoff.stock * rest_nodes[j])


@inlined
def _seen_bend(known: Array, nodes: Array, w: Array, payoff: Line, forth: float, i: int) -> float:
    """G as the values show it, which is less where the mesh is too coarse to see the smooth fit."""
    ahead = known[i + 1] - known[i - 1] - payoff.stock * (nodes[i + 1] - nodes[i - 1])
    behind = known[i] - known[i - 2] - payoff.stock * (nodes[i] - nodes[i - 2])
    return (ahead - forth * behind + w[i + 1] - w[i - 1]) / (2.0 + 2.0 * forth)


@inlined
def _gap_beside_edge(gap: float, G: float, pull: float) -> float:
    """max(gap, 0) with the edge between nodes, so that prices do not ripple as it crosses them.

    The node before, of weight `pull`, is given the held value's smooth extension: gap = G·a² − pull·G(1 − a)².
    """
    if G <= 0.0 or not -pull * G < gap < G:
        return max(gap, 0.0)
    excess = gap / G + pull
    a = excess / (pull + math.sqrt(pull * pull + (1.0 - pull) * excess))
    return G * a * a
