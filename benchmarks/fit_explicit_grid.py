"""Fits the two corrections in `pricing/engines/explicit_grid/kinks.py`, and prints them.

    python -m benchmarks.fit_explicit_grid

Both are errors of the explicit step beside a boundary, measured in units of cells with A = 1 against the same step on a
grid six times as fine. The step is written out again here, without drift, so that neither correction is in it.
"""

import math

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr

from pricing.engines.explicit_grid.kinks import BOUNDARY_DEGREES, boundary_shape
from pricing.engines.explicit_grid.stepping import GHOST_FLOOR
from pricing.numerics import Array
from pricing.numerics.jit import kernel

_REFINEMENT, _PHASES = 6, 12


@kernel
def _stepped(time_values: Array, steps: int, A: float) -> Array:
    old, new = time_values.copy(), time_values.copy()
    for _ in range(steps):
        for i in range(1, len(old) - 1):
            left, own, right = old[i - 1], old[i], old[i + 1]
            new[i] = own + (left + right - 2.0 * own) / 6.0 - A / 3.0
            if own < A:
                limit = max(left + right - 2.0 * own - 4.0 * min(left, right), 0.0)
                new[i] += min((math.sqrt(A) - math.sqrt(max(own, GHOST_FLOOR * A))) ** 2, limit) / 6.0
            new[i] = max(new[i], 0.0)
        new[0], new[-1] = max(old[0] - A / 3.0, 0.0), new[-2]
        old, new = new, old
    return old


def _window_errors(rng: np.random.Generator, after_boundary: bool) -> list[tuple[float, ...]]:
    """Exercise pays for some steps, on a time value that has diffused since a boundary or since expiry.

    Gives, for several placings of the nodes, the mass that they lack and the time value on the last four held ones.
    """
    width, level, steps = rng.uniform(1.5, 7), rng.uniform(0.3, 0.7), int(math.exp(rng.uniform(1.2, 4.4)))
    size = rng.uniform(0.4, 1.5) if after_boundary else math.exp(rng.uniform(2, 7.5))

    def density(y: Array) -> Array:
        return np.exp(-0.5 * ((y + 2 * width) / 22) ** 2)

    def solved(y: Array, per_cell: int, level: float) -> tuple[Array, float]:
        z = y / width
        normal, below = np.exp(-z * z / 2) / math.sqrt(2 * math.pi), ndtr(z)
        shape = width * ((z * z + 1) * below + z * normal) if after_boundary else z * below + normal
        time_values = _stepped(level + size * width * shape, steps * per_cell**2, per_cell**-2.0)
        return time_values, float((time_values - level) @ density(y)) / per_cell

    nodes, fine = np.arange(-170.0, 170.0), np.arange(-170 * _REFINEMENT, 170 * _REFINEMENT) / _REFINEMENT
    # With so high a time value nothing is exercised, which leaves the error of diffusion alone.
    exact = solved(fine, _REFINEMENT, level)[1] + solved(nodes, 1, 1e4)[1] - solved(fine, _REFINEMENT, 1e4)[1]
    rows = []
    for phase in (np.arange(_PHASES) + rng.uniform()) / _PHASES:
        time_values, mass = solved(nodes + phase, 1, level)
        held = int(np.argmax(time_values > 0))
        rows.append(((exact - mass) / density(nodes + phase)[held], *time_values[held : held + 4]))
    # After expiry the mean error is that of the start, which has a correction of its own.
    mean = 0.0 if after_boundary else float(np.mean([error for error, *_ in rows]))
    return [(error - mean, *time_values) for error, *time_values in rows]


def _boundary_terms(*time_values: Array) -> Array:
    u, s, t = np.array([boundary_shape(*point) for point in zip(*time_values, strict=True)]).T
    return s[:, None] * np.polynomial.polynomial.polyvander3d(u, s, t, BOUNDARY_DEGREES)


def fit_boundary() -> None:
    rng = np.random.default_rng(0)
    errors, *time_values = np.array([row for case in range(400) for row in _window_errors(rng, case % 2 == 1)]).T
    terms = _boundary_terms(*time_values[:3])
    # As the last held node is exercised the next takes its place, and a jump there would be noise in the Greeks.
    _, *others = (time_value[time_values[0] < 0.02 * time_values[1]] for time_value in time_values)
    jumps = _boundary_terms(0.0 * others[0], *others[:2]) - _boundary_terms(*others)
    # A slight ridge keeps the polynomial tame on shapes that no sample has.
    normal = terms.T @ terms + 30.0 * jumps.T @ jumps + 1e-5 * np.eye(terms.shape[1])
    weights = np.linalg.solve(normal, terms.T @ errors).round(4)
    print(f"_BOUNDARY_SERIES = {tuple(weights.tolist())}")
    left, jump = (errors - terms @ weights).std(), (jumps @ weights).std()
    print(f"  RMS error of the mass: {errors.std():.4f} without it, {left:.4f} with it; RMS jump {jump:.4f}")


def _start_excess(slope: float, steps: int, per_cell: int = 1) -> float:
    """The mass after `steps` from a ramp of this slope, less what it would be without exercise."""
    y = np.arange(-130 * per_cell, 130 * per_cell) / per_cell
    time_values = slope * np.maximum(y, 0.0)
    kink = 130 * per_cell
    time_values[kink : kink + 4] += slope / per_cell * (np.array([1 / 12, 0, 0, 0]) - np.array([2, -5, 4, -1]) / 240)
    count, A, lift = steps * per_cell**2, per_cell**-2.0, 1e3
    premium = _stepped(time_values, count, A) - (_stepped(time_values + lift, count, A) - lift)
    # Weighted as seen from far enough back in time that every step counts.
    return float(premium @ np.exp(-0.5 * y * y / (steps / 3 + 30))) / per_cell


def fit_start() -> None:
    cases = [(math.exp(depth), steps) for depth in np.arange(3.0, 10.5) for steps in (15, 30, 60, 120, 240, 480)]
    # The premium's mass ripples as the boundary crosses nodes, so it is averaged over nearby slopes.
    excess = [
        np.mean(
            [_start_excess(slope * near, steps) - _start_excess(slope * near, steps, 4) for near in (0.7, 1.0, 1.4)]
        )
        for slope, steps in cases
    ]
    slopes, steps = np.array(cases).T
    seen = np.sqrt((steps / 3 + 30) / (2 * steps / 3 + 30))

    def misses(constants: Array) -> Array:
        scale, onset = constants
        depth = np.maximum(np.log(slopes) - onset, 0.0)
        return (seen * scale * depth * depth - excess) / (0.1 + np.abs(excess))

    fit = least_squares(misses, [0.03, 3.5])
    print("_EXCESS_SCALE, _EXCESS_ONSET = {:.3f}, {:.2f}".format(*fit.x))
    print(f"  largest excess {max(excess):.2f}; RMS miss {fit.fun.std():.2f} of 0.1 plus the excess")


if __name__ == "__main__":
    fit_boundary()
    fit_start()
