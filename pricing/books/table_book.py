"""A table's columns as a book, with no Python loop over its rows."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pricing.batch.book import LEVELS, OPTION_NUMBERS
from pricing.batch.grouping import same_code
from pricing.batch.tasks import Task
from pricing.books.stating import Rows, book_of
from pricing.books.table import Table
from pricing.dates.iso import parse_time
from pricing.numerics import Indices
from pricing.requests.defaults import with_defaults
from pricing.requests.validation import set_field
from pricing.tables.cells.codes import cell_codes
from pricing.tables.cells.columns import Distinct
from pricing.tables.cells.curves import VOLATILITY_FIELDS, CurveCells, curves_in_table
from pricing.tables.sheet import Column, is_text, plain


class TableBook:
    def __init__(self, task: Task, table: Table, most_seconds: float) -> None:
        self.sheet, self.fields, self.cells, self._defaults = table.sheet, table.fields, table.cells, table.defaults
        self.book = book_of(task, self._rows(), most_seconds)

    def _rows(self) -> Rows:
        cells, defaults, size = self.cells, self._defaults, len(self.sheet)
        is_readable = np.ones(size, np.bool_)
        is_readable[list(self.sheet.faults)] = False
        others = [
            column.codes
            for field, column in cells.distinct.items()
            if field not in ("type", "expiry", "valuation_date")
        ]
        curves: dict[str, CurveCells] = {}

        def list_codes(field: str, column: Column) -> Indices:
            codes = cell_codes(column)
            if field in VOLATILITY_FIELDS and (read := curves_in_table(column, codes)):
                curves[field] = read
                return read.as_one(codes)
            return codes

        for field in cells.lists:
            if field in (*OPTION_NUMBERS, "type", "valuation_date"):
                is_readable &= ~cells.is_filled(field, size)
            else:
                others.append(list_codes(field, self._column(field)))
        levels = {}
        for field in cells.numbers.keys() - set(OPTION_NUMBERS):
            values, is_bad = cells.numbers[field].values, cells.numbers[field].is_bad
            if is_bad.any():
                # A curve among numbers is one of the cells that are no number.
                is_curve = is_bad & self._begins_a_list(field)
                is_readable &= is_curve | ~is_bad
                values = np.where(is_bad, np.nan, values)
                if is_curve.any():
                    others.append(list_codes(field, pc.if_else(pa.array(is_curve), self._column(field), None)))
            if field in LEVELS:
                levels[field] = values
            else:
                others.append(np.unique(values, return_inverse=True)[1])
        numbers = {field: cells.number(field, defaults.get(field), size) for field in OPTION_NUMBERS}
        expiry, today = (
            parse_time(defaults[name]) if defaults.get(name) is not None else None
            for name in ("expiry", "valuation_date")
        )
        return Rows(
            self._words("type", defaults.get("type")),
            numbers,
            levels,
            self._words("expiry", expiry),
            self._words("valuation_date", today),
            others,
            is_readable,
            lambda row: with_defaults(_nested(cells.row(row)), defaults),
            curves,
        )

    def _column(self, field: str) -> Column:
        return plain(self.sheet.columns[self.fields[field][0]])

    def _begins_a_list(self, field: str) -> Any:
        if field not in self.fields or not is_text(column := self._column(field)):
            return False
        return pc.fill_null(pc.starts_with(pc.utf8_ltrim_whitespace(column), "["), False).to_numpy()

    def _words(self, field: str, default: Any) -> Distinct:
        """The column with its blanks filled by the default."""
        column = self.cells.distinct.get(field) or Distinct([None], same_code(0, len(self.sheet)))
        return Distinct([default if value is None else value for value in column.values], column.codes)


def _nested(cells: dict[str, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in cells.items():
        set_field(fields, name, value)
    return fields
