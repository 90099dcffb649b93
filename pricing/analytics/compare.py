"""Every applicable method on one contract, against the most accurate one."""

import time
from collections.abc import Sequence

from pricing.analytics.boundary_cache import BoundarySource
from pricing.analytics.price import bounded_price, value
from pricing.analytics.work import price_work
from pricing.engines.base import Engine
from pricing.engines.registry import METHODS, configure, engine_for, method_named, reference_engine, takes
from pricing.errors import InvalidRequest, PricingError
from pricing.model.contract import Contract
from pricing.results import Comparison, MethodOutcome

# A quick method is timed a few times and the best kept, which also leaves out its compilation.
_MOST_RUNS = 5
_ENOUGH_SECONDS = 0.005


def compare(contract: Contract, methods: Sequence[str] | None = None, chosen: Engine | None = None) -> Comparison:
    """Methods run at their default settings, except the `chosen` engine's. Times are uncached, for the price alone."""
    names = _names(methods, chosen)
    reference = value(contract, reference_engine(contract))
    return Comparison(
        reference_price=reference.price,
        results=[_outcome(contract, name, chosen, reference.price) for name in names],
        method=reference.method,
        settings=reference.settings,
        warnings=reference.warnings,
        details=reference.details,
    )


def comparison_work(contract: Contract, methods: Sequence[str] | None = None, chosen: Engine | None = None) -> float:
    engines = [chosen if chosen and chosen.name == name else configure(name) for name in _names(methods, chosen)]
    engines = [reference_engine(contract), *(engine for engine in engines if takes(engine.name, contract))]
    return sum(2 * price_work(contract, engine) + _ENOUGH_SECONDS for engine in engines)


def _names(methods: Sequence[str] | None, chosen: Engine | None) -> list[str]:
    if methods is None:
        return list(METHODS)
    if not isinstance(methods, list | tuple) or not methods:
        raise InvalidRequest("methods", "must list at least one method; leave it out to run them all")
    names = [method_named(name, f"methods.{index}").name for index, name in enumerate(methods)]
    return list(dict.fromkeys([*names, chosen.name] if chosen else names))


def _outcome(contract: Contract, name: str, chosen: Engine | None, reference: float) -> MethodOutcome:
    times: list[float] = []
    try:
        engine = chosen if chosen and chosen.name == name else engine_for(contract, name)
        while len(times) < 2 or (len(times) < _MOST_RUNS and sum(times[1:]) < _ENOUGH_SECONDS):
            start = time.perf_counter()
            estimate = bounded_price(contract, engine, BoundarySource(engine, contract, None))
            times.append(time.perf_counter() - start)
    except PricingError as refusal:
        return MethodOutcome(method=name, code=refusal.code, reason=str(refusal))
    price = estimate.price
    return MethodOutcome(
        method=name, price=price, error=price - reference, seconds=min(times), warnings=list(estimate.warnings)
    )
