"""Reads one sheet of an Excel workbook."""

import io
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import chain, islice
from typing import Any

import pyarrow as pa
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pricing.errors import InvalidRequest, MalformedBody, PricingError, quoted, suggestion
from pricing.results import Caution
from pricing.tables.formats.workbook_scan import hidden_faults, open_package, percent_cells, sheet_parts
from pricing.tables.limits import Limits
from pricing.tables.recognition.headers import (
    MOST_TITLE_ROWS,
    first_header,
    header_score,
    loosely,
    no_header,
    read_header,
    says_percent,
)
from pricing.tables.sheet import Column, ReadOptions, Sheet, cell_text, check_size, text_column

_MOST_SHEETS = 30

Row = tuple[int, int, list[Any]]
"""Where its first cell is on the sheet, and its cells."""


def read_excel(body: bytes | bytearray, options: ReadOptions, limits: Limits) -> Sheet:
    try:
        return _read(body, options, limits)
    except (PricingError, KeyboardInterrupt):
        raise
    except BaseException:  # A damaged file fails in many ways, and a panic in the reader is no Exception.
        raise MalformedBody("body", "is not a readable .xlsx workbook; save it again, or as CSV") from None


def _read(body: bytes | bytearray, options: ReadOptions, limits: Limits) -> Sheet:
    package = open_package(body, limits)
    parts = sheet_parts(package)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(body))
    if options.sheet is None:
        shown = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
        names = [sheet.name for sheet in workbook.sheets_metadata if (sheet.typ, sheet.visible) == shown][:_MOST_SHEETS]
    elif options.sheet in parts:
        names = [options.sheet]
    else:
        mend = suggestion(options.sheet, [name[:40] for name in parts][:_MOST_SHEETS])
        raise InvalidRequest("sheet", f"{quoted(options.sheet)} is not in the workbook; {mend}")

    scores, best = {}, None
    for name in names:
        rows = _rows(hidden_faults(package, parts[name], limits), workbook.get_sheet_by_name(name))
        top = list(islice(rows, MOST_TITLE_ROWS))
        marks = [header_score(cells, options) for _, _, cells in top]
        scores[name] = max(marks, default=0)
        if scores[name] and (best is None or scores[name] > scores[best[0]]):
            first = first_header(marks)
            best = name, top[:first], top[first][2], chain(top[first + 1 :], rows)
    if best is None:
        raise no_header()
    chosen, title, header, rows = best
    in_percent = [place for place, cell in enumerate(header) if _is_in_percent(str(cell), options)]
    shown_so = percent_cells(package, parts[chosen]) if in_percent else set()
    sheet = _sheet(header, (_with_percent_signs(row, in_percent, shown_so) for row in rows), limits)
    sheet.title = [[cell_text(cell) or "" for cell in cells] for _, _, cells in title]
    if others := [quoted(name) for name, score in scores.items() if score > 1 and name != chosen]:
        message = f"only sheet {quoted(chosen)} was priced, not {', '.join(others[:3])}; set sheet to choose another"
        sheet.cautions.append(Caution("other_sheets", message))
    return sheet


def _rows(faults: dict[tuple[int, int], str], sheet: CalamineSheet) -> Iterator[Row]:
    """The rows that hold anything, with their errors, and with a cell merged downwards in each of its rows."""
    if sheet.start is None or sheet.end is None:
        return
    left, bottom = sheet.start[1], sheet.end[0]
    errors: dict[int, list[tuple[int, str]]] = {}
    for (row, column), text in faults.items():
        errors.setdefault(row, []).append((column - left, text))
    merges: dict[int, list[tuple[int, int]]] = {}
    for (top, column), (last, _) in sheet.merged_cell_ranges or ():
        merges.setdefault(top, []).append((column - left, last))
    # The reader stops at the last value, and formulas with no saved result may lie below it.
    below: Iterator[tuple[int, list[Any]]] = ((row, [""] * sheet.width) for row in sorted(errors) if row > bottom)
    carried: dict[int, tuple[int, Any]] = {}
    within: Iterator[tuple[int, list[Any]]] = enumerate(sheet.iter_rows())
    for row, cells in chain(within, below):
        for place, text in errors.get(row, ()):
            if 0 <= place < len(cells):
                cells[place] = text
        if any(not isinstance(cell, str) or cell.strip() for cell in cells):
            for place, (last, cell) in carried.items():
                cells[place] = cell if row <= last else cells[place]
            carried |= {place: (last, cells[place]) for place, last in merges.get(row, ()) if 0 <= place < len(cells)}
            yield row, left, cells


def _is_in_percent(name: str, options: ReadOptions) -> bool:
    is_given = any(loosely(name) == loosely(own or "") for own in options.columns.values())
    return says_percent(name) and (is_given or read_header(name) is not None)


def _with_percent_signs(row: Row, places: list[int], shown_so: set[tuple[int, int]]) -> list[Any]:
    """Under a header in percent, a cell that shows 20% holds 0.2 and must not be divided again."""
    number, left, cells = row
    for place in places:
        if type(cells[place]) in (int, float) and (number, left + place) in shown_so:
            cells[place] = f"{Decimal(repr(cells[place])).scaleb(2):f}%"
    return cells


def _sheet(header: list[Any], rows: Iterator[list[Any]], limits: Limits) -> Sheet:
    columns: list[list[Any]] = [[] for _ in header]
    while batch := list(islice(rows, 5000)):
        for column, part in zip(columns, zip(*batch, strict=True), strict=True):
            column += [None if cell == "" else cell for cell in part]
        check_size(len(columns[0]), len(columns), limits)
    sheet = Sheet([cell_text(cell) or "" for cell in header], [])
    for index in range(len(columns)):
        cells, columns[index] = columns[index], []
        typed = _typed(cells)
        if typed is None:
            sheet.mixed[index] = cells
        sheet.columns.append(text_column(map(cell_text, cells)) if typed is None else typed)
    return sheet


def _typed(cells: list[Any]) -> Column | None:
    kinds = set(map(type, cells)) - {type(None)}
    for allowed, kind in (
        ({str}, pa.string()),
        ({int, float}, pa.float64()),
        ({date}, pa.date32()),
        ({bool}, pa.bool_()),
    ):
        if kinds <= allowed:
            return pa.chunked_array([pa.array(cells, kind)])
    return None
