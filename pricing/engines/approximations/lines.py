"""The method of lines: each backward step in time is an ordinary differential equation, solved exactly.

The strike and the critical prices found so far cut the line into pieces. On each the value is

    1 − eˣ − α + βeˣ + two modes,

one dying away upwards from the piece's bottom at rate `down`, the other downwards from its top at rate `up`. A mode
is Σ cᵢ e⁻ᶻ zⁱ/i!, with z the distance from its own end times its rate. No such term exceeds its coefficient, which
keeps the rounding small enough for fifteen-point extrapolation.

Layout: `breakpoints`, `alpha` and `beta` have an entry for each piece, from the top down. `from_bottom` and `from_top`
have a row for each piece, holding that mode's cᵢ.
"""

import math

import numpy as np

from pricing.engines.approximations.descent import start_root_search, towards_root
from pricing.model.perpetual_put import exponents
from pricing.numerics import Array
from pricing.numerics.jit import kernel


@kernel
def _mode(coefficients: Array, terms: int, z: float) -> float:
    total, term = 0.0, math.exp(-z)
    for i in range(terms):
        total += coefficients[i] * term
        term *= z / (i + 1)
    return total


@kernel
def _step_mode(coefficients: Array, terms: int, ratio: float, discount: float) -> None:
    """One time step: replaces a mode by the particular solution with it as source.

    `ratio` is the other mode's rate over this one's.
    """
    for i in range(terms - 1, -1, -1):
        coefficients[i + 1] = (coefficients[i + 2] + ratio * discount * coefficients[i]) / (1.0 + ratio)
    coefficients[0] = 0.0


@kernel
def lines_put(x: float, steps: int, T: float, r: float, q: float, sigma: float) -> tuple[float, float]:
    """The value at x and the boundary b after `steps` equal steps. Needs q·T/steps above −1."""
    h = T / steps
    lower, up = exponents(r, q, sigma, r + 1.0 / h)
    down = -lower
    # Piece j lies between breakpoints[j] and breakpoints[j − 1]; piece 0 is all above the strike.
    breakpoints, alpha, beta = np.zeros(steps + 1), np.zeros(steps + 1), np.zeros(steps + 1)
    from_bottom, from_top = np.zeros((steps + 1, steps + 2)), np.zeros((steps + 1, steps + 2))
    alpha[0] = beta[0] = 1.0
    for k in range(1, steps + 1):
        for j in range(k + 1):
            alpha[j] = (alpha[j] + r * h) / (1.0 + r * h)
            beta[j] = (beta[j] + q * h) / (1.0 + q * h)
            _step_mode(from_bottom[j], k - j, up / down, 1.0 / (1.0 + r * h))
            _step_mode(from_top[j], k - j, down / up, 1.0 / (1.0 + r * h))

        # V′ + down·V is continuous, and has no term in a bottom mode's c₀, so it gives each top mode's c₀.
        for j in range(1, k + 1):
            terms = k - j + 2
            above = down * from_bottom[j - 1, 1] - down * (alpha[j - 1] - alpha[j])
            above += (1.0 + down) * (beta[j - 1] - beta[j]) * math.exp(breakpoints[j - 1])
            if j > 1:
                z = up * (breakpoints[j - 2] - breakpoints[j - 1])
                above += (up + down) * _mode(from_top[j - 1], terms, z) - up * _mode(from_top[j - 1, 1:], terms - 1, z)
            below = (
                down * _mode(from_bottom[j, 1:], k - j, down * (breakpoints[j - 1] - breakpoints[j])) if j < k else 0.0
            )
            from_top[j, 0] = (above - below + up * from_top[j, 1]) / (up + down)

        search = start_root_search(breakpoints[k - 1], 1.0 / up)
        while not search.done:
            mode = (up + down) * from_top[k, 0] * math.exp(up * (search.x - breakpoints[k - 1]))
            search = towards_root(search, down * alpha[k] - (1.0 + down) * beta[k] * math.exp(search.x) - mode)
        breakpoints[k] = search.x

        # The value is continuous, which fixes the bottom modes' constants from the new boundary upwards.
        for j in range(k, -1, -1):
            jump = alpha[j] - beta[j] * math.exp(breakpoints[j])
            if j < k:
                jump = alpha[j] - alpha[j + 1] - (beta[j] - beta[j + 1]) * math.exp(breakpoints[j]) + from_top[j + 1, 0]
                jump += _mode(from_bottom[j + 1], k - j, down * (breakpoints[j] - breakpoints[j + 1]))
            if j > 0:
                jump -= _mode(from_top[j], k - j + 1, up * (breakpoints[j - 1] - breakpoints[j]))
            from_bottom[j, 0] = jump

    for j in range(steps + 1):
        if x > breakpoints[j]:
            value = 1.0 - alpha[j] + (beta[j] - 1.0) * math.exp(x)
            value += _mode(from_bottom[j], steps + 1, down * (x - breakpoints[j]))
            if j > 0:
                value += _mode(from_top[j], steps + 1, up * (breakpoints[j - 1] - x))
            return value, breakpoints[steps]
    return -math.expm1(x), breakpoints[steps]
