"""Where the PDE puts its time steps and nodes.

It works in z, the Brownian motion that drives the spot, so drift never enters the equation: it only moves the boundary.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pricing.engines.policy.course import Course
from pricing.engines.policy.rules import crowded_at_ends
from pricing.numerics import Array

# Paths stray further than this many standard deviations with a chance of about 1e-10.
REACH = 6.5

_STEPS = 48
_LEAST_STEPS = 4
_NODES_PER_FOLD = 28
_LARGEST_MOVE = 0.1
_LOOSEST_CROWDING = 0.05
# A boundary that moves faster than this in z is taken to jump.
_JUMP_SPEED = 1e7


class Run(NamedTuple):
    """A stretch of time in which the boundary does not jump."""

    places: Array
    """The ends of its coarsest time steps, as `Course.places`."""
    reach: float
    """The boundary is held within this distance of z = 0."""
    folds: float
    """Nodes lie at sinh(folds·ξ) for ξ equally spaced in (0, 1), so the larger it is the more they crowd."""

    def cells(self, level: int) -> int:
        return math.ceil(_NODES_PER_FOLD * self.folds) * 2**level

    def refined(self, level: int) -> Array:
        steps = len(self.places) - 1
        return np.interp(np.arange(steps * 2**level + 1) / 2**level, np.arange(steps + 1), self.places)


def edges_in_z(course: Course) -> Array:
    return (course.levels - course.medians) / course.total_vol


def node_steps(runs: list[Run], level: int) -> int:
    """The work at a level of refinement. Carrying the values into a run costs about ten steps."""
    return sum(((len(run.places) - 1) * 2**level + 10) * run.cells(level) for run in runs)


def runs_of(course: Course) -> list[Run]:
    edges = edges_in_z(course)
    places = np.union1d(np.arange(len(edges)), _crossings(edges, REACH))
    knots = course.resampled(places)
    moves = np.abs(np.diff(np.clip(edges_in_z(knots), -REACH, REACH)))
    jumps = np.flatnonzero(moves >= _JUMP_SPEED * np.diff(knots.times))
    stretches = (places[jump + 1 : next_jump + 1] for jump, next_jump in pairwise([-1, *jumps, len(places) - 1]))
    return [_run(course, stretch) for stretch in stretches if len(stretch) > 1]


def _crossings(edges: Array, reach: float) -> Array:
    """The fractional indices at which the boundary passes ±reach."""
    found = []
    for limit in (-reach, reach):
        pieces = np.flatnonzero((edges[:-1] < limit) != (edges[1:] < limit))
        found.append(pieces + (limit - edges[pieces]) / (edges[pieces + 1] - edges[pieces]))
    return np.concatenate(found)


def _run(course: Course, places: Array) -> Run:
    knots = course.resampled(places)
    start, end = knots.times[0], knots.times[-1]
    # A run that ends early needs to span only the paths' standard deviation by then.
    scale = math.sqrt(end)
    steps = max(_LEAST_STEPS, math.ceil(_STEPS * math.sqrt(1.0 - start / end)))
    graded = np.interp(start + (end - start) * crowded_at_ends(steps)[1:-1], knots.times, places)
    crossings = np.interp(_crossings(edges_in_z(knots), REACH * scale), np.arange(len(places)), places)
    places = np.unique(np.concatenate([places, graded, crossings]))

    knots = course.resampled(places)
    moves = np.diff(np.clip(edges_in_z(knots) / scale, -REACH, REACH))
    parts = np.maximum(np.ceil(np.abs(moves) / _LARGEST_MOVE), 1)
    ends = np.append(0, np.cumsum(parts))
    # A falling boundary leaves a layer behind it, as thin as it is fast.
    speed = np.max(-moves / np.maximum(np.diff(knots.times) / end, 1e-14), initial=1.0)
    crowding = min(_LOOSEST_CROWDING, 0.25 / min(speed, _JUMP_SPEED))
    return Run(np.interp(np.arange(ends[-1] + 1), ends, places), REACH * scale, math.asinh(1.0 / crowding))
