"""From stated positions to their risk: figures for each, sums by underlying, scenarios, margin and tonight's list."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from pricing.analytics.work import require_within
from pricing.batch.budget import Budget
from pricing.batch.chunks import Progress, run_chunks
from pricing.batch.evaluate import Plan
from pricing.batch.grouping import split
from pricing.dates.clock import Clock, calendar_name
from pricing.dates.iso import parse_moment
from pricing.errors import InvalidRequest, quoted
from pricing.model.surface import Surface
from pricing.numerics import Indices
from pricing.positions import margin, sums
from pricing.positions.markets import contract_of, underlyings_of
from pricing.positions.position import Position
from pricing.positions.reading import Portfolio
from pricing.positions.request import RiskRequest
from pricing.positions.scenarios import ScenarioRun
from pricing.positions.tonight import tonights_list
from pricing.positions.valuation import Valued, option_book, valued
from pricing.requests.contracts import as_word
from pricing.requests.surface_format import FIELD, surface_of
from pricing.results import Risk
from pricing.tables.limits import Limits

# The values in one chunk of work: some hundredths of a second, and a megabyte or so.
_VALUES_PER_CHUNK, _LONE_VALUES_PER_CHUNK = 60_000, 100
# The interpreter's share of each position, in seconds.
_SECONDS_PER_POSITION = 3e-5
# What a roll-back for a ladder and each of its spots cost, as shares of the price with its Greeks.
_LADDER_SHARE, _SPOT_SHARE = 0.25, 0.005


class RiskJob:
    """Positions that have been checked, and are within the limits."""

    def __init__(self, portfolio: Portfolio, request: RiskRequest, limits: Limits) -> None:
        self._portfolio, self._scenarios, self._limits = portfolio, request.scenarios, limits
        positions = self._positions = portfolio.positions
        self._units = as_word(request.defaults.get("units", "desk"))
        today = None if "valuation_date" in request.defaults else portfolio.valuation_date
        self._underlyings, self._cautions = underlyings_of(positions, request, today)
        self._underlying_of = np.full(len(positions), -1)
        contracts = {}
        for place, underlying in enumerate(self._underlyings):
            self._underlying_of[underlying.rows] = place
            for row in underlying.rows:
                if positions[row].is_option and not positions[row].error:
                    try:
                        contracts[row] = contract_of(positions[row], underlying)
                    except InvalidRequest as error:
                        positions[row].refuse(error)
        self._contracts = contracts
        _require_in_some(contracts, "rate", lambda fields: True)
        _require_in_some(contracts, "valuation_date", lambda fields: isinstance(fields.get("expiry"), str))
        self._slides = self._scenarios.sticky == "moneyness"
        if self._slides:
            _require_surfaces(contracts, positions)
        self._book = option_book(list(contracts.values()), limits)
        days, volatilities, spots = self._scenarios.shape
        greeks = Plan(self._book, Budget(limits.max_book_seconds, "positions", "the portfolio")).seconds
        scenarios = (days * volatilities + 1) * (_LADDER_SHARE + _SPOT_SHARE * spots)
        self.seconds = len(positions) * _SECONDS_PER_POSITION + greeks * (1 + scenarios / 2)
        require_within(self.seconds, limits.max_book_seconds, "positions", "the portfolio")
        self.steps = len(contracts) * (1 + days * volatilities)
        """About how many `run` will report."""

    def run(self, pool: Executor | None, on_progress: Progress) -> Risk:
        positions, scenarios = self._positions, self._scenarios
        budget = Budget(self._limits.max_book_seconds, "positions", "the portfolio")
        books = list(valued(positions, self._contracts, self._book, budget, pool, on_progress))
        ranges = np.array([own.margin_range for own in self._underlyings], np.float64).reshape(-1, 2)
        run = ScenarioRun(positions, scenarios, self._underlying_of, margin.margin_moves(ranges))
        chunks = (partial(budget.spend_on, run.add, *chunk) for book in books for chunk in self._chunks(book))
        run_chunks(chunks, pool, on_progress)
        for place, underlying in enumerate(self._underlyings):
            for position in (positions[row] for row in underlying.rows):
                if position.type == "stock" and not position.error:
                    worth = position.size * float(position.fields.get("spot") or underlying.spot or 0)
                    run.pnl[place] += worth * np.array(scenarios.spot)
                    run.margin_pnl[place] += worth * run.margin_moves[place]
        answers = sums.of_positions(
            positions, self._contracts, self._underlyings, self._underlying_of, books, run.nights
        )
        margins = np.maximum(-run.margin_pnl.min(axis=1, initial=0.0), run.least_margins)
        underlyings = sums.of_underlyings(self._underlyings, positions, answers, run.pnl, margins)
        cautions = [*self._portfolio.cautions, *self._cautions]
        return Risk(
            warnings=[*sums.about_the_whole(self._underlyings, positions, answers), *cautions],
            total=sums.total(underlyings, answers, scenarios.shape),
            underlyings=underlyings,
            tonight=tonights_list(positions, answers, run.nights),
            margin_rule=margin.RULE,
            scenarios=scenarios.model_dump(),
            units=self._units,
            columns=self._portfolio.read_as,
            positions=answers,
        )

    def _chunks(self, book: Valued) -> Iterator[tuple[Valued, Indices, Clock, Surface | None]]:
        """Rows on one clock, one request and one surface to slide along, and mostly of one market."""
        clocks: dict[tuple[Any, ...], int] = {}
        stated = (self._contracts[place] for place in book.places[book.rows].tolist())
        keys = ((*map(fields.get, Clock._fields), self._slides and id(fields[FIELD])) for fields in stated)
        codes = np.fromiter((clocks.setdefault(key, len(clocks)) for key in keys), np.int64, len(book.rows))
        clock_of, is_lone = dict(zip(book.rows.tolist(), codes.tolist(), strict=True)), book.repricer.is_lone
        for rows in (
            split(book.rows, [codes, book.book.request[book.rows] + 1, is_lone[book.rows]]) if len(codes) else ()
        ):
            today, day_count, calendar, _ = list(clocks)[clock_of[rows[0]]]
            surface = surface_of(self._contracts[book.places.item(rows[0])][FIELD]) if self._slides else None
            clock = Clock(today and parse_moment(today), as_word(day_count or "act/365"), calendar_name(calendar))
            rows = rows[np.argsort(book.repricer.columns.market[rows], kind="stable")]
            values = _LONE_VALUES_PER_CHUNK if is_lone[rows[0]] else _VALUES_PER_CHUNK
            # Small portfolios are cut finer, so that every core gets some.
            size = 1 + min(values // math.prod(self._scenarios.shape), max(len(rows) // 8, 32))
            for start in range(0, len(rows), size):
                yield book, rows[start : start + size], clock, surface


def _require_in_some(contracts: dict[int, dict[str, Any]], field: str, needs: Callable[[dict[str, Any]], bool]) -> None:
    """What every option lacks is the request's fault, and not each row's."""
    if contracts and all(needs(fields) and field not in fields for fields in contracts.values()):
        raise InvalidRequest(field, "is required; give it as a default, or in each underlying's market")


def _require_surfaces(contracts: dict[int, dict[str, Any]], positions: list[Position]) -> None:
    for row in (row for row, fields in contracts.items() if FIELD not in fields):
        message = (
            f"is moneyness, but {quoted(positions[row].underlying)} has no {FIELD}; "
            "give it a chain's surface as its market, or use strike"
        )
        raise InvalidRequest("scenarios.sticky", message)
