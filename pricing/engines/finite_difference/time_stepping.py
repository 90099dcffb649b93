"""Takes the values from a stage's end back to its start. Arrays are laid out as in `tridiagonal`."""

import math

import numpy as np

from pricing.engines.finite_difference.obstacle import Line, solve_with_obstacle, sweep_from_far_end
from pricing.engines.finite_difference.stages import END, ESCROW, GRADING, RATE, START, VOLATILITY, YIELD
from pricing.engines.finite_difference.step_conditions import apply_exercise
from pricing.engines.finite_difference.tridiagonal import factorise, mesh_ratio, solve_tridiagonal
from pricing.model.perpetual_put import never_pays
from pricing.numerics import Array
from pricing.numerics.jit import inlined, subroutine


@inlined
def exercise_may_pay(sign: float, r: float, q: float, escrow: float) -> bool:
    """Whether exercise earns more than it gives up at some spot in the money. A put's earns r − qX a year."""
    if sign < 0.0:
        return not never_pays(r, q)
    # An escrow puts a call in the money at X below the strike, where a negative rate can outweigh the yield.
    return not never_pays(q, r) or (escrow > 0.0 and r < 0.0)


@inlined
def payoff_line(sign: float, discount: float, stock: float, escrow: float) -> Line:
    """The discounted payoff, given today's worth of one unit of cash and of one of X, and the escrow at the time."""
    return Line(sign * discount * (escrow - 1.0), sign * stock)


@subroutine
def step_by_bdf2(
    nodes: Array,
    values: Array,
    h: float,
    stage: Array,
    steps: int,
    discount: float,
    stock: float,
    has_obstacle: bool,
    one_sided: bool,
) -> Array:
    """One implicit Euler step, then BDF2 with variable steps. `discount` and `stock` are at the stage's start.

    With ω the ratio of a step Δτ to the one before, and A the diffusion operator, BDF2 is

        U − Δτ·(1 + ω)/(1 + 2ω)·A U = U₋₁ + ω²/(1 + 2ω)·(U₋₁ − U₋₂),

    and ω = 0 is Euler. Unlike Crank–Nicolson, it damps the oscillations that a kink starts.
    """
    n, r, q, span = len(nodes), stage[RATE], stage[YIELD], stage[END] - stage[START]
    sign = -1.0 if h > 0.0 else 1.0
    rhs, previous, scratch = np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        previous[i] = values[i]
    ratio_per_year = mesh_ratio(h, stage[VOLATILITY] ** 2)
    done, last_share = 0.0, math.inf
    for step in range(1, steps + 1):
        reached = step / steps if stage[GRADING] == 1.0 else (step / steps) ** stage[GRADING]
        share = reached - done
        omega = share / last_share
        done, last_share = reached, share
        history_weight = omega * omega / (1.0 + 2.0 * omega)
        for i in range(n):
            rhs[i] = values[i] + history_weight * (values[i] - previous[i])
        values, previous = previous, values
        lam = ratio_per_year * span * share * (1.0 + omega) / (1.0 + 2.0 * omega)
        if not has_obstacle:
            solve_tridiagonal(rhs, factorise(h, lam), scratch, values)
            continue
        since_start = span * (1.0 - done)
        strike_now, stock_now = discount * math.exp(-r * since_start), stock * math.exp(-q * since_start)
        # The escrow grows at the rate, so its discounted value stays as it was at the start.
        payoff = Line(sign * (discount * stage[ESCROW] - strike_now), sign * stock_now)
        # At the edge the equation sets the gap's curvature by how fast the discounted payoff decays.
        curvature = Line(-0.5 * sign * r * strike_now / ratio_per_year, 0.5 * q * payoff.stock / ratio_per_year)
        solve_with_obstacle(rhs, nodes, factorise(h, lam), payoff, curvature, one_sided, scratch, values)
        if not one_sided:
            sweep_from_far_end(rhs, nodes, h, lam, payoff, curvature, one_sided, scratch, values)
    return values


@subroutine
def exercise_on_known_path(
    nodes: Array, values: Array, sign: float, stage: Array, discount: float, stock: float, correction: float
) -> None:
    """An American stage without variance, exactly: X stands still, so each node takes its best moment.

    That is the stage's end, which the values already hold, its start, or where the discounted payoff turns.
    """
    r, q, span = stage[RATE], stage[YIELD], stage[END] - stage[START]
    if r * q > 0.0 and r != q:
        for i in range(len(nodes)):
            wait = math.log(r * discount / (q * stock * nodes[i])) / (r - q)
            if 0.0 < wait < span:
                cash = discount * (stage[ESCROW] - math.exp(-r * wait))
                values[i] = max(values[i], sign * (cash + stock * math.exp(-q * wait) * nodes[i]))
    apply_exercise(nodes, payoff_line(sign, discount, stock, stage[ESCROW]), 0.0, correction, values)
