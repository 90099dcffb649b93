"""Writes a table in each format. Users' text is never written so that a spreadsheet would run it."""

import codecs
import csv
import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from pricing.errors import InvalidRequest, too_large
from pricing.requests.encoding import to_json
from pricing.tables.formats.kinds import Format
from pricing.tables.formats.write_excel import Page, write_excel
from pricing.tables.sheet import UNREADABLE, Column, Sheet, cell_text, is_text, plain, text_column

Tick = Callable[[], object]
"""Called between parts of the work; it may raise to stop it."""

_EXCEL_ROWS = 1_048_575
_CSV_ROWS = 20_000
_CSV_TYPES = (pa.string(), pa.large_string(), pa.string_view(), pa.float64(), pa.float32(), pa.bool_(), pa.date32())
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_SIGNED_NUMBER = r"^\s*[+-]([\d.,]+([eE][+-]?\d+| ?%)?)?\s*$"
_RESULT_COLUMNS = 10
_SECONDS_PER_CELL = {
    Format.ARROW: 5e-9,
    Format.ARROW_FILE: 5e-9,
    Format.PARQUET: 3e-8,
    Format.CSV: 1e-7,
    Format.JSON: 2.5e-7,
    Format.EXCEL: 2.5e-6,
}


def check_fits(kind: Format, rows: int) -> None:
    if kind is Format.EXCEL and rows > _EXCEL_ROWS:
        raise too_large("an Excel answer", _EXCEL_ROWS, "rows")


def writing_seconds(kind: Format, rows: int, columns: int) -> float:
    """A rough time to write the answer to a table of this size."""
    return rows * (columns + _RESULT_COLUMNS) * _SECONDS_PER_CELL[kind]


def write_table(sheet: Sheet, kind: Format, tick: Tick, decimal_comma: bool = False) -> Iterable[Any]:
    """The table's bytes in parts: a list, or made as they are asked for. `decimal_comma` is for CSV."""
    if kind is Format.CSV:
        return write_csv(sheet, decimal_comma)
    if kind is Format.ARROW:
        return write_arrow(sheet)
    if kind is Format.JSON:
        return write_json(sheet, tick)
    if kind is Format.EXCEL:
        return write_workbook({"results": sheet}, tick)
    try:
        return (_write_parquet if kind is Format.PARQUET else _write_arrow_file)(sheet)
    except pa.ArrowException:
        message = "a column can be written only as an Arrow stream; ask for that"
        raise InvalidRequest("Accept", message) from None


def write_workbook(sheets: dict[str, Sheet], tick: Tick) -> list[Any]:
    for sheet in sheets.values():
        check_fits(Format.EXCEL, len(sheet))
    return write_excel(
        {name: Page(sheet.names, len(sheet), _cells(sheet, 1000, tick)) for name, sheet in sheets.items()}
    )


def _slices(sheet: Sheet, rows: int, tick: Tick) -> Iterator[tuple[int, list[Column]]]:
    for start in range(0, len(sheet), rows):
        tick()
        yield start, [plain(column.slice(start, rows)) for column in sheet.columns]


def _cells(sheet: Sheet, rows: int, tick: Tick) -> Iterator[Iterator[tuple[Any, ...]]]:
    for start, columns in _slices(sheet, rows, tick):
        lists = (
            sheet.mixed[i][start : start + rows] if i in sheet.mixed else _as_list(column)
            for i, column in enumerate(columns)
        )
        yield zip(*lists, strict=True)


def _as_list(column: Column) -> list[Any]:
    try:
        if getattr(column.type, "unit", None) == "ns":
            column = column.cast(pa.string())  # Python's times stop at microseconds.
        return list(column.to_pylist())
    except UNREADABLE:
        raise InvalidRequest("Accept", "a column can be written only as Arrow; ask for that") from None


class _Parts:
    """A file that keeps what is written to it without copying."""

    closed = False

    def __init__(self) -> None:
        self.parts: list[memoryview] = []

    def write(self, data: Any) -> None:
        self.parts.append(memoryview(data).cast("B"))


def write_arrow(sheet: Sheet) -> list[Any]:
    table, sink = pa.Table.from_arrays(sheet.columns, sheet.names), _Parts()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.parts


def _write_arrow_file(sheet: Sheet) -> list[Any]:
    table, sink = pa.Table.from_arrays(list(map(_without_views, sheet.columns)), sheet.names), _Parts()
    # A file has one dictionary for each column, where a stream may change it from batch to batch.
    with pa.ipc.new_file(sink, table.schema, options=pa.ipc.IpcWriteOptions(unify_dictionaries=True)) as writer:
        writer.write_table(table)
    return sink.parts


def _write_parquet(sheet: Sheet) -> list[Any]:
    table = pa.Table.from_arrays(list(map(_without_views, sheet.columns)), _distinct(sheet.names))
    sink = pa.BufferOutputStream()
    # Prices seldom repeat, and looking for repeats would take most of the time.
    repeating = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    pq.write_table(table, sink, use_dictionary=repeating)
    return [memoryview(sink.getvalue()).cast("B")]


def _without_views(column: Column) -> Column:
    holds_views = pa.types.is_dictionary(column.type) and column.type.value_type in (pa.string_view(), pa.binary_view())
    return plain(column) if holds_views else column


def _distinct(headers: list[str]) -> list[str]:
    """For formats that look a column up by name: a repeated header gets its place added."""
    names: list[str] = []
    for place, name in enumerate(headers, 1):
        is_repeat = name in names
        while is_repeat and (name in names or name in headers):
            name = f"{name}_{place}"
        names.append(name)
    return names


def write_json(sheet: Sheet, tick: Tick) -> list[bytes]:
    names = _distinct(sheet.names)
    parts = []
    for rows in _cells(sheet, 2000, tick):
        parts += [b",", to_json([dict(zip(names, row, strict=True)) for row in rows])[1:-1]]
    return [b'{"results":[', *parts[1:], b"]}"]


def write_csv(sheet: Sheet, decimal_comma: bool) -> Iterable[bytes]:
    """A long answer is written as it is sent, since its text is larger than the table. That part cannot fail."""
    columns = [
        column if _has_csv_form(column.type) else text_column(map(cell_text, _as_list(column)))
        for column in sheet.columns
    ]
    parts = _csv_parts(replace(sheet, columns=columns), decimal_comma)
    return parts if len(sheet) > _CSV_ROWS else list(parts)


def _has_csv_form(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return bool(kind in _CSV_TYPES or pa.types.is_integer(kind))


def _csv_parts(sheet: Sheet, decimal_comma: bool) -> Iterator[bytes]:
    header = io.StringIO()
    csv.writer(header, delimiter=sheet.delimiter).writerow(_defused(text_column(sheet.names)).to_pylist())
    yield codecs.BOM_UTF8 * sheet.wants_bom + header.getvalue().removesuffix("\r\n").encode() + b"\n"
    for _, columns in _slices(sheet, _CSV_ROWS, lambda: None):
        table = pa.Table.from_arrays([_for_csv(column, decimal_comma) for column in columns], sheet.names)
        # pyarrow quotes all text or none, so quotes are used only in parts that need some.
        try:
            yield _csv_rows(table, sheet.delimiter, "none")
        except pa.ArrowInvalid:
            yield _csv_rows(table, sheet.delimiter, "needed")


def _csv_rows(table: pa.Table, delimiter: str, quoting: str) -> bytes:
    sink = pa.BufferOutputStream()
    pyarrow.csv.write_csv(
        table, sink, pyarrow.csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style=quoting)
    )
    return bytes(sink.getvalue())


def _for_csv(column: Column, decimal_comma: bool) -> Column:
    if column.type == pa.float64() and decimal_comma:
        return pc.replace_substring(column.cast(pa.string()), ".", ",")
    return _defused(column) if is_text(column) else column


def _defused(texts: Column) -> Column:
    """A leading apostrophe makes a spreadsheet take the cell as text."""
    is_risky = pc.match_substring_regex(texts, _FORMULA)
    if not pc.any(is_risky).as_py():
        return texts
    is_risky = pc.and_not(is_risky, pc.match_substring_regex(texts, _SIGNED_NUMBER))
    return pc.if_else(is_risky, pc.utf8_replace_slice(texts, 0, 0, "'"), texts)
