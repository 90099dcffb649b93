"""One contract's policy value: following a method's boundary or the user's own, against the optimum."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pricing.analytics.boundary import checked_times, require_boundary
from pricing.analytics.boundary_cache import BoundarySource
from pricing.analytics.price import bounded_price, cache_use
from pricing.engines import degenerate, registry
from pricing.engines.base import Engine
from pricing.engines.policy import pde
from pricing.engines.policy.course import course_of
from pricing.engines.policy.rules import Rule, boundary_knots, rule_of_boundary, rule_of_points
from pricing.engines.policy.simulation import SECONDS_PER_PATH_STEP, simulated
from pricing.engines.policy.timeline import Timeline, timeline_of
from pricing.engines.settings import choice, count, number
from pricing.errors import InvalidRequest, NotConverged, TooMuchWork, UnsupportedContract
from pricing.model.contract import Contract
from pricing.model.ranges import LEAST_TOTAL_VOLATILITY, checked
from pricing.model.warnings import input_cautions
from pricing.numerics import Array
from pricing.results import Caution, PolicyValue

EVALUATORS = choice("pde", "monte_carlo")
DEFAULT_PATHS = 100_000
MOST_PATHS = 10_000_000
MOST_STEPS = 1_000_000
MOST_PATH_STEPS = 5_000_000_000
OWN_BOUNDARY = "own_boundary"
"""The answer's `method` when the user gave the boundary."""

# A smaller premium, as a share of the strike, is within the error of the prices it would be a difference of.
_LEAST_PREMIUM = 1e-7

OwnBoundary = tuple[Sequence[float], Sequence[float | None]]


class _Simulation(NamedTuple):
    paths: int
    least_steps: int
    seed: int


class _Outcome(NamedTuple):
    value: float
    standard_error: float
    details: dict[str, Any]
    warnings: tuple[Caution, ...] = ()


def policy_value(
    contract: Contract,
    engine: Engine,
    *,
    boundary: OwnBoundary | None = None,
    evaluator: str = "pde",
    paths: int | None = None,
    time_step: float | None = None,
    seed: int | None = None,
) -> PolicyValue:
    """What exercising on first reaching `engine`'s boundary is worth, or on reaching `boundary` if that is given.

    `boundary` is times to expiry and critical prices in money. Its logarithm is linear between points and flat
    beyond them; two points at one time make a jump, and None bars exercise between the points on either side.
    On an ex-date the boundary applies both before the drop and after it; if it jumps there, only its last level after.
    `time_step` is the longest step of the simulation in years, which by default steps only from point to point.
    """
    points, simulation = _checked_request(contract, engine, boundary, evaluator, paths, time_step, seed)
    source = BoundarySource(engine, contract)
    reference = registry.reference_engine(contract)
    best = bounded_price(contract, reference, BoundarySource(reference, contract))
    optimal, european = best.price, best.european_price
    assert european is not None
    boundary_warnings: tuple[Caution, ...] = ()
    if contract.expiry == 0:
        outcome = _Outcome(contract.intrinsic_value, 0.0, {"limit": "at_expiry"})
    elif points:
        outcome = _followed(contract, rule_of_points(contract, *points), simulation, european)
    else:
        rule, boundary_warnings = rule_of_boundary(contract, source())
        outcome = _followed(contract, rule, simulation, european)
    if not math.isfinite(outcome.value + outcome.standard_error):
        raise NotConverged("evaluator", "gave no finite value for this contract")
    premium = optimal - european
    has_premium = premium > _LEAST_PREMIUM * max(contract.strike, optimal)
    return PolicyValue(
        value=outcome.value,
        standard_error=outcome.standard_error,
        optimal_price=optimal,
        european_price=european,
        loss=optimal - outcome.value,
        premium_captured=(outcome.value - european) / premium if has_premium else None,
        method=OWN_BOUNDARY if points else engine.name,
        settings={} if points else engine.settings,
        warnings=list(
            dict.fromkeys([*input_cautions(contract), *boundary_warnings, *outcome.warnings, *best.warnings])
        ),
        details={"evaluator": "monte_carlo" if simulation else "pde", **outcome.details},
        cache=None if points else cache_use(engine, source),
    )


def policy_work(
    contract: Contract,
    engine: Engine,
    *,
    boundary: OwnBoundary | None = None,
    evaluator: str = "pde",
    paths: int | None = None,
    time_step: float | None = None,
    seed: int | None = None,
) -> float:
    """Rough seconds of one core for `policy_value`. Refuses the same arguments, and compiles nothing."""
    points, simulation = _checked_request(contract, engine, boundary, evaluator, paths, time_step, seed)
    limit = degenerate.limit_of(contract)
    if limit == "at_expiry":
        return 1e-4
    work = 1e-3 if limit else registry.reference_engine(contract).work(contract)
    if not points:
        samples = boundary_knots(contract)
        work += 1e-3 * samples if limit else engine.boundary_work(contract, samples)
    if limit == "zero_volatility":
        return work
    if simulation:
        return work + SECONDS_PER_PATH_STEP * _path_steps(contract, points, simulation)
    return work + pde.pde_work(contract, _knots(contract, points), points and rule_of_points(contract, *points))


def _followed(contract: Contract, rule: Rule, simulation: _Simulation | None, european: float) -> _Outcome:
    course, strike = course_of(contract, rule), contract.as_put().strike
    if course.stops_at_once:
        return _Outcome(contract.intrinsic_value, 0.0, {"exercised_at_once": True})
    if course.total_vol < LEAST_TOTAL_VOLATILITY:
        only_path, _ = simulated(timeline_of(contract.with_volatility(0.0), rule, np.empty(0)), paths=1, seed=0)
        return _Outcome(strike * only_path, 0.0, {"limit": "zero_volatility"})
    if simulation:
        steps = np.arange(1, simulation.least_steps) / simulation.least_steps
        return _simulated_outcome(timeline_of(contract, rule, steps), strike, simulation, european)
    solution = pde.solve(contract, rule)
    # The payoff is never negative, so a sum below zero is the grid's error.
    value = max(european + strike * solution.premium, 0.0)
    return _Outcome(value, 0.0, {"error_estimate": strike * solution.error}, solution.warnings)


def _simulated_outcome(timeline: Timeline, strike: float, simulation: _Simulation, european: float) -> _Outcome:
    mean, error = simulated(timeline, simulation.paths, simulation.seed)
    details = {"paths": simulation.paths + simulation.paths % 2, "seed": simulation.seed}
    # With a very large variance, much of the spot's mean lies in paths too rare to be drawn.
    is_rare = error > 0.2 * mean or (mean == 0 and european > 0) or timeline.variances[-1] > 4**2
    message = "the value rests on rare paths, so the standard error may be too small; evaluator 'pde' is safer"
    return _Outcome(strike * mean, strike * error, details, (Caution("rare_paths", message),) if is_rare else ())


def _checked_request(
    contract: Contract,
    engine: Engine,
    boundary: OwnBoundary | None,
    evaluator: str,
    paths: int | None,
    time_step: float | None,
    seed: int | None,
) -> tuple[tuple[Array, Array] | None, _Simulation | None]:
    if contract.style == "perpetual":
        raise UnsupportedContract("style", "a policy is followed to an expiry; use style 'american' and a long one")
    if contract.market.dividend_model == "escrowed":
        raise UnsupportedContract("dividend_model", "a policy value cannot take escrowed dividends; use 'spot'")
    if boundary is None or contract.style == "european":
        require_boundary(contract, engine)
    points = None if boundary is None else _checked_boundary(boundary, contract.expiry)
    if evaluator is None or EVALUATORS.parse("evaluator", evaluator) == "pde":
        for field, given in (("paths", paths), ("time_step", time_step), ("seed", seed)):
            if given is not None:
                raise InvalidRequest(field, "applies only to evaluator 'monte_carlo'; choose that or remove it")
        return points, None
    steps = 1.0 if time_step is None else contract.expiry / number(1e-12, 100.0).parse("time_step", time_step)
    if steps > MOST_STEPS:
        raise TooMuchWork("time_step", f"makes {steps:,.0f} steps; the limit is {MOST_STEPS:,}")
    simulation = _Simulation(
        DEFAULT_PATHS if paths is None else count(100, MOST_PATHS).parse("paths", paths),
        max(math.ceil(steps), 1),
        0 if seed is None else count(0, 2**64 - 1, why_not_more="a seed has 64 bits").parse("seed", seed),
    )
    if (path_steps := _path_steps(contract, points, simulation)) > MOST_PATH_STEPS:
        message = f"paths times steps is {path_steps:,}; the limit is {MOST_PATH_STEPS:,}, so use fewer of either"
        raise TooMuchWork("paths", message)
    return points, simulation


def _path_steps(contract: Contract, points: tuple[Array, Array] | None, simulation: _Simulation) -> int:
    dates = len(contract.market.knots) + 2 * len(contract.dividends)
    return simulation.paths * (_knots(contract, points) + dates + simulation.least_steps)


def _knots(contract: Contract, points: tuple[Array, Array] | None) -> int:
    return 4 * len(contract.exercise_times) or (len(points[0]) if points else boundary_knots(contract) - 1)


def _checked_boundary(boundary: OwnBoundary, expiry: float) -> tuple[Array, Array]:
    if not isinstance(boundary, list | tuple) or len(boundary) != 2:
        raise InvalidRequest("boundary", "must hold two lists: times_to_expiry and critical_prices")
    times, prices = checked_times(boundary[0], expiry, "boundary.times_to_expiry"), boundary[1]
    field = "boundary.critical_prices"
    if not isinstance(prices, list | tuple | np.ndarray) or len(prices) != len(times):
        raise InvalidRequest(field, f"must be a list with a price or null for each of the {len(times):,} times")
    numbers = [math.nan if price is None else checked("spot", price, f"{field}.{i}") for i, price in enumerate(prices)]
    return times, np.array(numbers)
