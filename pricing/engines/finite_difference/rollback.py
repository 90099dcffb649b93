"""Rolls an option's value back from expiry to today, on one resolution."""

import math
from typing import NamedTuple

import numpy as np

from pricing.engines.finite_difference.dates import carry_over, exercise, mend_wipeout
from pricing.engines.finite_difference.implicit import Line, factorise, hold, hold_or_exercise, mesh_ratio
from pricing.engines.finite_difference.mesh import Resolution, meshes, nodes_of
from pricing.engines.finite_difference.stages import DROP, END, EXERCISE_DATE, GRADING, RATE, START, STEPS, YIELD
from pricing.model.contract import Contract
from pricing.model.perpetual_put import never_pays
from pricing.numerics import Array
from pricing.numerics.jit import inlined, kernel, subroutine


class Profile(NamedTuple):
    """Today's values on strike 1, from deep in the money outwards. A Bermudan's leave out exercise today."""

    spots: Array
    values: Array
    centre: int
    """The node at the middle of the window."""
    spacing: float
    """In log spot."""
    node_steps: int
    """The work that was done."""

    @property
    def at_centre(self) -> float:
        return self.values.item(self.centre)


def roll_back(contract: Contract, stages: Array, centre: float, half_width: float, resolution: Resolution) -> Profile:
    """Values are good for log spots within `half_width` of `centre`; the contract's own spot is not used."""
    style = contract.style
    # Each tuple passed costs the dispatcher microseconds, so the fields go one by one.
    return Profile(
        *_roll_back(
            stages, contract.sign, contract.volatility, style == "american", style == "bermudan", centre, half_width,
            *resolution,
        )
    )  # fmt: skip


@kernel
def _roll_back(
    stages: Array,
    sign: float,
    sigma: float,
    american: bool,
    bermudan: bool,
    centre: float,
    half_width: float,
    density: float,
    most_nodes: float,
    step_factor: int,
    reach: float,
) -> tuple[Array, Array, int, float, int]:
    mesh = meshes(stages, sigma, centre, half_width, Resolution(density, most_nodes, step_factor, reach))
    last = len(stages) - 1
    # The integrals of the rate and the yield up to each stage's start, and the last one's end.
    integrals = np.empty((last + 2, 2))
    integrals[0, 0] = integrals[0, 1] = 0.0
    one_sided = True
    for k in range(last + 1):
        r, q, span = stages[k, RATE], stages[k, YIELD], stages[k, END] - stages[k, START]
        integrals[k + 1, 0], integrals[k + 1, 1] = integrals[k, 0] + r * span, integrals[k, 1] + q * span
        # Without a negative yield |delta| ≤ 1, so if exercise pays it also pays deeper in the money.
        one_sided = one_sided and q >= 0.0
    nodes = values = np.empty(0)
    at_zero, h, node_steps = 0.0, 0.0, 0
    for k in range(last, -1, -1):
        stage, old_nodes, old_values, h = stages[k], nodes, values, -sign * mesh[k, 2]
        nodes = nodes_of(mesh[k, 0], mesh[k, 1], h, centre)
        values = np.empty(len(nodes))
        payoff = _payoff(sign, integrals[k + 1, 0], integrals[k + 1, 1])
        drop = stage[DROP] * math.exp(integrals[k + 1, 1] - integrals[k + 1, 0])
        if k == last:
            for i in range(len(values)):
                values[i] = 0.0
        else:
            carry_over(old_nodes, old_values, at_zero, drop, nodes, values)
        # Mending a kink helps only if diffusion will smooth it over the nodes before today.
        mend = min(sigma * sigma * stage[END] / (h * h), 1.0)
        # An American call is exercised before the drop; anything else gains by waiting for it, or must.
        before_drop = american and sign > 0.0
        if k == last or (bermudan and stage[EXERCISE_DATE] > 0.0) or (before_drop and drop > 0.0):
            exercise(nodes, payoff, 0.0 if before_drop else drop, mend, np.empty(len(nodes)), values)
            at_zero = max(at_zero, payoff.cash)
        if drop > 0.0 and not before_drop:
            mend_wipeout(nodes, drop, mend, values)
        steps = int(stage[STEPS]) * step_factor
        node_steps += steps * len(nodes)
        payoff = _payoff(sign, integrals[k, 0], integrals[k, 1])
        values = _cross_stage(nodes, values, h, sigma, stage, steps, payoff, american, one_sided)
        if american:
            at_zero = max(at_zero, payoff.cash)
    return nodes, values, round((centre - math.log(nodes[0])) / h), abs(h), node_steps


@inlined
def _payoff(sign: float, rate_integral: float, yield_integral: float) -> Line:
    return Line(-sign * math.exp(-rate_integral), sign * math.exp(-yield_integral))


@subroutine
def _cross_stage(
    nodes: Array,
    values: Array,
    h: float,
    sigma: float,
    stage: Array,
    steps: int,
    at_start: Line,
    american: bool,
    one_sided: bool,
) -> Array:
    """The values at the stage's start, by the two-step backward differentiation formula after one Euler step."""
    n, r, q, span = len(nodes), stage[RATE], stage[YIELD], stage[END] - stage[START]
    may_exercise = american and not (never_pays(r, q) if h > 0.0 else never_pays(q, r))
    known, previous, scratch = np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        previous[i] = values[i]
    unit_ratio = mesh_ratio(h, sigma * sigma)
    elapsed, last_share = 0.0, math.inf
    for step in range(1, steps + 1):
        reached = step / steps if stage[GRADING] == 1.0 else (step / steps) ** stage[GRADING]
        share = reached - elapsed
        growth = share / last_share
        elapsed, last_share = reached, share
        momentum = growth * growth / (1.0 + 2.0 * growth)
        for i in range(n):
            known[i] = values[i] + momentum * (values[i] - previous[i])
        values, previous = previous, values
        lam = unit_ratio * span * share * (1.0 + growth) / (1.0 + 2.0 * growth)
        if not may_exercise:
            hold(known, factorise(h, lam), scratch, values)
            continue
        ahead = span * (1.0 - elapsed)
        payoff = Line(at_start.cash * math.exp(-r * ahead), at_start.stock * math.exp(-q * ahead))
        bend = Line(0.5 * r * payoff.cash / unit_ratio, 0.5 * q * payoff.stock / unit_ratio)
        hold_or_exercise(known, nodes, factorise(h, lam), payoff, bend, one_sided, scratch, values)
        if not one_sided:
            _add_far_edge(known, nodes, h, lam, payoff, bend, one_sided, scratch, values)
    return values


@inlined
def _add_far_edge(
    known: Array, nodes: Array, h: float, lam: float, payoff: Line, bend: Line, one_sided: bool, w: Array, values: Array
) -> None:
    """Sweeps from the other end too. Each sweep is exact on one side of a band and too low on the other."""
    n = len(nodes)
    known_back, nodes_back, values_back = np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        known_back[i], nodes_back[i] = known[n - 1 - i], nodes[n - 1 - i]
    hold_or_exercise(known_back, nodes_back, factorise(-h, lam), payoff, bend, one_sided, w, values_back)
    for i in range(n):
        values[i] = max(values[i], values_back[n - 1 - i])
