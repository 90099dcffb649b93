"""What kind of values a column holds, judged on a sample of its cells."""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from functools import cached_property
from statistics import median
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pricing.tables.cells.columns import in_microseconds
from pricing.tables.cells.dates import read_stamp
from pricing.tables.cells.symbols import is_symbol
from pricing.tables.sheet import UNREADABLE, Column, is_text, plain

_SAMPLE_ROWS = 60
NO_VALUE = r"(?i)^\s*(-*|–|—|n/?a|#n/a|nan|null|none|<empty>)\s*$"
"""How downloads write that they have no figure."""
_NO_VALUE = re.compile(NO_VALUE)
# A percentage, or a code such as 007.
_NO_COUNT = re.compile(r"%|^\s*0\d")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


def without_placeholders(column: Column) -> Column:
    """With nulls for NaN, and for marks such as `--` and `N/A`."""
    if is_text(column):
        return pc.if_else(pc.match_substring_regex(column, NO_VALUE), None, column)
    return pc.if_else(pc.is_nan(column), None, column) if pa.types.is_floating(column.type) else column


def rough_number(cell: Any) -> float | None:
    """Good enough to tell a price from a rate. `numbers.py` reads the values that are priced."""
    if isinstance(cell, str):
        text = re.sub(r"[\s$€£]|(?<=\d)[sCP]$", "", cell[:40])
        text = text.replace(",", "") if _GROUPED.fullmatch(text) else text
        text = text.replace(".", "").replace(",", ".") if "," in text else text
        try:
            cell = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            return None
    return float(cell) if type(cell) in (int, float, Decimal) and math.isfinite(cell) else None


def _is_stamp(cell: Any) -> bool:
    for order in ("mdy", "dmy"):
        try:
            return bool(read_stamp(cell, order))
        except UNREADABLE:
            continue
    return False


class Sample:
    """Samples of one table's columns are taken from the same rows."""

    def __init__(self, column: Column) -> None:
        self._column = column

    @cached_property
    def by_row(self) -> list[Any]:
        rows = len(self._column)
        places = np.unique(np.linspace(0, rows - 1, min(rows, _SAMPLE_ROWS)).astype(np.int64))
        # An even stride could land on calls alone.
        places = np.union1d(places, np.minimum(places[::4] + 1, rows - 1))
        try:
            return list(in_microseconds(plain(self._column).take(places)).to_pylist())
        except UNREADABLE:
            return [None] * len(places)

    @cached_property
    def cells(self) -> list[Any]:
        return [
            cell
            for cell in self.by_row
            if cell is not None and cell == cell and not (isinstance(cell, str) and _NO_VALUE.match(cell[:40]))
        ]

    @cached_property
    def numbers(self) -> list[float]:
        """Empty unless most cells are numbers."""
        found = [number for number in map(rough_number, self.cells) if number is not None]
        return found if 2 * len(found) >= len(self.cells) else []

    @property
    def middle(self) -> float:
        return median(self.numbers) if self.numbers else math.nan

    def mostly(self, test: Callable[[Any], object]) -> bool:
        return bool(self.cells) and 2 * sum(bool(test(cell)) for cell in self.cells) >= len(self.cells)

    def holds(self, pattern: str) -> bool:
        """In any cell."""
        return any(re.match(pattern, cell[:40]) for cell in self.cells if isinstance(cell, str))

    def holds_words(self, *words: str) -> bool:
        return self.mostly(lambda cell: str(cell).strip().lower() in words)

    @cached_property
    def holds_dates(self) -> bool:
        return self.mostly(_is_stamp)

    @cached_property
    def holds_symbols(self) -> bool:
        return not pa.types.is_primitive(self._column.type) and self.mostly(is_symbol)

    @property
    def holds_lists(self) -> bool:
        return self.mostly(lambda cell: isinstance(cell, list) or str(cell).lstrip().startswith("["))

    @property
    def holds_counts(self) -> bool:
        is_other = any(isinstance(cell, str) and _NO_COUNT.search(cell[:40]) for cell in self.cells)
        return bool(self.numbers) and all(map(float.is_integer, self.numbers)) and not is_other
