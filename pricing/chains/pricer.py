"""Asks the batch layer about some of a chain's quotes, always in columns."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pricing.analytics.work import greeks_work, implied_volatility_work
from pricing.batch.budget import Budget
from pricing.batch.columns import evaluate_columns
from pricing.batch.outcome import Outcome
from pricing.batch.tasks import ALL_GREEKS, PRICE, VOLATILITY, Task
from pricing.chains.carry import Carry
from pricing.chains.quotes import Quotes
from pricing.engines.columns import Columns, Flags
from pricing.engines.explicit_grid.price import TOLERANCES
from pricing.engines.registry import engine_for
from pricing.engines.settings import ACCURACY
from pricing.errors import PriceOutOfBounds, PricingError, VolatilityNotUnique
from pricing.numerics import Array, Indices

# The work is estimated at this volatility, on enough rows to meet both short and long expiries.
_TYPICAL_VOLATILITY = 0.3
_SAMPLED_ROWS = 24


class Implied(NamedTuple):
    volatility: Array
    is_below_floor: Flags
    """Or at it, where a whole range of volatilities fits."""
    is_above_ceiling: Flags
    has_failed: Flags
    vega: Array


class _Options(NamedTuple):
    is_call: Flags
    strike: Array
    expiry_of: Indices


@dataclass(frozen=True)
class ChainPricer:
    """Each answer has an entry for each of `rows`: NaN where it is refused, or where its input is NaN."""

    quotes: Quotes
    is_american: bool = True
    settings: Any = None
    units: str = "raw"
    order: int = 1
    days_per_year: float = 365.0
    pool: Executor | None = None
    on_progress: Callable[[int], object] = lambda rows: None
    most_seconds: float | Budget = math.inf

    @property
    def tolerance(self) -> float:
        """Of a price, as a share of the spot."""
        return TOLERANCES[ACCURACY.parse("accuracy", (self.settings or {}).get("accuracy") or "standard")]

    def prices(self, carry: Carry, rows: Indices, volatilities: Array) -> Array:
        return self._figure(PRICE, "price", carry, rows, volatilities)

    def exercise_now(self, carry: Carry, rows: Indices, volatilities: Array) -> Array:
        return self._figure(PRICE, "exercise_now", carry, rows, volatilities)

    def unlisted_prices(
        self, carry: Carry, is_call: Flags, strike: Array, expiry_of: Indices, volatilities: Array
    ) -> Array:
        """Of options that need not be among the quotes."""
        return self._evaluate(PRICE, carry, _Options(is_call, strike, expiry_of), volatilities, "price").figures[
            "price"
        ]

    def greeks(self, carry: Carry, rows: Indices, volatilities: Array, *figures: str) -> Outcome:
        """Takes no NaN."""
        return self._evaluate(ALL_GREEKS, carry, rows, volatilities, *figures)

    def implied(self, carry: Carry, rows: Indices, prices: Array) -> Implied:
        """Takes no NaN."""
        outcome = self._evaluate(VOLATILITY, carry, rows, prices)
        below, above, failed = np.zeros((3, len(rows)), np.bool_)
        for place, (code, _, _, facts) in outcome.refusals.items():
            if code == PriceOutOfBounds.code:
                (below if prices[place] < facts["bound"] else above)[place] = True
            else:
                (below if code == VolatilityNotUnique.code else failed)[place] = True
        return Implied(outcome.figures["volatility"], below, above, failed, outcome.figures["vega"])

    def seconds(self, carry: Carry) -> tuple[float, float]:
        """Rough seconds of one core for a usual quote's implied volatility and for its Greeks."""
        live = np.flatnonzero(self.quotes.expiry > 0)
        rows = live if len(live) <= _SAMPLED_ROWS else np.random.default_rng(0).choice(live, _SAMPLED_ROWS)
        columns = self._columns(PRICE, carry, rows, np.full(len(rows), _TYPICAL_VOLATILITY))
        search = greeks = 0.0
        for row in range(len(rows)):
            contract = columns.contract(row, [carry.market])
            with suppress(PricingError):
                engine = engine_for(contract, "auto", self.settings)
                search += implied_volatility_work(contract, engine) / len(rows)
                greeks += greeks_work(contract, engine, self.order) / len(rows)
        return search, greeks

    def _figure(self, task: Task, name: str, carry: Carry, rows: Indices, volatilities: Array) -> Array:
        figure, is_known = np.full(len(rows), np.nan), ~np.isnan(volatilities)
        figure[is_known] = self._evaluate(task, carry, rows[is_known], volatilities[is_known], name).figures[name]
        return figure

    def _evaluate(self, task: Task, carry: Carry, rows: Indices | _Options, given: Array, *figures: str) -> Outcome:
        """All of the task's figures, unless some are named."""
        return evaluate_columns(
            task,
            self._columns(task, carry, rows, given),
            [carry.market],
            settings=self.settings,
            units=self.units if task is ALL_GREEKS else "raw",
            days_per_year=self.days_per_year,
            order=self.order if task is ALL_GREEKS else 1,
            figures=figures or None,
            pool=self.pool,
            on_progress=self.on_progress,
            most_seconds=self.most_seconds,
        )

    def _columns(self, task: Task, carry: Carry, rows: Indices | _Options, given: Array) -> Columns:
        """`given` is each row's volatility, or its price where that is implied."""
        quotes, count, is_quoted = self.quotes, len(given), task is VOLATILITY
        is_call, strike, expiry_of = (
            rows if isinstance(rows, _Options) else (quotes.is_call[rows], quotes.strike[rows], quotes.expiry_of[rows])
        )
        return Columns(
            is_call=is_call,
            is_american=np.full(count, self.is_american),
            spot=carry.spots[expiry_of],
            strike=strike,
            expiry=carry.expiries[expiry_of],
            rate=np.zeros(count),
            dividend_yield=carry.shifts[expiry_of],
            volatility=np.full(count, _TYPICAL_VOLATILITY) if is_quoted else given,
            price=given if is_quoted else np.full(count, np.nan),
            earliest_exercise=np.zeros(count),
            market=np.zeros(count, np.int64),
        )
