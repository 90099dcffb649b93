"""A function of x held as polynomials on panels, and its expectation under a normal distribution.

Layout: a panel is one row of a table, with its two ends, its coefficients in u, which runs from -1 to 1 across it,
and its values at the Gauss–Lobatto nodes. Rows are in rising order, and the function is zero where there is no panel.
"""

import numpy as np
from numpy.polynomial import legendre

from pricing.numerics import Array
from pricing.numerics.jit import kernel
from pricing.numerics.normal import cdf, pdf

POINTS = 16
LEFT, RIGHT, COEFFICIENTS, VALUES, COLUMNS = 0, 1, 2, 2 + POINTS, 2 + 2 * POINTS


def _lobatto_rule() -> tuple[Array, Array]:
    """Its nodes include both ends, so no kink can hide between a panel's last node and its neighbour."""
    last = legendre.Legendre.basis(POINTS - 1)
    inner = last.deriv().roots().real
    inner -= last.deriv()(inner) / last.deriv(2)(inner)
    nodes = np.concatenate([[-1.0], inner, [1.0]])
    return nodes, 2.0 / (POINTS * (POINTS - 1) * last(nodes) ** 2)


NODES, _WEIGHTS = _lobatto_rule()
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(NODES, POINTS - 1))
_TO_POWERS = np.array([np.pad(legendre.leg2poly(row), (0, POINTS - 1 - n)) for n, row in enumerate(np.eye(POINTS))])


@kernel
def fit(panel: Array) -> float:
    """Fills in the coefficients from the values, and returns an estimate of the polynomial's error."""
    for power in range(POINTS):
        panel[COEFFICIENTS + power] = 0.0
    # Converting through Legendre's basis, with the first value taken out, keeps rounding in the coefficients small.
    level = panel[COEFFICIENTS] = panel[VALUES]
    error = 0.0
    for degree in range(POINTS):
        term = 0.0
        for node in range(POINTS):
            term += _TO_LEGENDRE[degree, node] * (panel[VALUES + node] - level)
        for power in range(POINTS):
            panel[COEFFICIENTS + power] += term * _TO_POWERS[degree, power]
        if degree >= POINTS - 2:
            error += abs(term)
    return error


@kernel
def expectation(panels: Array, mean: float, std_dev: float, cutoff: float) -> float:
    """Ignores whatever lies more than `cutoff` standard deviations from the mean."""
    first, last = 0, len(panels)
    while first < last:
        middle = (first + last) // 2
        if panels[middle, RIGHT] < mean - cutoff * std_dev:
            first = middle + 1
        else:
            last = middle
    total = 0.0
    for row in range(first, len(panels)):
        left, right = panels[row, LEFT], panels[row, RIGHT]
        if left > mean + cutoff * std_dev:
            break
        low, high = (left - mean) / std_dev, (right - mean) / std_dev
        if high - low < 2.0:
            # The density is smooth across so narrow a panel, and the recurrence below would be unstable.
            half = 0.5 * (high - low)
            for node in range(POINTS):
                total += half * _WEIGHTS[node] * panels[row, VALUES + node] * pdf(low + half * (1.0 + NODES[node]))
            continue
        # The moments of u over the panel, each from the two before it through integration by parts.
        half = 0.5 * (right - left)
        centre, scale = (mean - left) / half - 1.0, std_dev / half
        low_tail, low_density = (cdf(-abs(low)), scale * pdf(low)) if low > -cutoff else (0.0, 0.0)
        high_tail, high_density = (cdf(-abs(high)), scale * pdf(high)) if high < cutoff else (0.0, 0.0)
        moment = 1.0 - low_tail - high_tail if low < 0.0 < high else abs(low_tail - high_tail)
        earlier = 0.0
        for power in range(POINTS):
            total += panels[row, COEFFICIENTS + power] * moment
            earlier, moment = moment, centre * moment + (power * scale * scale * earlier + (low_density - high_density))
            low_density = -low_density
    return total
