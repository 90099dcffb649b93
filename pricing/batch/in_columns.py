"""Runs a book's routes through their pricers, and turns what the kernels wrote into the answers' figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pricing.analytics.greeks import BUMPS, greek_names, rho_under_carry, unit_divisors
from pricing.analytics.implied_volatility import refusal
from pricing.batch.book import Book
from pricing.batch.grouping import of_rows
from pricing.batch.outcome import Form, Outcome, Refusal, RowWarnings
from pricing.batch.routing import Route, Router
from pricing.batch.tasks import ALL_GREEKS, PRICE, VOLATILITY, greeks_figures
from pricing.engines import columns as layout
from pricing.engines.columns import STATUS, UNFILLED, Columns, Flags, blank_figures
from pricing.engines.event_schedule import EventSchedule
from pricing.engines.own_curves import shared_markets, shared_places
from pricing.engines.packed_curves import CURVES_PER_MARKET, RATES, VOLATILITIES, YIELDS, averages
from pricing.engines.volatility_search import FOUND
from pricing.model.ranges import PERCENT_LIKE
from pricing.model.warnings import EVENTS_SCALED, input_cautions, looks_like_percentage
from pricing.numerics import Array, Indices

_DETAILS = {
    layout.FILLED: {},
    layout.TWO_BOUNDARIES: {},
    layout.NEVER_EXERCISED: {"limit": "never_exercised"},
    layout.AT_EXPIRY: {"limit": "at_expiry"},
}
_CURVE_OF = {"volatility": VOLATILITIES, "rate": RATES, "dividend_yield": YIELDS}


class ColumnRun:
    """In `out`, a refused quote has the search's status negated, which keeps it apart from a price's."""

    def __init__(self, book: Book, router: Router, routes: Sequence[Route], in_full: bool) -> None:
        self._book, self._curves, self._routes, self._in_full = book, router.curves, routes, in_full
        self._has_curves = router.has_curves
        self._out = blank_figures(len(book))
        self._solved = book.columns
        if book.task is ALL_GREEKS and any(route.request.is_quoted for route in routes):
            self._multipliers = book.columns.volatility.copy()
            self._solved = book.columns._replace(volatility=self._multipliers).read_only()

    def fill(self, route: Route, rows: Indices) -> int:
        """Safe on several threads at once."""
        columns, out, pricer = self._book.columns, self._out, route.pricer
        if self._book.task is PRICE:
            pricer.fill_prices(columns, rows, out)
        elif not route.request.is_quoted:
            pricer.fill_greeks(columns, rows, out, route.request.order, self._in_full)
        else:
            pricer.fill_implied_volatilities(columns, rows, out)
            status = out[STATUS, rows]
            out[STATUS, rows] = np.where(status == FOUND, status, -status)
            if self._book.task is ALL_GREEKS and len(found := rows[status == FOUND]):
                self._fill_greeks_at_implied(route, found)
        return len(rows)

    def _fill_greeks_at_implied(self, route: Route, rows: Indices) -> None:
        out, volatility = self._out, self._out[layout.VOLATILITY, rows]
        self._multipliers[rows] = 1.0
        self._multipliers[rows] = volatility / averages(self._curves, self._solved, rows)[2]
        out[STATUS, rows] = UNFILLED
        route.pricer.fill_greeks(self._solved, rows, out, route.request.order, self._in_full)
        out[layout.VOLATILITY, rows] = volatility

    def outcome(self) -> Outcome:
        """Once every route is filled. A row with neither a form nor a refusal is still to be answered."""
        book, out = self._book, self._out
        names = book.figures or book.task.figures
        if book.task is ALL_GREEKS and not book.figures:
            order = max((request.order for request in book.requests), default=1)
            names = greeks_figures(order, any(request.is_quoted for request in book.requests))
        figures = {name: self._figure(name) for name in names}
        outcome = Outcome(figures, [], np.full(len(book), -1, np.int32), RowWarnings(len(book)))
        self._refuse_quotes(outcome)
        for route in self._routes:
            self._finish(route, outcome)
        is_answered = outcome.form >= 0
        if not is_answered.all():
            unanswered = np.flatnonzero(~is_answered)
            for column in figures.values():
                column[unanswered] = np.nan
        if self._in_full and book.task is ALL_GREEKS and not book.figures:
            outcome.steps = {name: self._figure(f"{name}_step") for name in BUMPS}
        if self._in_full and (has_second := is_answered & (out[STATUS] == layout.TWO_BOUNDARIES)).any():
            outcome.second_critical_prices = np.where(has_second, out[layout.SECOND_CRITICAL_PRICE], np.nan)
        self._warn(outcome, is_answered)
        return outcome

    def _figure(self, name: str) -> Array:
        if name == "early_exercise_premium":
            with np.errstate(all="ignore"):  # Unfilled rows hold whatever the memory held.
                return self._figure("price") - self._figure("european_price")
        column: Array = self._out[getattr(layout, name.upper())]
        return column

    def _refuse_quotes(self, outcome: Outcome) -> None:
        columns, out = self._book.columns, self._out
        if any(route.request.is_quoted for route in self._routes):
            rows = np.flatnonzero(out[STATUS] < 0)
            status, has_time_left = -out[STATUS, rows].astype(int), columns.expiry[rows] > 0
            # A memoryview yields Python numbers one by one, where a list would hold them all.
            facts = [fact.data for fact in (status, out[layout.VOLATILITY, rows], columns.price[rows], has_time_left)]
            outcome.refusals = dict(zip(rows.tolist(), map(Refusal.of, map(refusal, *facts)), strict=True))

    def _finish(self, route: Route, outcome: Outcome) -> None:
        book, request = self._book, route.request
        rows: Any = slice(None) if len(route.rows) == len(book) else route.rows
        status = self._out[STATUS, rows].astype(np.int8)
        if book.task is ALL_GREEKS:
            with np.errstate(all="ignore"):  # Unfilled rows hold whatever the memory held.
                status[~self._finish_greeks(route, rows, outcome.figures)] = UNFILLED
        elif book.task is VOLATILITY:
            status[~np.isfinite(self._out[layout.VEGA, rows])] = UNFILLED
        is_filled = status > UNFILLED
        if filled := np.count_nonzero(is_filled):
            form = np.add(status, len(outcome.forms) - layout.FILLED, dtype=np.int32)
            outcome.form[rows] = form if filled == len(form) else np.where(is_filled, form, -1)
            outcome.forms += [Form(route.engine, request, details) for _, details in sorted(_DETAILS.items())]

    def _finish_greeks(self, route: Route, rows: Any, figures: dict[str, Array]) -> Flags:
        """Puts them in the request's units, and says in which rows all are finite."""
        book, request = self._book, route.request
        if "rho" in figures and any(holds_carry := [market.holds_carry for market in shared_markets(book.markets)]):
            by_row = np.array(holds_carry)[shared_places(book.markets, book.columns.market[rows])]
            figures["rho"][rows] = rho_under_carry(figures["rho"][rows], self._out[layout.DIVIDEND_RHO, rows], by_row)
        divisors = unit_divisors(request.units == "desk", request.days_per_year)
        is_finite = np.ones(len(route.rows), np.bool_)
        for name in figures.keys() & greek_names(request.order):
            greek = figures[name][rows]
            if divisors[name] != 1:
                greek /= divisors[name]
            greek += 0.0  # No minus zero.
            is_finite &= np.isfinite(greek)
            figures[name][rows] = greek
        for name in figures.keys() - set(greeks_figures(request.order, request.is_quoted)):
            figures[name][rows] = np.nan
        return is_finite

    def _warn(self, outcome: Outcome, is_answered: Flags) -> None:
        book, columns = self._book, self._book.columns
        is_quoted = np.array([*(request.is_quoted for request in book.requests), False])
        if events := EventSchedule(book.markets):
            rows = np.flatnonzero(is_answered)
            rows, _, factor, _ = events.split(self._at_volatility_used(rows[is_quoted[book.request[rows]]]), rows)
            outcome.warnings.add_to_all(rows[factor < 1], EVENTS_SCALED)
        suspects: dict[str, Indices] = {}
        for name, kind in _CURVE_OF.items():
            (least, greatest), most = book.extents[name], PERCENT_LIKE[name]
            if not self._has_curves and -most <= least <= greatest <= most:
                continue
            own, (lowest, highest) = getattr(columns, name), self._curves.extremes(kind)
            apply = np.multiply if kind == VOLATILITIES else np.add
            with np.errstate(all="ignore"):
                if -most <= apply(lowest.min(), least) and apply(highest.max(), greatest) <= most:
                    continue
                is_large = (apply(lowest[columns.market], own) < -most) | (apply(highest[columns.market], own) > most)
            rows = np.flatnonzero(is_large & is_answered)
            if kind == VOLATILITIES:
                rows = rows[~is_quoted[book.request[rows]]]
                rows = self._may_reach(most, rows) if self._has_curves and len(rows) else rows
            suspects[name] = rows
        if suspects:
            self._warn_of_percentages(outcome.warnings, suspects, is_quoted)
        for caution, rows in book.cautions:
            outcome.warnings.add_to_all(rows[of_rows(is_answered, rows)], caution)

    def _at_volatility_used(self, quoted: Indices) -> Columns:
        """The book's columns, with what was implied for these rows."""
        columns = self._book.columns
        volatility = columns.volatility.copy()
        volatility[quoted] *= self._out[layout.VOLATILITY, quoted] / averages(self._curves, columns, quoted)[2]
        return columns._replace(volatility=volatility)

    def _may_reach(self, volatility: float, rows: Indices) -> Indices:
        """Those with about this volatility to a knot or to expiry. An earnings day has a large forward and no more."""
        curves, columns = self._curves, self._book.columns
        curve = columns.market[rows] * CURVES_PER_MARKET + VOLATILITIES
        piece, end, variance = curves.first[curve], curves.end[curve], np.zeros(len(rows))
        found = []
        while len(rows):
            expiry, following = columns.expiry[rows], curves.starts.take(piece + 1, mode="clip")
            until = np.where(piece + 1 < end, np.minimum(following, expiry), expiry)
            variance += (curves.forwards[piece] * columns.volatility[rows]) ** 2 * (until - curves.starts[piece])
            is_large = variance >= (1 - 1e-6) * volatility**2 * until
            found.append(rows[is_large])
            goes_on = ~is_large & (until < expiry)
            rows, piece, end, variance = rows[goes_on], piece[goes_on] + 1, end[goes_on], variance[goes_on]
        return np.concatenate(found)

    def _warn_of_percentages(self, warnings: RowWarnings, suspects: dict[str, Indices], is_quoted: Flags) -> None:
        """`suspects` are the rows with a large forward. On a curve, only the whole contract can tell."""
        book, columns = self._book, self._book.columns
        plain, shared = layout.PLAIN_MARKET, shared_markets(book.markets)
        has_curve = [
            (m.rates, m.yields, m.volatilities) != (plain.rates, plain.yields, plain.volatilities) for m in shared
        ]
        on_curves = set()
        for name, rows in suspects.items():
            levels = getattr(columns, name)[rows].tolist()
            for row, market, level in zip(rows.tolist(), columns.market[rows].tolist(), levels, strict=True):
                if market >= len(shared) or has_curve[market]:
                    on_curves.add(row)
                else:
                    warnings.add(row, [looks_like_percentage(name, level)])
        for row in on_curves:
            cautions = input_cautions(columns.contract(row, book.markets), is_quoted[book.request[row]])
            warnings.add(row, [caution for caution in cautions if caution is not EVENTS_SCALED])
