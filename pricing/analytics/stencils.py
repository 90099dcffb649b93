"""Finite differences along one input, where some neighbours may not be used."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

# The distance moved and the value there, after some steps of a given size; None where that point must not be used.
Probe = Callable[[int, float], tuple[float, float] | None]

_SHRINKS = (1.0, 1 / 4, 1 / 16)


class Derivatives(NamedTuple):
    """NaN where no stencil fits."""

    first: float
    second: float
    step: float


def derivatives(
    centre: float, probe: Probe, size: float, one_sided_points: int, shrink_first: bool = False
) -> Derivatives:
    """Central if possible, else one-sided. With `shrink_first`, a shorter central step comes before one side."""
    seen: dict[tuple[int, float], tuple[float, float] | None] = {}

    def stencil(counts: tuple[int, ...], step: float) -> list[tuple[float, float]] | None:
        points = [(0.0, centre)]
        for count in counts:
            if (count, step) not in seen:
                seen[count, step] = probe(count, step)
            point = seen[count, step]
            if point is None or point[0] == 0:
                return None
            points.append(point)
        return points

    upward = tuple(range(1, one_sided_points + 1))
    shapes = [(-1, 1), upward, tuple(-count for count in upward)]
    tries = [(shape, shrink) for shrink in _SHRINKS for shape in shapes]
    if shrink_first:
        tries.sort(key=lambda attempt: attempt[0] != (-1, 1))
    for shape, shrink in tries:
        if points := stencil(shape, size * shrink):
            return Derivatives(*_at_origin(points), size * shrink)
    return Derivatives(math.nan, math.nan, math.nan)


def _at_origin(points: list[tuple[float, float]]) -> tuple[float, float]:
    """Two derivatives at the first point, x = 0, of the polynomial through three or four points."""
    xs = [x for x, _ in points]
    column = [y for _, y in points]
    divided = []
    for order in range(1, len(points)):
        column = [(b - a) / (xs[i + order] - xs[i]) for i, (a, b) in enumerate(pairwise(column))]
        divided.append(column[0])
    first, second, third = (*divided, 0.0)[:3]
    return first - xs[1] * (second - xs[2] * third), 2 * (second - third * (xs[1] + xs[2]))
