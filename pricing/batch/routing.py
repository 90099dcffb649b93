"""Which of a book's rows go to which engine's columns, by the rules that hold for single contracts."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing.batch.book import ALONE, Book, Request, is_within
from pricing.batch.grouping import of_rows, split
from pricing.batch.tasks import ALL_GREEKS, VOLATILITY
from pricing.engines.at_expiry import PayoffPricer
from pricing.engines.base import Engine
from pricing.engines.closed_form.black_scholes import ClosedFormPricer
from pricing.engines.columns import PLAIN_MARKET, ColumnPricer, Columns, Flags, Question
from pricing.engines.own_curves import shared_markets, shared_places
from pricing.engines.packed_curves import CURVES_PER_MARKET, RATES, YIELDS, averages, exercise_never_pays, packed_curves
from pricing.engines.registry import Needs, engine_meeting
from pricing.model.contract import EARLIEST_EXERCISE, is_exercised_in_a_band
from pricing.model.market import ESCROWED_DIVIDENDS, Feature
from pricing.model.ranges import LEAST_TOTAL_VOLATILITY, RANGES
from pricing.model.term_structure import TermStructure
from pricing.numerics import Array, Indices

# More years than any expiry, so that one sorted array holds every market's ex-dates, market after market.
_YEARS_PER_MARKET = 2.0 * RANGES["expiry"].high
# Rows this near to a rule's edge are left to the single-contract path, which decides exactly.
_MARGIN = 1e-6
_VOLATILITY_CURVES, _ = next(PLAIN_MARKET._replace(volatilities=TermStructure((0.0, 1.0), (1.0, 2.0))).features())


class Route(NamedTuple):
    """Rows that one pricer answers in one way."""

    rows: Indices
    pricer: ColumnPricer
    engine: Engine
    """The method that the answers name."""
    request: Request
    question: Question
    """What is asked last; Greeks of quoted rows come after their implied volatility."""

    def seconds(self, columns: Columns, rows: Indices) -> Array | float:
        seconds = self.pricer.seconds(columns, rows, self.question)
        if self.request.is_quoted and not self.question.is_implied:
            return seconds + self.pricer.seconds(columns, rows, Question(is_implied=True))
        return seconds


class Router:
    def __init__(self, book: Book) -> None:
        self._book, self._columns = book, book.columns
        self.curves, shared = packed_curves(book.markets), shared_markets(book.markets)
        self.has_curves = len(self.curves.starts) > CURVES_PER_MARKET * len(shared) or any(
            market.rates.forwards[0] or market.yields.forwards[0] or market.volatilities.forwards[0] != 1
            for market in shared
        )
        self._has_earliest_exercise = bool(np.count_nonzero(book.columns.earliest_exercise != 0))
        self._pricers: dict[Engine, ColumnPricer | None] = {}

    def routes(self) -> list[Route]:
        """A row that is on none of them goes down the single-contract path, where a faulty one gets its message."""
        book, columns = self._book, self._columns
        rows = np.arange(len(book)) if (is_valid := self._is_valid()).all() else np.flatnonzero(is_valid)
        if not len(rows):
            return []
        rate, dividend_yield, volatility = self.averages(rows)
        expiry = of_rows(columns.expiry, rows)
        # Columns of flags, by the field of `Needs` or the feature that each stands for.
        signs: dict[str, Flags] = {}
        least = {name: extent[0] for name, extent in book.extents.items()}
        if self.has_curves or not (least["rate"] >= 0 and least["dividend_yield"] >= 0):
            signs = {"has_negative_rate": rate < 0, "has_negative_yield": dividend_yield < 0}
            signs["has_two_boundaries"] = is_exercised_in_a_band(of_rows(columns.is_call, rows), rate, dividend_yield)
        features = self._features(rows, expiry)
        words = [of_rows(book.request, rows), of_rows(columns.is_american, rows)]
        # Without volatility, or without time for it to act.
        is_still, negligible = np.zeros(len(rows), np.bool_), LEAST_TOTAL_VOLATILITY * (1 + _MARGIN)
        if self.has_curves or not (least["volatility"] >= negligible**0.5 and least["expiry"] >= negligible):
            is_still = volatility * np.sqrt(expiry) < negligible
            words += [is_still, expiry == 0]

        routes = []
        is_whole = len(rows) == len(book)
        for places in split(rows if is_whole else np.arange(len(rows)), [*words, *signs.values(), *features.values()]):
            first, alike = places[0], places if is_whole else rows[places]
            if is_still[first] and expiry[first]:
                continue
            needs = Needs(
                "american" if columns.is_american[alike[0]] else "european",
                tuple(feature for feature, is_live in features.items() if is_live[first]),
                **{name: bool(flags[first]) for name, flags in signs.items()},
            )
            routes += self._routes_of(alike, needs, book.requests[book.request[alike[0]]])
        return _merged(routes)

    def averages(self, rows: Indices) -> tuple[Array, Array, Array]:
        """The rate, yield and volatility to expiry."""
        columns = self._columns
        if self.has_curves:
            return averages(self.curves, columns, rows)
        return of_rows(columns.rate, rows), of_rows(columns.dividend_yield, rows), of_rows(columns.volatility, rows)

    def _is_valid(self) -> Flags:
        book, columns = self._book, self._columns
        is_valid: Flags = book.request != ALONE
        for name, (least, greatest) in book.extents.items():
            column = getattr(columns, name)
            # A yield that was stated as one number has been held to its own, narrower range.
            kind = "yield_point" if name == "dividend_yield" else name
            if name == "dividend_yield" and self.has_curves:
                first_yields = self.curves.forwards[self.curves.first[YIELDS::CURVES_PER_MARKET]]
                is_valid &= is_within(kind, column + first_yields[columns.market])
            elif not RANGES[kind].low <= least <= greatest <= RANGES[kind].high:
                is_valid &= is_within(kind, column)
        if any(is_quoted := [request.is_quoted for request in book.requests]):
            is_valid &= is_within("price", columns.price) | ~np.array(is_quoted)[book.request]
        if self._has_earliest_exercise:
            earliest = columns.earliest_exercise
            is_valid &= (earliest == 0) | (columns.is_american & (earliest > 0) & (earliest <= columns.expiry))
        return is_valid

    def _features(self, rows: Indices, expiry: Array) -> dict[Feature, Flags]:
        """Each feature that the book has, and in which of `rows` it is live before expiry."""
        markets, columns = self._book.markets, self._columns
        shortest: dict[Feature, Array] = {}
        shared = shared_markets(markets)
        for index, market in enumerate(shared):
            for feature, years in market.features():
                if feature not in shortest:
                    shortest[feature] = np.full(len(shared), np.inf)
                shortest[feature][index] = years
        market_of = shared_places(markets, of_rows(columns.market, rows)) if len(shared) > 1 and shortest else 0
        features = {feature: expiry >= years[market_of] for feature, years in shortest.items()}
        if len(markets) > len(shared):
            has_own_curve = of_rows(columns.market, rows) >= len(shared)
            features[_VOLATILITY_CURVES] = has_own_curve | features.get(_VOLATILITY_CURVES, False)
        if self._has_earliest_exercise:
            features[EARLIEST_EXERCISE] = of_rows(columns.earliest_exercise, rows) > 0
        return features

    def _routes_of(self, rows: Indices, needs: Needs, request: Request) -> list[Route]:
        """For rows that are alike in all that the choice of a method rests on."""
        columns, task = self._columns, self._book.task
        engine = engine_meeting(needs, request.method, request.settings)
        if engine is None:
            return []
        if engine not in self._pricers:
            self._pricers[engine] = pricer = engine.in_columns(self._book.markets)
            if pricer and self._book.figures:
                pricer.narrow(self._book.figures)
        pricer = self._pricers[engine]
        if pricer is None and type(engine).check is not Engine.check:
            return []
        question = Question(task is VOLATILITY, request.order if task is ALL_GREEKS else 0)
        if columns.expiry[rows[0]] == 0:
            return [Route(rows, PayoffPricer(engine.has_boundary), engine, request, question)]
        routes = []
        if any(feature.field == "dividends" for feature in needs.features):
            rows = rows[~self._may_be_all_escrow(rows)] if ESCROWED_DIVIDENDS in needs.features else rows
        elif needs.style == "american" and not (pricer and pricer.takes_never_exercised):
            never = exercise_never_pays(self.curves, columns, rows)
            routes.append(Route(rows[never], self._closed_form, engine, request, question))
            rows = rows[~never]
        if pricer is not None and len(rows):
            is_taken = pricer.takes(columns, rows)
            rows = rows if is_taken is True else rows[np.broadcast_to(is_taken, len(rows))]
            routes.append(Route(rows, pricer, engine, request, question))
        return [route for route in routes if len(route.rows)]

    @cached_property
    def _closed_form(self) -> ClosedFormPricer:
        return ClosedFormPricer(self._book.markets)

    def _may_be_all_escrow(self, rows: Indices) -> Flags:
        """Where escrowed dividends may leave nothing of the spot, which the single-contract path refuses."""
        columns = self._columns
        dates, totals = self._cash_schedule
        market, spot, expiry = columns.market[rows], columns.spot[rows], columns.expiry[rows]
        shared = shared_places(self._book.markets, market)
        paid = totals[np.searchsorted(dates, shared * _YEARS_PER_MARKET + expiry + _MARGIN) - 1] * (1 + _MARGIN)
        lowest_rate = self.curves.extremes(RATES)[0][market] + columns.rate[rows]
        return paid * np.exp(-np.minimum(lowest_rate, 0.0) * expiry) >= spot

    @cached_property
    def _cash_schedule(self) -> tuple[Array, Array]:
        """Each market's today and ex-dates, and the cash that it has paid by each."""
        dates, totals = [], []
        for index, market in enumerate(shared_markets(self._book.markets)):
            dates.append(index * _YEARS_PER_MARKET)
            totals.append(0.0)
            for dividend in market.dividends:
                if dividend.time <= RANGES["expiry"].high:
                    dates.append(index * _YEARS_PER_MARKET + dividend.time)
                    totals.append(totals[-1] + dividend.amount)
        return np.array(dates), np.array(totals)


def _merged(routes: list[Route]) -> list[Route]:
    """Rows with different needs that came to one pricer are filled together."""
    alike: dict[tuple[int, Engine, int], list[Route]] = {}
    for route in routes:
        alike.setdefault((id(route.pricer), route.engine, id(route.request)), []).append(route)
    return [
        first._replace(rows=np.sort(np.concatenate([first.rows, *(route.rows for route in rest)]), kind="stable"))
        if rest
        else first
        for first, *rest in alike.values()
    ]
