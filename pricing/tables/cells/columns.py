"""A table's contract columns, read whole. Each also gives one row's value as a request would state it."""

import json
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pricing.dates.iso import microseconds
from pricing.errors import InvalidRequest, quoted
from pricing.numerics import Array, Indices
from pricing.requests.validation import CURVE_FIELDS, LIST_FIELDS, from_text
from pricing.tables.cells.dates import EXCEL_DAYS, date_order, read_date
from pricing.tables.cells.numbers import Mark, Numbers, decimal_mark, read_numbers
from pricing.tables.recognition.headers import RATE_FIELDS
from pricing.tables.sheet import UNCALCULATED, UNREADABLE, Column, ReadOptions, Sheet, cell_text, is_text, plain

NUMBER_FIELDS = ("spot", "strike", "expiry", "price", "bid", "ask", *RATE_FIELDS)
_LIST_EXAMPLES = {
    "dividends": '[{"time": 0.5, "amount": 1.2}]',
    "events": '[{"time": 0.1, "move": 0.08}]',
    "exercise_times": "[0.25, 0.5]",
    "volatility_shape": '[{"time": 0.5, "volatility": 0.2}]',
    **{field: f'[{{"time": 0.5, "{field}": 0.05}}]' for field in CURVE_FIELDS},
}
_SPELLINGS = {
    "style": {"a": "american", "am": "american", "e": "european", "eu": "european"},
    "type": {"calls": "call", "puts": "put"},
}


@dataclass
class Distinct:
    """A column with few different values, each read once. A value may be the error that reading it gave."""

    values: list[Any]
    codes: Indices

    @classmethod
    def of(cls, column: Column) -> "Distinct":
        array = column.combine_chunks()
        cells, codes = _at_most_two(array) or _encoded(array)
        return cls([None if isinstance(cell, str) and not cell.strip() else cell for cell in cells], codes)

    def read(self, parse: Callable[[Any], Any]) -> "Distinct":
        def attempt(cell: Any) -> Any:
            try:
                return None if cell is None else parse(cell)
            except ValueError as error:
                return error.with_traceback(None)

        return Distinct(list(map(attempt, self.values)), self.codes)

    def each(self, function: Callable[[Any], Any], kind: type) -> np.ndarray:
        results: np.ndarray = np.array(list(map(function, self.values)), kind)
        return np.full(len(self.codes), results[0]) if len(set(results.tolist())) == 1 else results.take(self.codes)


def _encoded(array: pa.Array) -> tuple[list[Any], Indices]:
    encoded = pc.dictionary_encode(array, null_encoding="encode")
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)


def _at_most_two(array: pa.Array) -> tuple[list[Any], Indices] | None:
    """Two comparisons are three times as quick as hashing, and most such columns hold just `put` and `call`."""
    if not is_text(array) or array.null_count or not len(array):
        return None
    is_other = pc.not_equal(array, array[0])
    other = array[max(pc.index(is_other, True).as_py(), 0)]
    if pc.any(pc.and_(is_other, pc.not_equal(array, other))).as_py():
        return None
    return [array[0].as_py(), other.as_py()], is_other.to_numpy(zero_copy_only=False).astype(np.int64)


def date_microseconds(value: Any) -> int:
    return microseconds(value) if isinstance(value, date) else 0


class Cells:
    def __init__(
        self,
        sheet: Sheet,
        fields: dict[str, tuple[int, bool]],
        options: ReadOptions,
        numbers: Collection[str] = NUMBER_FIELDS,
    ) -> None:
        self._faults, self._number_fields = sheet.faults, numbers
        self._columns = {field: plain(sheet.columns[index]) for field, (index, _) in fields.items()}
        self.lists = [field for field, column in self._columns.items() if _holds_lists(field, column)]
        self.numbers: dict[str, Numbers] = {}
        self.distinct: dict[str, Distinct] = {}
        try:
            self._read_numbers(sheet, fields, options)
            self._read_dates(options)
            for field in [
                field for field in self._columns if field not in {*self.numbers, *self.lists, *self.distinct}
            ]:
                self.distinct[field] = Distinct.of(self._columns[field]).read(partial(_word, field))
        except UNREADABLE:
            raise InvalidRequest("body", "has a contract column that is not text, numbers or dates") from None

    def _read_numbers(self, sheet: Sheet, fields: dict[str, tuple[int, bool]], options: ReadOptions) -> None:
        texts, typed = {}, {}
        for field in (field for field in self._number_fields if field in fields and field not in self.lists):
            texts[field] = self._columns[field]
            if cells := sheet.mixed.get(fields[field][0]):
                # An Excel number needs no decimal mark, and must not vote for one.
                typed[field] = pa.chunked_array(
                    [[cell if type(cell) in (int, float) else None for cell in cells]], pa.float64()
                )
                texts[field] = pc.if_else(pc.is_valid(typed[field]), None, texts[field])
        is_comma_separated = sheet.is_text and sheet.delimiter == ","
        self.mark = options.decimal_mark or decimal_mark(texts.values()) or ("point" if is_comma_separated else None)
        for field, column in texts.items():
            units = field, fields[field][1]
            # A spreadsheet may write its own numbers one way and keep a pasted column as it came.
            own_mark = options.decimal_mark or decimal_mark([column.slice(0, 500)])
            mark = Mark(own_mark or self.mark or "point", self.mark is not None and own_mark in (None, self.mark))
            numbers = read_numbers(column, mark, *units)
            if field in typed:
                numbers = numbers.joined(read_numbers(typed[field], mark, *units))
            self.numbers[field] = numbers

    def _read_dates(self, options: ReadOptions) -> None:
        found = {}
        if "valuation_date" in self._columns and "valuation_date" not in self.lists:
            found["valuation_date"] = Distinct.of(in_microseconds(self._columns["valuation_date"]))
        if expiry := self.numbers.get("expiry"):
            may_be_date = expiry.is_bad | (expiry.values >= EXCEL_DAYS[0])
            if may_be_date.any():
                found["expiry"] = Distinct.of(
                    pc.if_else(pa.array(may_be_date), in_microseconds(self._columns["expiry"]), None)
                )
                self.numbers["expiry"] = expiry._replace(values=np.where(may_be_date, np.nan, expiry.values))
        if "earliest_exercise" in self._columns and "earliest_exercise" not in self.lists:
            found["earliest_exercise"] = Distinct.of(in_microseconds(self._columns["earliest_exercise"]))
        order = options.date_order or date_order(cell for column in found.values() for cell in column.values)
        for field, column in found.items():
            read = _years_or_date if field == "earliest_exercise" else read_date
            self.distinct[field] = column.read(partial(read, order=order))

    def is_filled(self, field: str, rows: int) -> NDArray[np.bool_]:
        if field in self.numbers:
            return ~np.isnan(self.numbers[field].values) | self.numbers[field].is_bad | self._is_dated(field)
        if field not in self._columns:
            return np.zeros(rows, np.bool_)
        column = self._columns[field]
        filled = pc.not_equal(pc.utf8_trim_whitespace(column), "") if is_text(column) else pc.is_valid(column)
        return np.array(pc.fill_null(filled, False).to_numpy())

    def _is_dated(self, field: str) -> Any:
        return self.distinct[field].each(lambda value: value is not None, np.bool_) if field in self.distinct else False

    def number(self, field: str, default: Any, rows: int) -> Array:
        """NaN where neither the cell nor the default is a number."""
        fallback = float(default) if type(default) in (int, float) else np.nan
        if field not in self.numbers:
            return np.full(rows, fallback)
        values = self.numbers[field].values
        if np.isnan(fallback) or not np.isnan(values).any():
            return values
        return np.where(self.is_filled(field, rows), values, fallback)

    def row(self, row: int) -> dict[str, Any]:
        """The row's filled cells by field, or a refusal for the first that cannot be read."""
        if row in self._faults:
            raise InvalidRequest(*self._faults[row])
        values = {field: self._value(field, row) for field in self._columns}
        return {field: value for field, value in values.items() if value is not None}

    def _value(self, field: str, row: int) -> Any:
        if field in self.lists:
            return _listed(field, self._cell(field, row))
        column, numbers = self.distinct.get(field), self.numbers.get(field)
        value = column.values[column.codes[row]] if column else None
        if numbers and numbers.is_bad[row] and not isinstance(value, date):
            cell = self._cell(field, row)
            if cell == UNCALCULATED:
                message = "is a formula with no saved result; open the workbook in Excel and save it, or paste values"
                raise InvalidRequest(field, message)
            if field in CURVE_FIELDS and isinstance(cell, str) and cell.lstrip().startswith("["):
                return _listed(field, cell)
            fault = numbers.fault(cell)
            if value is None or "ambiguous" in fault or "decimal" in fault:
                raise InvalidRequest(field, fault)
        if isinstance(value, ValueError):
            raise InvalidRequest(
                field, str(value) + (", or give years" if field == "expiry" and "read" in str(value) else "")
            )
        if value is None and numbers and not np.isnan(numbers.values[row]):
            return numbers.values.item(row)
        return value.isoformat() if isinstance(value, date) else value

    def _cell(self, field: str, row: int) -> Any:
        try:
            return self._columns[field][row].as_py()
        except UNREADABLE:
            raise InvalidRequest(field, "holds a value that cannot be read") from None

    def typed(self, field: str) -> Column | None:
        """A text column as the numbers or dates that it held, if every cell was one."""
        numbers, dates = self.numbers.get(field), self.distinct.get(field)
        if numbers and not numbers.is_bad.any() and dates is None:
            return pa.chunked_array([pa.array(numbers.values, from_pandas=True)])
        only_dates = dates and all(value is None or type(value) is date for value in dates.values)
        if dates and only_dates and (numbers is None or np.isnan(numbers.values).all()):
            return pa.chunked_array([pa.array(dates.values, pa.date32()).take(dates.codes)])
        return None


def in_microseconds(column: Column) -> Column:
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.timestamp("us", column.type.tz), safe=False)
    return column


def _years_or_date(cell: Any, order: str | None) -> float | str:
    years = from_text("", cell.replace(",", ".")) if isinstance(cell, str) else cell
    if isinstance(years, int | float | Decimal) and years < EXCEL_DAYS[0]:
        return float(years)
    return read_date(cell, order).isoformat()


def _word(field: str, cell: Any) -> Any:
    if isinstance(cell, str):
        return _SPELLINGS.get(field, {}).get(cell.strip().lower()) or from_text(field, cell)
    return cell if isinstance(cell, int | float) else cell_text(cell)


def _holds_lists(field: str, column: Column) -> bool:
    """A curve among numbers does not count: it shows as a bad number, and `Cells.row` gives the list."""
    if field in LIST_FIELDS or pa.types.is_nested(column.type):
        return True
    if field not in CURVE_FIELDS or not is_text(column) or not len(column):
        return False
    if (column[0].as_py() or "").lstrip()[:1] not in ("", "["):
        return False
    texts = pc.utf8_ltrim_whitespace(column)
    is_list = pc.starts_with(texts, "[")
    return bool(pc.any(is_list).as_py() and pc.all(pc.or_(is_list, pc.equal(texts, ""))).as_py())


def as_json_value(value: Any) -> Any:
    """An Arrow value as a request would state it. A struct has every member, so those that are null are left out."""
    if isinstance(value, list):
        return list(map(as_json_value, value))
    if isinstance(value, dict):
        return {name: as_json_value(member) for name, member in value.items() if member is not None}
    if isinstance(value, datetime) and value.tzinfo is None and value.time() == time():
        value = value.date()
    if isinstance(value, Decimal):
        return float(value)
    return value if isinstance(value, int | float) else cell_text(value)


def _listed(field: str, cell: Any) -> Any:
    """An Arrow list, or JSON text."""
    if cell is None or (isinstance(cell, str) and not cell.strip()):
        return None
    try:
        value = json.loads(cell) if isinstance(cell, str) else as_json_value(cell)
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, list):
        example = _LIST_EXAMPLES.get(field, "[0.25, 0.5]")
        raise InvalidRequest(field, f"must be a list, written as in JSON, such as {example}; got {quoted(cell)}")
    return value
