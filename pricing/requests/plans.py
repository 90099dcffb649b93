"""Each question about one contract, with its cost known before it is run."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from pricing.analytics.boundary import DEFAULT_POINTS, MOST_POINTS, trace
from pricing.analytics.compare import compare, comparison_work
from pricing.analytics.policy_value import policy_value, policy_work
from pricing.analytics.work import boundary_work
from pricing.batch.tasks import ALL_GREEKS, PRICE, VOLATILITY, Job, Task
from pricing.requests import contracts as requests
from pricing.requests.jobs import times_left
from pricing.results import Answer


class Plan(NamedTuple):
    seconds: float
    run: Callable[[], Answer]


def plan_task(task: Task, request: requests.Terms, job: Job) -> Plan:
    return Plan(task.work(job), partial(task.compute, job))


def plan_boundary(request: requests.BoundaryRequest, job: Job) -> Plan:
    given = request.times_to_expiry
    times = None if given is None else times_left(request, job, given, "times_to_expiry")
    points = min(len(times) if times else request.points or DEFAULT_POINTS, MOST_POINTS)
    run = partial(trace, job.contract, job.engine, times, request.points)
    return Plan(boundary_work(job.contract, job.engine, max(points, 1)), run)


def plan_comparison(request: requests.CompareRequest, job: Job) -> Plan:
    arguments = (job.contract, request.methods, job.engine if request.method != "auto" or request.settings else None)
    return Plan(comparison_work(*arguments), partial(compare, *arguments))


def plan_policy(request: requests.PolicyValueRequest, job: Job) -> Plan:
    options: dict[str, Any] = request.model_dump(include={"evaluator", "paths", "time_step", "seed"})
    if own := request.boundary:
        options["boundary"] = (
            times_left(request, job, own.times_to_expiry, "boundary.times_to_expiry"),
            own.critical_prices,
        )
    arguments = (job.contract, job.engine)
    return Plan(policy_work(*arguments, **options), partial(policy_value, *arguments, **options))


plan_price, plan_greeks, plan_volatility = (partial(plan_task, task) for task in (PRICE, ALL_GREEKS, VOLATILITY))
