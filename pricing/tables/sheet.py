"""A table as it was read, before any cell is interpreted."""

from dataclasses import dataclass, field, replace
from datetime import date, time
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field

from pricing.errors import too_large
from pricing.requests.contracts import Strict
from pricing.results import Caution
from pricing.tables.limits import Limits

Column = Any
"""A pyarrow ChunkedArray."""

MOST_COLUMNS = 2000
UNCALCULATED = "#UNCALCULATED"
"""Stands in an Excel cell whose formula has no saved result."""
UNREADABLE = (pa.ArrowException, ArithmeticError, ValueError, KeyError)
"""What converting a valid but outlandish Arrow value can raise."""


class ReadOptions(Strict):
    """Settles what a file leaves open."""

    date_order: Literal["dmy", "mdy"] | None = Field(None, description="For dates such as 03/04/2027.")
    decimal_mark: Literal["point", "comma"] | None = Field(None, description="For numbers such as 1,250.")
    encoding: str | None = Field(None, description="A CSV file's code page, such as `cp1251`, if it is not Unicode.")
    sheet: str | None = Field(None, description="The Excel sheet; by default the first that has a header.")
    columns: dict[str, str | None] = Field(
        {},
        description="A JSON object from field to header, which overrides what is recognised. "
        "Null or an empty header leaves the field to the defaults.",
    )


class Fault(NamedTuple):
    """Why a row cannot be read."""

    field: str
    message: str


@dataclass
class Sheet:
    names: list[str]
    columns: list[Column]
    mixed: dict[int, list[Any]] = field(default_factory=dict)
    """The cells of each Excel column that holds several kinds. `columns` has them as text."""
    faults: dict[int, Fault] = field(default_factory=dict)
    row_cautions: dict[int, list[Caution]] = field(default_factory=dict)
    cautions: list[Caution] = field(default_factory=list)
    title: list[list[str]] = field(default_factory=list)
    """The cells of the lines above the header, and of notes among the rows."""
    lines: np.ndarray | None = None
    """Each row's place in a frame whose index is kept."""
    delimiter: str = ","
    wants_bom: bool = False
    """Whatever saved this file may need a byte-order mark to read UTF-8."""
    is_text: bool = False
    """It was CSV, so its numbers and dates are still text."""

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def fault_rows(self, is_faulty: np.ndarray, fault: Fault) -> None:
        """A row keeps its first fault."""
        # In place, since views of the sheet share it.
        self.faults |= {row: fault for row in np.flatnonzero(is_faulty).tolist() if row not in self.faults}

    def warn_rows(self, is_doubtful: np.ndarray, caution: Caution) -> None:
        for row in np.flatnonzero(is_doubtful).tolist():
            self.row_cautions[row] = [*self.row_cautions.get(row, ()), caution]


def rows_of(sheet: Sheet, kept: np.ndarray) -> Sheet:
    """The sheet with only these rows, which are in order."""
    if len(kept) == len(sheet):
        return sheet
    place = np.full(len(sheet), -1)
    place[kept] = np.arange(len(kept))
    return replace(
        sheet,
        columns=[plain(column).take(kept) for column in sheet.columns],
        lines=None if sheet.lines is None else sheet.lines[kept],
        mixed={index: [cells[row] for row in kept] for index, cells in sheet.mixed.items()},
        faults={int(place[row]): own for row, own in sheet.faults.items() if place[row] >= 0},
        row_cautions={int(place[row]): own for row, own in sheet.row_cautions.items() if place[row] >= 0},
    )


def check_size(rows: int, columns: int, limits: Limits) -> None:
    if rows > limits.max_rows:
        raise too_large("the book", limits.max_rows, "rows", "MAX_ROWS")
    if rows * columns > limits.max_cells:
        raise too_large("the table", limits.max_cells, "cells", "MAX_CELLS")
    if columns > MOST_COLUMNS:
        raise too_large("the table", MOST_COLUMNS, "columns")


def text_column(cells: Any) -> Column:
    return pa.chunked_array([pa.array(cells, pa.string())])


def is_text(column: Column) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def plain(column: Column) -> Column:
    """Dictionary-encoded, run-length and view columns as ordinary ones."""
    if pa.types.is_run_end_encoded(column.type):
        return plain(pc.run_end_decode(column))
    if pa.types.is_dictionary(column.type):
        # Arrow cannot take from a dictionary of views, which is what polars writes.
        kind = _without_views(column.type.value_type)
        return pa.chunked_array([chunk.dictionary.cast(kind).take(chunk.indices) for chunk in column.chunks], kind)
    kind = _without_views(column.type)
    return column if kind == column.type else column.cast(kind)


def _without_views(kind: pa.DataType) -> pa.DataType:
    return pa.string() if pa.types.is_string_view(kind) else pa.binary() if pa.types.is_binary_view(kind) else kind


def cell_text(cell: Any) -> str | None:
    if cell is None or isinstance(cell, str):
        return cell
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)
