"""The three questions that can be asked of every row of a book, and of one contract in the same way."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pricing.analytics.greeks import GREEKS, PRICES_PER_GREEKS, sensitivities
from pricing.analytics.implied_volatility import PRICES_PER_VOLATILITY, implied
from pricing.analytics.price import value
from pricing.analytics.work import price_work
from pricing.engines.base import Engine
from pricing.engines.degenerate import limit_of
from pricing.model.contract import Contract
from pricing.results import Answer, Caution

# Stands in for the volatility while a method is chosen, and its work estimated, for a quoted price.
TYPICAL_VOLATILITY = 0.3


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
            return self.prices * (price_work(contract, job.engine) + job.engine.work(contract.with_volatility(1e-3)))
        return self.prices * price_work(contract, job.engine)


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
