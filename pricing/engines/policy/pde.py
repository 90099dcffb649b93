"""A policy's value from the Black–Scholes equation, with the payoff imposed on the policy's boundary.

Nodes that move with the boundary (`mesh`, `stepping`) are many times quicker, but cannot take dividends or a
volatility curve. Those go on fixed nodes (`fixed_grid`). Both are refined and judged here.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pricing.engines.policy.course import Course, course_of
from pricing.engines.policy.fixed_grid import coarsest, premium_on, usual_steps
from pricing.engines.policy.mesh import REACH, Run, edges_in_z, node_steps, runs_of
from pricing.engines.policy.rules import Rule
from pricing.engines.policy.stepping import Grid, Moment, carried, gain, interpolated, march
from pricing.errors import NotConverged, TooMuchWork
from pricing.model.contract import Contract
from pricing.numerics import Array
from pricing.results import Caution

_SECONDS_PER_NODE_STEP, _USUAL_NODES = 3e-8, 300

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
    level: int
    """The finest used."""


def solve(contract: Contract, rule: Rule) -> Solution:
    """The rule must not stop at once."""
    if _is_plain(contract):
        course = course_of(contract, rule)
        return solve_course(course, runs_of(course))
    timeline, nodes = coarsest(contract, rule)
    first = 2 * len(timeline.times) * (nodes.below + nodes.above)
    return _refined(partial(premium_on, timeline, nodes), lambda level: 4**level * first, timeline.log_discounts)


def solve_course(course: Course, runs: list[Run]) -> Solution:
    return _refined(partial(_premium, course, runs), partial(node_steps, runs), course.log_discounts)


def _is_plain(contract: Contract) -> bool:
    """Whether there are no dividends or events and the volatility is flat, as a `Course` assumes."""
    return not (contract.dividends or contract.market.events) and contract.market.volatilities.is_flat


def _refined(premium_at: Callable[[int], float], node_steps_at: Callable[[int], int], log_discounts: Array) -> Solution:
    """Halves both steps, level by level, until two successive extrapolations agree."""
    scale = math.exp(log_discounts.max())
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
    return Solution(premium, error, warnings, len(premiums) - 1)


def premium_like(held: Solution, runs: list[Run], course: Course) -> float:
    """The premium of a course with the same knots as the one solved on `runs`, on the same steps and nodes."""
    return _extrapolated(*(_premium(course, runs, level) for level in (held.level - 1, held.level)))


def pde_work(contract: Contract, knots: int, own_rule: Rule | None) -> float:
    """Rough seconds for a rule with this many knots. One with jumps usually takes all the refinement allowed."""
    if not _is_plain(contract):
        return 0.1 + _SECONDS_PER_NODE_STEP * 2 * 4**_FIRST_ANSWER * _USUAL_NODES * usual_steps(contract, knots)
    if (dates := len(contract.exercise_times)) or own_rule is None:
        return 0.04 + (min(0.02 * dates, 1.0) + 3e-3 * dates)
    runs = runs_of(course_of(contract, own_rule))
    first = node_steps(runs, _FIRST_ANSWER)
    likely = max(first, _REFINING_NODE_STEPS / 2) if len(runs) > 4 else first
    return _SECONDS_PER_NODE_STEP * likely + 6e-4 * len(runs)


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
