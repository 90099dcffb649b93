"""The three questions that can be asked of every row of a book, and of one contract in the same way."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pricing.analytics.greeks import GREEKS, greek_names, sensitivities
from pricing.analytics.implied_volatility import implied
from pricing.analytics.price import value
from pricing.analytics.work import greeks_work, implied_volatility_work, price_work
from pricing.batch.surfaces import SurfaceView
from pricing.engines.base import Engine
from pricing.model.contract import Contract
from pricing.results import Answer, Caution, Greeks, ImpliedVolatility, Valuation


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
    order: int = 1
    surface: SurfaceView | None = None
    """Where the contract's volatility came from."""


class Task(NamedTuple):
    name: str
    answer: Callable[..., Answer]
    """The answer's class."""
    figures: tuple[str, ...]
    """The numeric fields of every answer."""
    compute: Callable[[Job], Answer]
    work: Callable[[Job], float]
    """Rough seconds of one core, from the inputs alone."""

    @property
    def choices(self) -> tuple[str, ...]:
        """All that `figures` may name."""
        return greeks_figures(2, is_quoted=True) if self is ALL_GREEKS else self.figures

    def run(self, job: Job) -> Answer:
        answer = self.compute(job)
        answer.warnings += job.cautions
        return answer


def greeks_figures(order: int, is_quoted: bool) -> tuple[str, ...]:
    """The numeric fields of Greeks with those that come only on request."""
    return ("price", *(("volatility",) if is_quoted else ()), *greek_names(order))


def _greeks_work(job: Job) -> float:
    search = 0.0 if job.price is None else implied_volatility_work(job.contract, job.engine)
    return search + greeks_work(job.contract, job.engine, job.order, bool(job.bumps))


PRICE = Task(
    "price",
    Valuation,
    ("price", "european_price", "early_exercise_premium", "intrinsic_value", "exercise_now", "critical_price"),
    lambda job: value(job.contract, job.engine),
    lambda job: price_work(job.contract, job.engine),
)
ALL_GREEKS = Task(
    "greeks",
    Greeks,
    ("price", *GREEKS),
    lambda job: sensitivities(job.contract, job.engine, job.units, job.bumps, job.days_per_year, job.order, job.price),
    _greeks_work,
)
VOLATILITY = Task(
    "implied-volatility",
    ImpliedVolatility,
    ("volatility", "vega"),
    lambda job: implied(job.contract, job.engine, job.price),
    lambda job: implied_volatility_work(job.contract, job.engine),
)
TASKS = {task.name: task for task in (PRICE, ALL_GREEKS, VOLATILITY)}
