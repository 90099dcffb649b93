"""Rolls an option's value back from expiry to today, on one resolution."""

import math
from typing import NamedTuple

import numpy as np

from pricing.engines.finite_difference.mesh import HIGH, LOW, SPACING, VARIANCE, Resolution, meshes, nodes_of
from pricing.engines.finite_difference.stages import (
    DROP,
    END,
    ESCROW,
    EXERCISE_DATE,
    IS_AMERICAN,
    PROPORTION,
    RATE,
    START,
    STEPS,
    VOLATILITY,
    YIELD,
)
from pricing.engines.finite_difference.step_conditions import (
    apply_dividend_jump,
    apply_exercise,
    correct_kink_at_zero_spot,
)
from pricing.engines.finite_difference.time_stepping import (
    exercise_may_pay,
    exercise_on_known_path,
    payoff_line,
    step_by_bdf2,
)
from pricing.model.contract import Contract
from pricing.numerics import Array
from pricing.numerics.jit import kernel

# A forward volatility below this adds nothing to any price, and its square could underflow.
_LEAST_VOLATILITY = 1e-50
# An escrow that falls by less than this share between stages has paid no dividend.
_ESCROW_ROUNDING = 1e-11


class Profile(NamedTuple):
    """Today's values on strike 1, from deep in the money outwards. A Bermudan's leave out exercise today."""

    nodes: Array
    """Spots less the escrow."""
    values: Array
    escrow: float
    centre: int
    """The node at the middle of the window."""
    spacing: float
    """In the logarithm of the nodes."""
    node_steps: int
    """The work that was done."""

    @property
    def at_centre(self) -> float:
        return self.values.item(self.centre)

    def gaps(self, sign: float) -> Array:
        """The values less the payoff. Rounded as the kernel rounds, so exactly zero where an American is exercised."""
        return self.values - sign * ((self.escrow - 1.0) + self.nodes)


def roll_back(contract: Contract, stages: Array, centre: float, half_width: float, resolution: Resolution) -> Profile:
    """Values are good for log nodes within `half_width` of `centre`. Only the contract's type and style are read."""
    style = contract.style
    # Each tuple passed costs the dispatcher microseconds, so the fields go one by one.
    return Profile(
        *_roll_back(stages, contract.sign, style == "american", style == "bermudan", centre, half_width, *resolution)
    )


@kernel
def _roll_back(
    stages: Array,
    sign: float,
    american: bool,
    bermudan: bool,
    centre: float,
    half_width: float,
    density: float,
    most_nodes: float,
    step_factor: int,
    reach: float,
) -> tuple[Array, Array, float, int, float, int]:
    mesh = meshes(stages, centre, half_width, Resolution(density, most_nodes, step_factor, reach))
    last = len(stages) - 1
    # What one unit of cash and one of X are worth today, at each stage's start and after the last one's dividend.
    discounts, stocks = np.empty(last + 2), np.empty(last + 2)
    discounts[0] = stocks[0] = 1.0
    one_sided = True
    for k in range(last + 1):
        r, q, span = stages[k, RATE], stages[k, YIELD], stages[k, END] - stages[k, START]
        discounts[k + 1] = discounts[k] * math.exp(-r * span)
        stocks[k + 1] = stocks[k] * math.exp(-q * span) * (1.0 - stages[k, PROPORTION])
        # Without a negative yield |delta| ≤ 1, so if exercise pays it also pays deeper in the money.
        one_sided = one_sided and q >= 0.0
    nodes = values = np.empty(0)
    # X = 0 is absorbing and lies on no logarithmic mesh, so its value is kept apart.
    at_zero, h, node_steps, escrow_after = 0.0, 0.0, 0, 0.0
    for k in range(last, -1, -1):
        stage, old_nodes, old_values, h = stages[k], nodes, values, -sign * mesh[k, SPACING]
        nodes = nodes_of(mesh[k, LOW], mesh[k, HIGH], h, centre)
        values = np.empty(len(nodes))
        drop = stage[DROP] * discounts[k + 1] / stocks[k + 1] if stage[DROP] > 0.0 else 0.0
        if k == last:
            for i in range(len(values)):
                values[i] = 0.0
        else:
            apply_dividend_jump(old_nodes, old_values, at_zero, drop, nodes, values)
        # Correcting a kink helps only if diffusion will smooth it over the nodes before today.
        correction = min(mesh[k, VARIANCE] / (h * h), 1.0)
        is_american = american and stage[IS_AMERICAN] > 0.0
        # An American call is exercised before the dividend; anything else gains by waiting for it, or must.
        if is_american and sign > 0.0:
            escrow = stage[ESCROW] * math.exp(stage[RATE] * (stage[END] - stage[START]))
            if k == last or drop > 0.0 or stage[PROPORTION] > 0.0 or escrow > escrow_after * (1.0 + _ESCROW_ROUNDING):
                payoff = payoff_line(sign, discounts[k + 1], stocks[k + 1] / (1.0 - stage[PROPORTION]), escrow)
                apply_exercise(nodes, payoff, 0.0, correction, values)
                at_zero = max(at_zero, payoff.cash)
        else:
            if k == last or (bermudan and stage[EXERCISE_DATE] > 0.0):
                payoff = payoff_line(sign, discounts[k + 1], stocks[k + 1], escrow_after)
                apply_exercise(nodes, payoff, drop, correction, values)
                at_zero = max(at_zero, payoff.cash)
            if drop > 0.0:
                correct_kink_at_zero_spot(nodes, drop, correction, values)
        steps = int(stage[STEPS]) * step_factor
        node_steps += steps * len(nodes)
        has_obstacle = is_american and exercise_may_pay(sign, stage[RATE], stage[YIELD], stage[ESCROW])
        if stage[VOLATILITY] > _LEAST_VOLATILITY:
            values = step_by_bdf2(nodes, values, h, stage, steps, discounts[k], stocks[k], has_obstacle, one_sided)
        elif has_obstacle:
            exercise_on_known_path(nodes, values, sign, stage, discounts[k], stocks[k], correction)
        escrow_after = stage[ESCROW]
        if is_american:
            at_zero = max(at_zero, payoff_line(sign, discounts[k], stocks[k], escrow_after).cash)
    return nodes, values, escrow_after, round((centre - math.log(nodes[0])) / h), abs(h), node_steps
