"""Today's volatility, price and Greeks of each option, through the books that /greeks/batch would use."""

from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from pricing.batch.book import Book
from pricing.batch.budget import Budget
from pricing.batch.chunks import Progress
from pricing.batch.evaluate import Plan
from pricing.batch.outcome import Outcome
from pricing.batch.tasks import ALL_GREEKS
from pricing.books.json_book import JsonBook
from pricing.errors import PriceOutOfBounds, VolatilityNotUnique
from pricing.numerics import Array, Indices
from pricing.positions.position import Position
from pricing.positions.repricing import Repricer
from pricing.results import Caution
from pricing.tables.limits import Limits

_NO_VOLATILITY = (PriceOutOfBounds.code, VolatilityNotUnique.code)
# With no time left, any volatility gives the payoff.
_ANY_VOLATILITY = 0.2


class Valued(NamedTuple):
    """The options that one book valued."""

    places: Indices
    """Each of the book's rows among the positions."""
    rows: Indices
    """Those of the book that have figures."""
    book: Book
    figures: dict[str, Array]
    repricer: Repricer


def option_book(contracts: list[dict[str, Any]], limits: Limits) -> Book:
    return JsonBook(ALL_GREEKS, {"options": contracts}, {}, limits).book


def valued(
    positions: list[Position],
    contracts: dict[int, dict[str, Any]],
    book: Book,
    budget: Budget,
    pool: Executor | None,
    on_progress: Progress,
) -> Iterator[Valued]:
    """The book of all `contracts`, which are by position; then that of the marks that took another volatility."""
    places = np.fromiter(contracts, np.int64, len(contracts))
    outcome = Plan(book, budget).evaluate(pool=pool, on_progress=on_progress)
    first = _valued(book, places, outcome, positions)
    others = dict(_with_other_volatilities(first, outcome, positions, contracts))
    _refuse(positions, places, outcome, but=others)
    yield first
    if others:
        book, places = option_book(list(others.values()), Limits()), np.array(list(others))
        outcome = Plan(book, budget).evaluate(pool=pool)
        _refuse(positions, places, outcome, but={})
        yield _valued(book, places, outcome, positions)


def _valued(book: Book, places: Indices, outcome: Outcome, positions: list[Position]) -> Valued:
    rows = np.delete(np.arange(len(book)), list(outcome.refusals))
    for row, cautions in outcome.warnings.items():
        positions[places[row]].warnings += cautions
    repricer = Repricer(book, rows, outcome.figures.get("volatility"))
    return Valued(places, rows, book, outcome.figures | {"volatility": repricer.volatility}, repricer)


def _refuse(positions: list[Position], places: Indices, outcome: Outcome, but: dict[int, Any]) -> None:
    for row, refusal in outcome.refusals.items():
        if places.item(row) not in but:
            positions[places[row]].refuse(refusal.error())


def _with_other_volatilities(
    first: Valued, outcome: Outcome, positions: list[Position], contracts: dict[int, dict[str, Any]]
) -> Iterator[tuple[int, dict[str, Any]]]:
    """For a mark outside its bounds: the volatility at the nearest strike of the nearest expiry, on its underlying."""
    lacking = [row for row, refusal in outcome.refusals.items() if refusal.code in _NO_VOLATILITY]
    if not lacking:
        return
    columns, volatility = first.repricer.columns, first.repricer.volatility
    known = defaultdict(list)
    for row in first.rows[(columns.expiry[first.rows] > 0) & np.isfinite(columns.expiry[first.rows])].tolist():
        known[positions[first.places[row]].underlying].append(row)
    neighbours = {name: np.array(rows) for name, rows in known.items()}
    for row in lacking:
        place = first.places.item(row)
        position, refusal = positions[place], outcome.refusals[row]
        contract = {
            name: value for name, value in contracts[place].items() if name not in ("price", "volatility_shape")
        }
        if first.book.columns.expiry[row] == 0:
            yield place, contract | {"volatility": _ANY_VOLATILITY}
            continue
        if (rows := neighbours.get(position.underlying)) is not None:
            gaps = np.abs(columns.expiry[rows] - np.nan_to_num(first.book.columns.expiry[row], nan=np.inf))
            rows = rows[gaps == gaps.min()]
            nearest = rows[np.argmin(np.abs(np.log(columns.strike[rows] / contract["strike"])))]
            level, source = volatility.item(nearest), f"that of position {first.places[nearest]}"
        elif refusal.facts.get("largest_volatility"):
            level, source = refusal.facts["largest_volatility"], "the largest that fits"
        else:
            continue
        message = f"the mark has no volatility of its own ({refusal.message}), so it takes {source}, {level:.4g}"
        position.warnings.append(Caution("volatility_from_neighbours", message))
        yield place, contract | {"volatility": level}
