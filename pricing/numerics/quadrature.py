"""Quadrature rules on (0, 1), as nodes and weights."""

from functools import cache

import numpy as np

from pricing.numerics import Array


@cache
def gauss_legendre(points: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return 0.5 * (nodes + 1.0), 0.5 * weights


@cache
def root_ended(points: int) -> tuple[Array, Array]:
    """Gauss–Legendre in θ with u = sin²θ, for integrands that behave like a square root at both ends."""
    nodes, weights = gauss_legendre(points)
    theta = 0.5 * np.pi * nodes
    return np.sin(theta) ** 2, 0.5 * np.pi * weights * np.sin(2.0 * theta)
