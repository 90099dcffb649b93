"""Takes out of a download the lines that are no quotes: section headings, repeated headers and footers."""

import re
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pricing.tables.cells.dates import read_date
from pricing.tables.cells.numbers import flags
from pricing.tables.cells.samples import rough_number
from pricing.tables.cells.symbols import is_symbol
from pricing.tables.recognition.headers import side_of
from pricing.tables.sheet import Column, Sheet, is_text, rows_of

_MOST_NOTES = 5000


def without_notes(
    sheet: Sheet, order: str | None, blocks: int = 1, ignored: int = 0
) -> tuple[Sheet, dict[str, Column]]:
    """Also each row's `expiry` or `type`, where headings such as `March 19, 2027` or `Puts` give them.

    The rows may be those of several `blocks` in turn, each with its own headings and its own length. The first
    `ignored` columns are then none of the file's.
    """
    own_cells = replace(sheet, names=sheet.names[ignored:], columns=sheet.columns[ignored:])
    (notes, is_blank), is_dropped = _notes(own_cells), _repeats_header(own_cells)
    is_dropped[list(notes)] = True
    kept = np.flatnonzero(~(is_dropped | is_blank) if blocks > 1 else ~is_dropped)
    headings: dict[str, dict[int, str]] = {"expiry": {}, "type": {}}
    title, counted_from = list(sheet.title), []
    # The first heading stands above the header.
    above = [cells for cells in ([cell for cell in line if cell.strip()] for line in sheet.title) if cells][-1:]
    first = {-1: above[0][0]} if above and len(above[0]) == 1 == blocks else {}
    for row, text in (first | notes).items():
        if (side := side_of(text)) and not side[1]:
            headings["type"][row] = side[0]
        elif expiry := _heading_date(text, order):
            headings["expiry"][row] = expiry.isoformat()
            if days_left := re.search(r"\((\d{1,4})(?: days?| ?d(?:te)?)?\)", text, re.IGNORECASE):
                counted_from = [[(expiry - timedelta(int(days_left[1]))).isoformat()]]
        elif row >= 0:
            title.append([text])
    if -1 in headings["expiry"] and (counted_from or len(headings["expiry"]) > 1):
        title = [line for line in title if first[-1] not in line]
    given = {field: _latest(own, kept, blocks) for field, own in headings.items() if own and max(own) >= 0}
    return replace(rows_of(sheet, kept), title=title + counted_from), given


def _latest(headings: dict[int, str], rows: np.ndarray, blocks: int) -> Column:
    """For each row, the last heading above it in its own block."""
    places = np.zeros(len(rows), np.int64)
    for block in range(blocks):
        own = np.array([(-2, 0), *((row, place) for place, row in enumerate(headings, 1) if row % blocks == block)])
        is_own = rows % blocks == block
        places[is_own] = own[np.searchsorted(own[:, 0], rows[is_own]) - 1, 1]
    return pa.chunked_array([pa.array([None, *headings.values()]).take(places)])


def _notes(sheet: Sheet) -> tuple[dict[int, str], Any]:
    """The rows that hold one piece of text and nothing else, and which rows hold nothing."""
    if not (sheet.is_text or sheet.mixed or any(column.null_count for column in sheet.columns)) or len(sheet.names) < 3:
        return {}, False
    if any(pa.types.is_string_view(column.type) or pa.types.is_dictionary(column.type) for column in sheet.columns):
        return {}, False
    counts, last = np.zeros(len(sheet), np.int16), np.zeros(len(sheet), np.int16)
    for index, column in enumerate(sheet.columns):
        is_filled = flags(pc.not_equal(pc.utf8_trim_whitespace(column), "") if is_text(column) else pc.is_valid(column))
        counts += is_filled
        last[is_filled] = index
        if counts.min(initial=2) > 1:
            return {}, False
    cells = {row: sheet.columns[last[row]][row] for row in np.flatnonzero(counts == 1)[:_MOST_NOTES].tolist()}
    texts = {row: str(cell.as_py()) for row, cell in cells.items() if cell.type in (pa.string(), pa.date32())}
    return {row: text for row, text in texts.items() if rough_number(text) is None and not is_symbol(text)}, counts == 0


def _repeats_header(sheet: Sheet) -> np.ndarray:
    is_repeat = np.full(len(sheet), any(map(is_text, sheet.columns)))
    for name, column in zip(sheet.names, sheet.columns, strict=True):
        if name.strip() and name != "extra_cells" and is_repeat.any():
            is_repeat &= is_text(column) and flags(pc.equal(pc.utf8_trim_whitespace(column), name.strip()))
    return is_repeat


def _heading_date(text: str, order: str | None) -> date | None:
    """As in `19 MAR 27  (63)  100` or `Expires: March 19, 2027`."""
    try:
        label, _, spelled = text.partition("(")[0].rpartition(": ")
        day = read_date(spelled, order)
    except ValueError:
        return None
    return day if day.year > 1900 and (not label or "exp" in label.lower()) else None
