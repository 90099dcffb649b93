"""Richardson extrapolation of results for 1, 2, … n time steps."""

import math
from collections.abc import Sequence
from functools import cache

from pricing.engines.approximations.descent import LOWEST
from pricing.numerics.extrapolation import richardson_weights


def extrapolate(values: Sequence[float]) -> float:
    """Weighs differences from the last value, so that equal values come back exactly."""
    pairs = zip(_weights(len(values)), values, strict=True)
    return values[-1] + math.fsum(weight * (value - values[-1]) for weight, value in pairs)


def extrapolated_edge(log_edges: Sequence[float]) -> float:
    """Extrapolates in logarithms, so that the critical price stays positive, and caps it at the strike."""
    return LOWEST if min(log_edges) <= LOWEST else min(extrapolate(log_edges), 0.0)


@cache
def _weights(points: int) -> list[float]:
    return richardson_weights(range(1, points + 1))
