"""The rows of a JSON book or a table as a `Book`. Each group is stated once, exactly as a single request is."""

from collections.abc import Callable
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pricing.analytics.work import require_within
from pricing.batch.book import Book, Groups, Statement, make_book
from pricing.batch.grouping import combined, first_places, split
from pricing.batch.tasks import Task
from pricing.batch.volatility_curves import CurvePoints, with_own_curves
from pricing.dates.clock import Clock
from pricing.engines.columns import Flags
from pricing.errors import PricingError
from pricing.model.validation import TYPE_NAMES
from pricing.numerics import Array, Indices
from pricing.requests.contracts import as_word
from pricing.requests.defaults import job_for
from pricing.requests.jobs import REQUEST_OF, clock_of, job_of
from pricing.requests.validation import validated
from pricing.results import Caution
from pricing.tables.cells.columns import Distinct
from pricing.tables.cells.curves import CurveCells

_SECONDS_PER_GROUP = 1e-4
_CURVE_STAND_INS = {"volatility": 1.0, "volatility_shape": [{"time": 1.0, "volatility": 1.0}]}


class Rows(NamedTuple):
    """What a reader found. Defaults fill `types`, `numbers` and the dates, but not `levels`."""

    types: Distinct
    numbers: dict[str, Array]
    """Spot, strike and an expiry in years; NaN where there is no such number."""
    levels: dict[str, Array]
    """Those of `LEVELS` that any row has; NaN likewise."""
    expiry_dates: Distinct
    valuation_dates: Distinct
    """Each a date, None or an error."""
    others: list[np.ndarray]
    """For every other field, and for a level that is not a number: codes that are equal only where the cells are."""
    is_readable: Flags
    fields: Callable[[int], dict[str, Any]]
    """One row with its defaults, as a request's body; or a refusal."""
    curves: dict[str, CurveCells]
    """By field, those that were read in bulk. Their cells have one code in `others`, which no other cell has."""


class _Stated(NamedTuple):
    statement: Statement
    clock: Clock
    ex_dates: list[float | date]


class _Clocks:
    """Each row's clock: its group's, at its own valuation date."""

    def __init__(self, todays: Distinct, groups: Groups, stated: list[_Stated | None]) -> None:
        kinds: dict[Clock, int] = {}
        kind_of_group = [
            kinds.setdefault(group.clock._replace(valuation_date=None) if group else Clock(), len(kinds))
            for group in stated
        ]
        self._todays, self._kind, self._undated = todays, np.array(kind_of_group, np.int64)[groups.codes], list(kinds)

    def at(self, row: int) -> Clock:
        today = self._todays.values[self._todays.codes.item(row)]
        return self._undated[self._kind.item(row)]._replace(valuation_date=today if _is_date(today) else None)

    def years(self, rows: Indices | None, dates: Distinct) -> tuple[Array, Flags]:
        """To a date for each of `rows` or of all, NaN where it does not fit the clock; and whether it ends a day."""
        own = slice(None) if rows is None else rows
        pairs, count = combined([self._kind[own], self._todays.codes[own], dates.codes], len(dates.codes))
        years, ends_a_day = np.full(count, np.nan), np.zeros(count, np.bool_)
        for pair, place in enumerate(first_places(pairs, count).tolist()):
            if _is_date(day := dates.values[dates.codes.item(place)]):
                clock = self.at(place if rows is None else rows.item(place))
                try:
                    years[pair], ends_a_day[pair] = clock.years(day, "time"), clock.has_end_of_day(day)
                except PricingError:
                    continue
        return years[pairs], ends_a_day[pairs]


def book_of(task: Task, rows: Rows, most_seconds: float) -> Book:
    types = rows.types.read(lambda word: TYPE_NAMES.get(as_word(word)) if isinstance(word, str) else None)
    is_call = types.each(lambda name: name == "call", np.bool_)
    is_readable = rows.is_readable & types.each(bool, np.bool_)
    is_readable &= ~(np.isnan(rows.numbers["spot"]) | np.isnan(rows.numbers["strike"]))
    is_readable &= ~np.isnan(rows.numbers["expiry"]) | rows.expiry_dates.each(_is_date, np.bool_)
    is_readable &= rows.valuation_dates.each(lambda today: today is None or _is_date(today), np.bool_)
    groups, stated = _stated_groups(task, rows, is_readable, most_seconds)
    numbers = rows.numbers
    cautions: list[tuple[Caution, Indices]] = []
    clocks = _Clocks(rows.valuation_dates, groups, stated) if any(map(_is_date, rows.valuation_dates.values)) else None
    if clocks:
        years, cautions = _on_clocks(rows, is_call, groups, stated, clocks)
        numbers = numbers | {"expiry": years}
    statements, fields = [group and group.statement for group in stated], rows.fields
    book = make_book(task, is_call, numbers, groups, statements, lambda row: job_for(task, fields(row)), cautions)
    curves = [_in_years(field, cells, clocks) for field, cells in rows.curves.items()]
    return with_own_curves(book, curves) if curves else book


def _in_years(field: str, cells: CurveCells, clocks: _Clocks | None) -> CurvePoints:
    years = cells.years
    if clocks and any(map(_is_date, cells.dates.values)):
        years = np.where(np.isnan(years), clocks.years(np.repeat(cells.rows, cells.counts), cells.dates)[0], years)
    return CurvePoints(cells.rows, cells.counts, years, cells.levels, field == "volatility_shape")


def _is_date(value: Any) -> bool:
    return isinstance(value, date)


def _stated_groups(
    task: Task, rows: Rows, is_readable: Flags, most_seconds: float
) -> tuple[Groups, list[_Stated | None]]:
    """The valuation date splits only those groups that cannot be stated without it, so a history stays one group."""
    size, today = len(is_readable), rows.valuation_dates.codes
    has_curve = {field: cells.flags(size) for field, cells in rows.curves.items()}

    def grouped(*codes: np.ndarray) -> Groups:
        found = Groups(rows.levels, codes, size)
        require_within(len(found.firsts) * _SECONDS_PER_GROUP, most_seconds, "options", "the book")
        return found

    def stated(row: int, **changes: Any) -> _Stated | None:
        curves = {field: _CURVE_STAND_INS[field] for field, is_read in has_curve.items() if is_read[row]}
        return _stated(task, rows, row, groups.stand_ins(row) | curves | changes) if is_readable[row] else None

    groups = grouped(is_readable, *rows.others)
    if len(rows.valuation_dates.values) <= 1:
        return groups, list(map(stated, groups.firsts))
    wide = groups.codes
    has_many_dates = np.bincount(wide, today != today[groups.firsts][wide]) > 0
    undated = [
        stated(row, valuation_date=None) if is_mixed else None
        for row, is_mixed in zip(groups.firsts, has_many_dates.tolist(), strict=True)
    ]
    # A surface is read from the valuation date.
    undated = [None if group and group.statement.job.surface else group for group in undated]
    needs_date = np.array([group is None for group in undated], np.bool_)[wide] & is_readable
    groups = grouped(wide, np.where(needs_date, today, 0))
    return groups, [undated[wide[row]] or stated(row) for row in groups.firsts]


def _stated(task: Task, rows: Rows, row: int, stand_ins: dict[str, Any]) -> _Stated | None:
    try:
        fields = rows.fields(row) | stand_ins
    except PricingError:
        return None
    is_plain = fields.keys() == stand_ins.keys() and list not in map(type, fields.values())
    return _stated_once(task, tuple(stand_ins.items())) if is_plain else _stated_from(task, fields)


@lru_cache(maxsize=64)
def _stated_once(task: Task, fields: tuple[tuple[str, Any], ...]) -> _Stated | None:
    """Rows that hold nothing but their type and numbers all say the same."""
    return _stated_from(task, dict(fields))


def _stated_from(task: Task, fields: dict[str, Any]) -> _Stated | None:
    try:
        request = validated(REQUEST_OF[task.name], fields)
        method, settings = request.method, request.settings
        request.method, request.settings = "auto", None
        job = job_of(request)
    except PricingError:
        return None
    ex_dates = [paid.time for paid in request.dividends or () if paid.amount or paid.proportion]
    return _Stated(Statement(job, method, settings), clock_of(request), ex_dates)


def _on_clocks(
    rows: Rows, is_call: Flags, groups: Groups, stated: list[_Stated | None], clocks: _Clocks
) -> tuple[Array, list[tuple[Caution, Indices]]]:
    """Each row's years to expiry, NaN where its dates do not fit together; and the warnings about dates."""
    todays = rows.valuation_dates
    to_dates, ends_a_day = clocks.years(None, rows.expiry_dates)
    in_years = rows.numbers["expiry"]
    is_dated = np.isnan(in_years)
    years = np.where(is_dated, to_dates, in_years)

    # Without a calendar or an ex-date, a clock warns only of rows that have no time left.
    may_warn = np.array([bool(group and (group.clock.calendar or group.ex_dates)) for group in stated], np.bool_)
    asked = np.flatnonzero(may_warn[groups.codes] | (years == 0))
    warned: dict[tuple[int, Caution], list[Indices]] = {}
    for alike in split(asked, [groups.codes[asked], todays.codes[asked]]):
        if (group := stated[groups.codes[alike[0]]]) is None:
            continue
        is_american, has_end = (
            group.statement.job.contract.style == "american",
            ends_a_day[alike] & is_dated[alike],
        )
        try:
            found = clocks.at(alike[0]).cautions(is_call[alike], is_american, years[alike], has_end, group.ex_dates)
        except PricingError:
            years[alike] = np.nan
            continue
        for place, (caution, applies) in enumerate(found):
            if len(own := alike if applies is True else alike[applies]):
                warned.setdefault((place, caution), []).append(own)
    return years, [(caution, np.sort(np.concatenate(warned[place, caution]))) for place, caution in sorted(warned)]
