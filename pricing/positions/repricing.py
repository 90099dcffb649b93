"""What a book's options are worth once the spot and the volatility have moved and time has passed."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pricing.analytics.price import value
from pricing.batch.book import ALONE, Book
from pricing.batch.elapsed import after
from pricing.batch.ladders import ladder_prices
from pricing.batch.tasks import Job
from pricing.engines.columns import Columns, one_row
from pricing.engines.packed_curves import averages, packed_curves
from pricing.engines.registry import engine_for
from pricing.errors import PricingError
from pricing.model.contract import Contract
from pricing.model.market import Market
from pricing.model.ranges import RANGES, ROUNDING
from pricing.numerics import Array, Indices

LEAST_VOLATILITY = 0.01
INSTANT = 1e-12
"""In years. What falls on the day that a scenario reaches has happened by then, whatever the rounding."""


class Repricer:
    """Of the `rows` that the book has valued. `implied` holds the volatilities of those that gave a price."""

    def __init__(self, book: Book, rows: Indices, implied: Array | None) -> None:
        self._book = book
        is_named = np.array([*(request.method != "auto" for request in book.requests), True])
        self.is_lone = is_named[book.request] | (book.request == ALONE)
        """Such a row is priced as a single contract at each spot."""
        self.columns = Columns._make(np.array(column) for column in book.columns)
        with np.errstate(all="ignore"):
            present = np.array(averages(packed_curves(book.markets), book.columns, np.arange(len(book)))[2])
            self._per_volatility = np.where(present > 0, book.columns.volatility / present, 1.0)
        self._jobs: dict[int, Job] = {row: book.job(row) for row in rows[self.is_lone[rows]].tolist()}
        self._lone_markets: list[Market] = []
        for row, job in self._jobs.items():
            own, (market,) = one_row(job.contract)
            for column, cell in zip(self.columns, own, strict=True):
                column[row] = cell[0]
            self.columns.is_american[row] = job.contract.style in ("american", "perpetual")
            self.columns.market[row] = len(book.markets) + len(self._lone_markets)
            self._lone_markets.append(market)
            present[row] = job.contract.volatility
        self.volatility = present if implied is None else np.where(np.isnan(implied), present, implied)
        """To expiry."""

    def market(self, place: int) -> Market:
        markets = self._book.markets
        return markets[place] if place < len(markets) else self._lone_markets[place - len(markets)]

    def values(self, rows: Indices, moves: Array, shifts: Array, elapsed: float, wait: float | None = None) -> Array:
        """By shift, row and move; NaN where there is none. The rows share one request.

        `moves` are relative, for all rows or for each. `shifts` are added to the volatility, and may differ by row and
        move too. With `wait`, the option is held past any dividend meanwhile, and not exercised for so much longer.
        """
        used, places = np.unique(self.columns.market[rows], return_inverse=True)
        markets = list(map(self.market, used.tolist()))
        part = Columns._make(column[rows] for column in self.columns)._replace(market=places)
        elapsed = elapsed and elapsed + INSTANT
        spots, floor = _past_dividends(part, markets, part.spot[:, None] * (1 + moves), elapsed)
        sign = np.where(part.is_call, 1.0, -1.0)[:, None]
        values = np.tile(np.maximum(sign * (spots - part.strike[:, None]), 0.0), (len(shifts), 1, 1))
        if len(live := np.flatnonzero(part.expiry > elapsed)):
            today = self.volatility[rows[live], None]
            shifts = shifts[:, None, None] if shifts.ndim == 1 else shifts[:, live]
            levels = np.clip(today + shifts, np.minimum(today, LEAST_VOLATILITY), RANGES["volatility"].high)
            if self.is_lone[rows[0]]:
                levels = np.broadcast_to(levels, values[:, live].shape)
                for shift, place, move in np.ndindex(levels.shape):
                    row, spot, level = (
                        rows.item(live[place]),
                        spots.item(live[place], move),
                        levels.item(shift, place, move),
                    )
                    values[shift, live[place], move] = self._alone(row, spot, level, elapsed, wait or 0.0)
            else:
                part = Columns._make(column[live] for column in part)
                values[:, live] = self._in_columns(rows[live], part, markets, spots[live], levels, elapsed, wait or 0.0)
        return values if wait is not None else np.maximum(values, floor)

    def _in_columns(
        self,
        rows: Indices,
        part: Columns,
        markets: Sequence[Market],
        spots: Array,
        levels: Array,
        elapsed: float,
        wait: float,
    ) -> Array:
        """One ladder for each row and level of volatility."""
        shifts, count, width = levels.shape
        places = np.tile(np.repeat(np.arange(count), width), shifts)
        multipliers = (levels * self._per_volatility[rows, None]).ravel()
        part, markets = after(
            Columns._make(own[places] for own in part)._replace(volatility=multipliers), markets, elapsed
        )
        if wait:
            earliest = np.maximum(part.earliest_exercise, np.minimum(wait, part.expiry)) * part.is_american
            part = part._replace(earliest_exercise=earliest)
        ladders = np.tile(spots, (shifts, 1)).reshape(len(places), -1)
        settings = self._book.requests[self._book.request[rows[0]]].settings
        return ladder_prices(part, markets, ladders, settings).reshape(shifts, count, -1)

    def _alone(self, row: int, spot: float, volatility: float, elapsed: float, wait: float) -> float:
        job = self._jobs[row]
        contract = _later(job.contract.with_volatility(volatility), elapsed)._replace(spot=spot)
        with suppress(PricingError):
            if wait and contract.style == "american":
                contract = contract._replace(
                    earliest_exercise=max(contract.earliest_exercise, min(wait, contract.expiry))
                )
                return float(value(contract, engine_for(contract, "auto", None)).price)
            if contract.market.escrow() < spot:
                return float(value(contract, job.engine).price)
        return np.nan


def _later(contract: Contract, elapsed: float) -> Contract:
    if not elapsed:
        return contract
    later = contract.after(elapsed)
    # Today's chance to exercise has passed by then.
    return later._replace(exercise_times=tuple(filter(None, later.exercise_times)))


def _past_dividends(part: Columns, markets: Sequence[Market], spots: Array, elapsed: float) -> tuple[Array, Array]:
    """The spots after the dividends up to `elapsed` or expiry, and the most that a call would pay before one."""
    floor = np.zeros_like(spots)
    for place, market in enumerate(markets):
        for time, amount, proportion in market.dividends:
            if time > elapsed:
                break
            is_paid = (part.market == place) & (part.expiry >= time)
            may_exercise = is_paid & part.is_call & part.is_american & (part.earliest_exercise < time)
            floor[may_exercise] = np.maximum(floor, spots - part.strike[:, None])[may_exercise]
            spots[is_paid] = np.maximum(spots[is_paid] * (1 - proportion) - amount, ROUNDING * spots[is_paid])
    return spots, floor
