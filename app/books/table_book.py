"""A table's columns as a book, with no Python loop over its rows."""

from typing import Any

import numpy as np

from app.books.cells import NO_DATE, PLAIN_DATE, Distinct, date_kind, date_microseconds
from app.books.rows import Kind, job_for, kind_of, with_defaults
from app.books.table import Table
from app.schemas.dates import parse_time, years_of
from app.schemas.validation import set_field
from pricing.batch.evaluate import GENERAL, Book
from pricing.batch.tasks import VOLATILITY, Task
from pricing.engines.spectral.rows import Columns
from pricing.model.validation import TYPE_NAMES
from pricing.numerics import Array


class TableBook:
    def __init__(self, task: Task, table: Table) -> None:
        sheet, cells, defaults = table.sheet, table.cells, table.defaults
        self.sheet, self.fields, self.cells = sheet, table.fields, cells
        self._defaults, self._rows = defaults, len(sheet)
        kinds = self._kinds()
        levels, days_per_year = (
            kinds.each(lambda kind: kind.level, np.int8),
            kinds.each(lambda kind: kind.days_per_year, float),
        )
        types = self._words("type").read(lambda word: TYPE_NAMES.get(str(word).strip().lower()))
        levels[types.each(lambda name: name is None, np.bool_)] = GENERAL
        levels[list(sheet.faults)] = GENERAL
        for field in cells.lists:
            levels[cells.is_filled(field, self._rows)] = GENERAL
        rate = self._number("rate")
        yields, holds_carry = self._yields(rate)
        columns = Columns(
            types.each(lambda name: name == "call", np.bool_),
            kinds.each(lambda kind: kind.is_american, np.bool_),
            self._number("spot"),
            self._number("strike"),
            self._years(days_per_year),
            rate,
            yields,
            self._number("price" if task is VOLATILITY else "volatility"),
        )
        is_desk = kinds.each(lambda kind: kind.is_desk, np.bool_)

        def job(row: int) -> Any:
            return job_for(task, with_defaults(_nested(cells.row(row)), defaults))

        self.book = Book(task, columns, levels, holds_carry, job, is_desk, days_per_year)

    def _number(self, field: str) -> Array:
        return self.cells.number(field, self._defaults.get(field), self._rows)

    def _words(self, field: str, default: Any = None) -> Distinct:
        """The column with its blanks filled by the default."""
        default = self._defaults.get(field) if default is None else default
        column = self.cells.distinct.get(field) or Distinct([None], np.zeros(self._rows, np.int8))
        return Distinct([default if value is None else value for value in column.values], column.codes)

    def _kinds(self) -> Distinct:
        """Each different combination of style, method, settings, units and day count is judged once."""
        columns = {
            field: column
            for field, column in self.cells.distinct.items()
            if field not in ("type", "expiry", "valuation_date")
        }
        codes, firsts = np.zeros(self._rows, np.int64), np.zeros(min(self._rows, 1), np.int64)
        for column in columns.values():
            _, firsts, codes = np.unique(
                codes * len(column.values) + column.codes, return_index=True, return_inverse=True
            )
        kinds: list[Kind] = []
        for row in firsts.tolist():
            words = {field: column.values[column.codes[row]] for field, column in columns.items()}
            stated = _nested({field: word for field, word in words.items() if word is not None})
            kinds.append(kind_of(with_defaults(stated, self._defaults)))
        return Distinct(kinds, codes)

    def _yields(self, rate: Array) -> tuple[Array, np.ndarray]:
        has_yield, has_carry = (
            self.cells.is_filled(field, self._rows) for field in ("dividend_yield", "cost_of_carry")
        )
        default_yield, default_carry = (self._defaults.get(field) for field in ("dividend_yield", "cost_of_carry"))
        takes_default = ~(has_yield | has_carry)
        holds_carry = has_carry | (takes_default & (default_carry is not None))
        yields = self.cells.number("dividend_yield", default_yield or 0.0, self._rows)
        if holds_carry.any():
            has_both = holds_carry & (has_yield | (takes_default & (default_yield is not None)))
            yields = np.where(has_both, np.nan, np.where(holds_carry, rate - self._number("cost_of_carry"), yields))
        return yields, holds_carry

    def _years(self, days_per_year: Array) -> Array:
        """NaN where the dates do not fit together, so that the row gets its message."""
        years = self._number("expiry")
        given = {
            field: parse_time(self._defaults[field])
            for field in ("expiry", "valuation_date")
            if field in self._defaults
        }
        if not (self.cells.distinct.keys() & {"expiry", "valuation_date"} or date_kind(given.get("expiry"))):
            return years
        expiry, today = (self._words(field, given.get(field)) for field in ("expiry", "valuation_date"))
        kind = np.where(np.isnan(years), expiry.each(date_kind, np.int8), NO_DATE)
        elapsed = expiry.each(date_microseconds, np.int64) - today.each(date_microseconds, np.int64)
        is_dated = (kind >= PLAIN_DATE) & (kind == today.each(date_kind, np.int8))
        years = np.where(is_dated, years_of(elapsed, days_per_year), years)
        return np.where(today.each(lambda value: isinstance(value, ValueError), np.bool_), np.nan, years)


def _nested(cells: dict[str, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in cells.items():
        set_field(fields, name, value)
    return fields
