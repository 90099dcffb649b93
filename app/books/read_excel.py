"""Reads one sheet of an Excel workbook."""

import io
from collections.abc import Iterator
from datetime import date
from itertools import chain, islice
from typing import Any

import pyarrow as pa
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from app.books.headers import MOST_TITLE_ROWS, header_score, no_header
from app.books.sheet import Column, ReadOptions, Sheet, cell_text, check_size, text_column
from app.books.workbook_scan import hidden_faults, open_package, sheet_parts
from app.config import Settings
from app.problems import Problem
from pricing.errors import PricingError, quoted, suggestion
from pricing.results import Caution

_MOST_SHEETS = 30


def read_excel(body: bytes | bytearray, options: ReadOptions, limits: Settings) -> Sheet:
    try:
        return _read(body, options, limits)
    except (PricingError, KeyboardInterrupt):
        raise
    except BaseException:  # A damaged file fails in many ways, and a panic in the reader is no Exception.
        raise Problem("malformed_body", "body", "is not a readable .xlsx workbook; save it again, or as CSV") from None


def _read(body: bytes | bytearray, options: ReadOptions, limits: Settings) -> Sheet:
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
        raise Problem("invalid_request", "sheet", f"{quoted(options.sheet)} is not in the workbook; {mend}")

    scores, best = {}, None
    for name in names:
        rows = _rows(hidden_faults(package, parts[name], limits), workbook.get_sheet_by_name(name))
        top = list(islice(rows, MOST_TITLE_ROWS))
        marks = [header_score(row) for row in top]
        scores[name] = max(marks, default=0)
        if scores[name] and (best is None or scores[name] > scores[best[0]]):
            first = marks.index(scores[name])
            best = name, top[first], chain(top[first + 1 :], rows)
    if best is None:
        raise no_header()
    sheet = _sheet(*best[1:], limits)
    if others := [quoted(name) for name, score in scores.items() if score > 1 and name != best[0]]:
        message = f"only sheet {quoted(best[0])} was priced, not {', '.join(others[:3])}; set sheet to choose another"
        sheet.cautions.append(Caution("other_sheets", message))
    return sheet


def _rows(faults: dict[tuple[int, int], str], sheet: CalamineSheet) -> Iterator[list[Any]]:
    """The rows that hold anything, with errors shown as Excel shows them."""
    if sheet.start is None:
        return
    left = sheet.start[1]
    by_row: dict[int, list[tuple[int, str]]] = {}
    for (row, column), text in faults.items():
        by_row.setdefault(row, []).append((column - left, text))
    for row, cells in enumerate(sheet.iter_rows()):
        for column, text in by_row.get(row, ()):
            if 0 <= column < len(cells):
                cells[column] = text
        if any(not isinstance(cell, str) or cell.strip() for cell in cells):
            yield cells


def _sheet(header: list[Any], rows: Iterator[list[Any]], limits: Settings) -> Sheet:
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
