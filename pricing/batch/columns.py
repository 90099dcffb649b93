"""For code that already holds its contracts as columns on shared markets, such as a chain."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from pricing.analytics.greeks import ORDER, UNITS
from pricing.batch.book import Book, Request
from pricing.batch.budget import Budget
from pricing.batch.chunks import Progress
from pricing.batch.evaluate import Plan
from pricing.batch.grouping import same_code
from pricing.batch.outcome import Outcome
from pricing.batch.tasks import ALL_GREEKS, VOLATILITY, Job, Task
from pricing.engines.columns import PLAIN_MARKET, Columns
from pricing.engines.own_curves import shared_markets
from pricing.engines.registry import engine_for
from pricing.errors import InvalidRequest
from pricing.model.market import Market
from pricing.model.market_validation import curve_beside_events
from pricing.model.ranges import checked


def evaluate_columns(
    task: Task,
    columns: Columns,
    markets: Sequence[Market],
    *,
    method: str = "auto",
    settings: Mapping[str, Any] | None = None,
    units: str = "raw",
    days_per_year: float = 365.0,
    order: int = 1,
    from_price: bool = False,
    figures: tuple[str, ...] | None = None,
    pool: Executor | None = None,
    on_progress: Progress = lambda rows: None,
    most_seconds: float | Budget = np.inf,
) -> Outcome:
    """Answers `task` for every row, with the figures that each contract would get alone.

    `Columns` says how a row's numbers combine with its shared market; `split_market` makes both from a whole one.
    Implied volatility, and Greeks `from_price`, read `columns.price`, and `columns.volatility` must then hold a
    typical level such as 0.3.

    In the outcome, `figures[name]` is NaN for a row in `refusals`. Chunks run on `pool`, or else on this thread.
    `on_progress(rows)` follows each, and may raise to stop the rest. Work of more than `most_seconds` of one core is
    refused as a whole, before any is done, or stopped if it only turns out so. Calls that share a `Budget` are held to
    it together. Naming the `figures` that will be read spares the work for the others.
    """
    is_quoted = task is VOLATILITY or (task is ALL_GREEKS and from_price)
    request = Request(
        method, settings, UNITS.parse("units", units), days_per_year, ORDER.parse("order", order), is_quoted
    )
    kinds = {"is_call": np.bool_, "is_american": np.bool_, "market": np.int64}
    columns = Columns(*(np.asarray(column, kinds.get(name, np.float64)) for name, column in columns._asdict().items()))
    size = len(columns.spot)
    # Kernels check no bounds.
    if any(column.shape != (size,) for column in columns) or not np.isin(columns.market, range(len(markets))).all():
        raise InvalidRequest("columns", "must be of one length, and refer only to the markets given")
    if any(market.events and not market.volatilities.is_flat for market in shared_markets(markets)):
        raise curve_beside_events("volatility")

    def job(row: int) -> Job:
        for name in ("spot", "strike", "expiry", "rate", "volatility"):
            checked(name, getattr(columns, name).item(row))
        checked("yield_point", columns.dividend_yield.item(row), "dividend_yield")
        contract = columns.contract(row, markets)
        if not 0 <= contract.earliest_exercise <= (contract.expiry if contract.style == "american" else 0):
            raise InvalidRequest("earliest_exercise", "must lie from 0 to the expiry, and be 0 for a European option")
        if contract.market.escrow() >= contract.spot:
            raise InvalidRequest("dividends", "leave nothing of the spot to be volatile; check the amounts")
        price = checked("price", columns.price.item(row)) if is_quoted else None
        return Job(contract, engine_for(contract, method, settings), price, units, None, days_per_year, order=order)

    book = Book(task, columns.read_only(), markets or [PLAIN_MARKET], [request], same_code(0, size), job)
    return Plan(book.narrowed(figures), most_seconds).evaluate(pool=pool, on_progress=on_progress)
