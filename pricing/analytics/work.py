"""Rough seconds of one core for an answer, from the inputs alone, and the limit on them."""

from pricing.analytics.volatility_scan import PRICES_PER_SCAN, may_fall
from pricing.engines.base import Engine
from pricing.engines.degenerate import limit_of
from pricing.errors import TooMuchWork
from pricing.model.contract import Contract

# The interpreter's share of one price, and of each date in it, in seconds.
_OVERHEAD = 1.5e-5
_OVERHEAD_PER_DATE = 3e-5
# Prices for bumped Greeks. First order: the price, and two bumps of each of five inputs. Second order adds three
# spots at each of two volatilities and two times.
_PRICES_PER_GREEKS = {1: 11, 2: 25}
# The prices that the general search for a volatility typically takes, vega included.
_PRICES_PER_VOLATILITY = 9


def price_work(contract: Contract, engine: Engine) -> float:
    dates = len(contract.dividends) + len(contract.exercise_times)
    if not contract.is_flat:
        dates += len(contract.market.knots) - 1
    limit = limit_of(contract)
    # At zero volatility today's critical price is found by a search over the dates.
    search = 1e-3 + 30 * _OVERHEAD_PER_DATE * dates if limit == "zero_volatility" else 0.0
    return _OVERHEAD + _OVERHEAD_PER_DATE * dates + search + (0.0 if limit else engine.work(contract))


def greeks_work(contract: Contract, engine: Engine, order: int = 1, has_own_bumps: bool = False) -> float:
    limit, prices = limit_of(contract), _PRICES_PER_GREEKS[2 if order == 2 else 1]
    if limit == "zero_volatility":
        # Vega is taken at a volatility above zero, where the method itself must run.
        return prices * (price_work(contract, engine) + engine.work(contract.with_volatility(1e-3)))
    compiled = None if limit or has_own_bumps else engine.greeks_work(contract, order)
    return prices * price_work(contract, engine) if compiled is None else 2 * _OVERHEAD + compiled


def implied_volatility_work(contract: Contract, engine: Engine) -> float:
    compiled = None if limit_of(contract) else engine.implied_volatility_work(contract)
    if compiled is not None:
        return 2 * _OVERHEAD + compiled
    return (PRICES_PER_SCAN * may_fall(contract) + _PRICES_PER_VOLATILITY) * price_work(contract, engine)


def boundary_work(contract: Contract, engine: Engine, points: int) -> float:
    if limit_of(contract) == "zero_volatility":
        return (points + len(contract.dividends) + len(contract.exercise_times)) * price_work(contract, engine)
    has_boundary = engine.has_boundary and not limit_of(contract)
    return _OVERHEAD + 3e-6 * points + (engine.boundary_work(contract, points) if has_boundary else 0.0)


def require_within(seconds: float, most_seconds: float, field: str, subject: str) -> None:
    if seconds > most_seconds:
        raise TooMuchWork(
            field,
            f"{subject} needs an estimated {seconds:.3g} s of computing and the limit is {most_seconds:g} s; "
            "ask for fewer steps, paths, dates, points or rows",
        )
