"""The least-squares fit of k − Σ αᵢ·exp(−βᵢ·n) to values at n = 1, 2, …

For given decay rates β the rest is linear, so only they are searched: on a grid, then from its best local minima.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from pricing.numerics import Array

SLOWEST_DECAY, FASTEST_DECAY = 0.01, 20.0
_BOUNDS = np.log([SLOWEST_DECAY, FASTEST_DECAY])
_GRID = np.linspace(_BOUNDS[0], _BOUNDS[1], 40)
_STARTS = 3


class Fit(NamedTuple):
    limit: float
    amplitudes: list[float]
    decays: list[float]
    residual: float
    """The root mean square."""


def fit_exponentials(values: Array, terms: int) -> Fit:
    """The values must not all be equal."""
    from scipy.optimize import least_squares

    size = float(np.ptp(values))
    scaled = (values - values[-1]) / size

    def residuals(log_decays: Array) -> Array:
        design = _design(log_decays, len(values))
        return design @ np.linalg.lstsq(design, scaled)[0] - scaled

    # The limit is far more sensitive than the cost, so each search runs until its steps stop.
    searches = [
        least_squares(residuals, start, "3-point", _BOUNDS, "dogbox", xtol=1e-10, ftol=None, gtol=None, max_nfev=40)
        for start in _starts(scaled, terms)
    ]
    best = min(searches, key=lambda search: search.cost)
    log_decays = np.sort(best.x)
    decays = np.exp(log_decays)
    limit, *amplitudes = size * np.linalg.lstsq(_design(log_decays, len(values)), scaled)[0]
    residual = size * np.sqrt(np.mean(best.fun**2))
    return Fit(float(values[-1] + limit), (amplitudes * np.exp(decays)).tolist(), decays.tolist(), float(residual))


def _design(log_decays: Array, count: int) -> Array:
    """A matrix for each set of decays. Counting from n = 1 keeps a fast term's column from vanishing."""
    terms = -np.exp(-np.arange(count)[:, None] * np.exp(log_decays)[..., None, :])
    return np.concatenate([np.ones_like(terms[..., :1]), terms], axis=-1)


def _starts(values: Array, terms: int) -> Array:
    """The best grid points that no neighbour beats."""
    from scipy.ndimage import minimum_filter

    cells = np.array(list(combinations(range(len(_GRID)), terms)))
    bases = np.linalg.qr(_design(_GRID[cells], len(values))).Q
    costs = np.sum((np.einsum("cnk,ck->cn", bases, values @ bases) - values) ** 2, axis=1)
    surface = np.full((len(_GRID),) * terms, np.inf)
    surface[*cells.T] = costs
    minima = np.flatnonzero(costs == minimum_filter(surface, size=3, mode="nearest")[*cells.T])
    return _GRID[cells[minima[np.argsort(costs[minima])[:_STARTS]]]]
