"""The three questions that can be asked of every row of a book, and of one contract in the same way."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pricing.contract import Contract
from pricing.engine import Engine
from pricing.errors import TooMuchWork
from pricing.implied import PRICES_PER_VOLATILITY, implied
from pricing.limits import limit_of
from pricing.results import Answer, Caution
from pricing.sensitivities import GREEKS, PRICES_PER_GREEKS, sensitivities
from pricing.valuation import value

# Stands in for the volatility while a method is chosen, and its work estimated, for a quoted price.
TYPICAL_VOLATILITY = 0.3
# The interpreter's share of one price, and of each date in it, in seconds.
_OVERHEAD = 1.5e-5
_OVERHEAD_PER_DATE = 3e-5


class Job(NamedTuple):
    """One contract, fully stated and accepted by its engine."""

    contract: Contract
    engine: Engine
    price: Any = None
    units: str = "raw"
    bumps: Mapping[str, float] | None = None
    days_per_year: float = 365.0
    cautions: tuple[Caution, ...] = ()
    """Warnings about how the contract was stated."""


class Task(NamedTuple):
    name: str
    figures: tuple[str, ...]
    """The numeric fields of the answer."""
    compute: Callable[[Job], Answer]
    prices: int
    """About how many prices one answer costs."""

    def run(self, job: Job) -> Answer:
        answer = self.compute(job)
        answer.warnings += job.cautions
        return answer

    def work(self, job: Job) -> float:
        """Rough seconds of one core, from the inputs alone."""
        contract = job.contract
        if self.prices > 1 and limit_of(contract) == "zero_volatility":
            # Vega is taken at a volatility above zero, where the method itself must run.
            return self.prices * (
                price_work(contract, job.engine) + job.engine.work(contract._replace(volatility=1e-3))
            )
        return self.prices * price_work(contract, job.engine)


def price_work(contract: Contract, engine: Engine) -> float:
    dates = len(contract.dividends) + len(contract.exercise_times)
    if contract.rate_curve:
        dates += len(contract.rate_curve.starts)
    limit = limit_of(contract)
    # At zero volatility today's critical price is found by a search over the dates.
    search = 1e-3 + 30 * _OVERHEAD_PER_DATE * dates if limit == "zero_volatility" else 0.0
    return _OVERHEAD + _OVERHEAD_PER_DATE * dates + search + (0.0 if limit else engine.work(contract))


def boundary_work(contract: Contract, engine: Engine, points: int) -> float:
    if limit_of(contract) == "zero_volatility":
        return (points + len(contract.dividends) + len(contract.exercise_times)) * price_work(contract, engine)
    has_curve = engine.has_boundary and not limit_of(contract)
    return _OVERHEAD + 3e-6 * points + (engine.boundary_work(contract, points) if has_curve else 0.0)


def require_within(seconds: float, most_seconds: float, field: str, subject: str) -> None:
    if seconds > most_seconds:
        raise TooMuchWork(
            field,
            f"{subject} needs an estimated {seconds:.3g} s of computing and the limit is {most_seconds:g} s; "
            "ask for fewer steps, paths, dates, points or rows",
        )


PRICE = Task(
    "price",
    ("price", "european_price", "early_exercise_premium", "intrinsic_value", "exercise_now", "critical_price"),
    lambda job: value(job.contract, job.engine),
    1,
)
ALL_GREEKS = Task(
    "greeks",
    ("price", *GREEKS),
    lambda job: sensitivities(job.contract, job.engine, job.units, job.bumps, job.days_per_year),
    PRICES_PER_GREEKS,
)
VOLATILITY = Task(
    "implied-volatility",
    ("volatility", "vega"),
    lambda job: implied(job.contract, job.engine, job.price),
    PRICES_PER_VOLATILITY,
)
TASKS = {task.name: task for task in (PRICE, ALL_GREEKS, VOLATILITY)}
