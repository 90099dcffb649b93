"""Prices of each row at many spots.

Rows that `explicit_grid` would price share a roll-back among their spots. Other pricers get a row for each spot, and
`spectral` solves one boundary for such neighbours. What is left goes through a book, to be priced or refused.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from pricing.batch.book import Book, Request, is_within
from pricing.batch.columns import evaluate_columns
from pricing.batch.grouping import same_code
from pricing.batch.routing import Router
from pricing.batch.tasks import PRICE
from pricing.engines import columns as figures
from pricing.engines.columns import Columns, blank_figures
from pricing.engines.explicit_grid.pricer import GridPricer
from pricing.engines.own_curves import shared_markets, shared_places
from pricing.errors import InvalidRequest
from pricing.model.market import Market
from pricing.numerics import Array, Indices

_KINDS = {"is_call": np.bool_, "is_american": np.bool_, "market": np.int64}
# At `standard`, in seconds, measured on listed contracts: for a call, a row, a year of a row on the grid, and a spot.
_PER_CALL, _PER_ROW, _PER_YEAR, _PER_SPOT = 5e-4, 2e-6, 1.2e-5, 1.5e-7
_BY_ACCURACY = {"fast": 0.65, "high": 5.0}


def ladder_prices(
    columns: Columns, markets: Sequence[Market], spots: Array, settings: Mapping[str, Any] | None = None
) -> Array:
    """`spots` has a line for each row, in any order. NaN where a contract is refused. Runs on this thread."""
    # Negative until priced.
    ladders = np.ascontiguousarray(np.where(is_within("spot", spots), -spots, np.nan), np.float64)
    if not ladders.size:
        return ladders
    columns = _checked(columns._replace(spot=-np.fmin.reduce(ladders, axis=1)), len(markets))
    book = Book(PRICE, columns, markets, [Request(settings=settings)], same_code(0, len(ladders)), _never_stated)
    for route in Router(book).routes():
        if isinstance(route.pricer, GridPricer):
            route.pricer.fill_ladders(columns, route.rows, ladders)
        else:
            places, each = _unpriced(columns, route.rows, ladders)
            out = blank_figures(len(places))
            route.pricer.fill_prices(each, np.arange(len(places)), out)
            ladders.put(places, np.where(out[figures.STATUS] == figures.UNFILLED, -each.spot, out[figures.PRICE]))
    if (ladders < 0).any():
        places, each = _unpriced(columns, np.arange(len(ladders)), ladders)
        ladders.put(places, evaluate_columns(PRICE, each, markets, settings=settings).figures["price"])
    return ladders


def ladder_seconds(
    columns: Columns, markets: Sequence[Market], width: int, settings: Mapping[str, Any] | None = None
) -> float:
    """Rough seconds of one core for `ladder_prices` at `width` usual spots a row. Compiles nothing."""
    is_flat = np.array([market.is_flat for market in shared_markets(markets)], np.bool_)
    is_on_grid = ~is_flat[shared_places(markets, columns.market)] | (columns.market >= len(is_flat))
    years = columns.expiry[is_on_grid & is_within("expiry", columns.expiry)].sum()
    rows, effort = len(is_on_grid), _BY_ACCURACY.get(str((settings or {}).get("accuracy")), 1.0)
    return float(_PER_CALL + effort * (_PER_ROW * rows + _PER_YEAR * years) + _PER_SPOT * width * rows)


def _unpriced(columns: Columns, rows: Indices, ladders: Array) -> tuple[Indices, Columns]:
    """The places in `ladders` that `rows` have still to price, and a row for each."""
    width = ladders.shape[1]
    places = (rows[:, None] * width + np.arange(width))[ladders[rows] < 0]
    owners = places // width
    return places, Columns._make(column[owners] for column in columns)._replace(spot=-ladders.take(places)).read_only()


def _checked(columns: Columns, market_count: int) -> Columns:
    """Kernels check no bounds."""
    columns = Columns(*(np.asarray(column, _KINDS.get(name, np.float64)) for name, column in columns._asdict().items()))
    if any(column.shape != columns.spot.shape for column in columns) or not (
        0 <= columns.market.min() <= columns.market.max() < market_count
    ):
        raise InvalidRequest("columns", "must have a row for each line of spots, and refer only to the markets given")
    return columns.read_only()


def _never_stated(row: int) -> NoReturn:
    raise AssertionError("routing reads only the columns")
