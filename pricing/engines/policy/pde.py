"""A policy's value from the Black–Scholes equation, with the payoff imposed on the policy's boundary."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pricing.engines.policy.course import Course
from pricing.engines.policy.mesh import REACH, Run, edges_in_z, node_steps, runs_of
from pricing.engines.policy.stepping import Grid, Moment, carried, gain, interpolated, march
from pricing.errors import NotConverged, TooMuchWork
from pricing.results import Caution

SECONDS_PER_NODE_STEP = 2e-8

_FIRST_ANSWER = 2
# Limits on work: refinement of an answer stops at the first, and no answer at all is sought past the second.
_REFINING_NODE_STEPS, _MOST_NODE_STEPS = 6e7, 1e9
# Errors as a share of the discounted strike: good enough, worth a warning, and useless.
_TARGET, _DOUBTFUL, _USELESS = 5e-7, 1e-5, 1e-3


class Solution(NamedTuple):
    premium: float
    """The policy's value less the European price, on strike 1."""
    error: float
    """How far the last refinement moved it."""
    warnings: tuple[Caution, ...]
    runs: list[Run]
    level: int


class Refined(NamedTuple):
    """The first three fields of `Solution`, and the finest level used."""

    premium: float
    error: float
    warnings: tuple[Caution, ...]
    level: int


def solve(course: Course) -> Solution:
    """The course must not stop at once."""
    runs = runs_of(course)
    scale = math.exp(course.log_discounts.max())
    premium, error, warnings, level = refined(partial(_premium, course, runs), partial(node_steps, runs), scale)
    return Solution(premium, error, warnings, runs, level)


def refined(premium_at: Callable[[int], float], node_steps_at: Callable[[int], int], scale: float) -> Refined:
    """Halves both steps, level by level, until two successive extrapolations agree within a share of `scale`."""
    if node_steps_at(_FIRST_ANSWER) > _MOST_NODE_STEPS:
        raise TooMuchWork("boundary", "is too jagged for the PDE; smooth it, or use evaluator 'monte_carlo'")
    premiums = [premium_at(level) for level in range(_FIRST_ANSWER + 1)]
    while True:
        premium = _extrapolated(*premiums[-2:])
        error = abs(premium - _extrapolated(*premiums[-3:-1]))
        if error <= _TARGET * scale or node_steps_at(len(premiums)) > _REFINING_NODE_STEPS:
            break
        premiums.append(premium_at(len(premiums)))
    message = (
        f"the PDE for this boundary is uncertain by {error:.1g} of the strike; evaluator 'monte_carlo' has no bias"
    )
    if not error <= _USELESS * scale:
        raise NotConverged("evaluator", message)
    warnings = (Caution("reduced_accuracy", message),) if error > _DOUBTFUL * scale else ()
    return Refined(premium, error, warnings, len(premiums) - 1)


def premium_like(held: Solution, course: Course) -> float:
    """The premium of a course with the same knots as the one solved, on the same steps and nodes."""
    return _extrapolated(*(_premium(course, held.runs, level) for level in (held.level - 1, held.level)))


def pde_work(course: Course) -> float:
    """Rough seconds. A boundary with jumps usually takes all the refinement allowed."""
    runs = runs_of(course)
    first = node_steps(runs, _FIRST_ANSWER)
    likely = max(first, _REFINING_NODE_STEPS / 2) if len(runs) > 4 else first
    return 1.5 * SECONDS_PER_NODE_STEP * likely + 6e-4 * len(runs)


def _extrapolated(coarse: float, fine: float) -> float:
    return fine + (fine - coarse) / 3.0


def _premium(course: Course, runs: list[Run], level: int) -> float:
    all_edges = edges_in_z(course)

    def moment(steps: Course, index: int) -> Moment:
        now = steps.times[index], steps.medians[index], steps.log_discounts[index]
        return Moment(*now, course.total_vol, course.medians[-1], course.log_discounts[-1])

    def highest_edge(first: float, last: float) -> float:
        return float(all_edges[math.ceil(first) : math.floor(last) + 1].max(initial=-math.inf))

    values, grid, resumes = np.zeros(4), Grid(-REACH, REACH, 1.0), math.inf
    for run in reversed(runs):
        steps = course.resampled(run.refined(level))
        edges = np.clip(edges_in_z(steps), -run.reach, run.reach)
        top = 1.15 * run.reach
        if resumes == math.inf:
            values = np.zeros(run.cells(level) + 1)
        else:
            edge = max(highest_edge(run.places[-1], resumes), grid.bottom)
            values = carried(values, grid, edge, moment(steps, -1), Grid(edges[-1], top, run.folds), run.cells(level))
        march(values, steps, edges, top, run.folds, moment(steps, -1))
        grid, resumes = Grid(edges[0], top, run.folds), run.places[0]
    if max(highest_edge(0, resumes), grid.bottom) >= 0.0:
        return gain(0.0, moment(steps, 0))
    return interpolated(values, grid, 0.0)
