"""A table from a notebook: a path, a pandas or polars frame, or anything with Arrow's stream interface."""

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from pricing.errors import InvalidRequest
from pricing.tables.formats.read_arrow import as_sheet
from pricing.tables.recognition.headers import read_header, role_of
from pricing.tables.sheet import UNREADABLE, Column, Sheet, cell_text, text_column

Stater = Callable[[str, Any], Any]
"""From a field and a Python value to the same in JSON's terms."""


def opened(table: Any, stated: Stater) -> tuple[bytes | Sheet, Any]:
    """A file's bytes or a frame's sheet, and a pandas frame's index."""
    if isinstance(table, str | os.PathLike):
        return Path(table).expanduser().read_bytes(), None
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(table, pandas.DataFrame):
        return _of_pandas(table, stated), table.index
    if not hasattr(table, "__arrow_c_stream__"):
        message = (
            f"must be a path, a pandas or polars frame or an Arrow table, not {type(table).__name__}; "
            "give a contract's fields as keywords"
        )
        raise InvalidRequest("table", message)
    try:
        return as_sheet(pa.table(table)), None
    except (pa.ArrowException, TypeError) as error:
        raise InvalidRequest("table", f"cannot be read as columns: {error}") from None


def _of_pandas(frame: Any, stated: Stater) -> Sheet:
    names = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame.columns]
    columns = [frame.iloc[:, place] for place in range(len(names))]
    # An index may be the only place of a field, as after set_index("strike").
    for level, name in enumerate(frame.index.names):
        if isinstance(name, str) and role_of(name) and name not in names:
            names.append(name)
            columns.append(frame.index.get_level_values(level).to_series())
    sheet = as_sheet(pa.Table.from_arrays([_column(*own, stated) for own in zip(names, columns, strict=True)], names))
    sheet.lines = np.arange(len(frame))
    return sheet


def _column(name: str, series: Any, stated: Stater) -> Column:
    header = read_header(name)
    kinds = set(map(type, series.dropna())) if series.dtype == object else set()
    # Arrow would make one type of several by force, such as a date of a number of years.
    is_mixed = len(kinds - {int}) > 1 or (int in kinds and bool(kinds - {int, float}))
    if not (is_mixed or (header and kinds & {list, tuple})):
        try:
            return pa.array(series, from_pandas=True)
        except (*UNREADABLE, TypeError):
            pass
    cells = [None if is_missing else cell for cell, is_missing in zip(series, series.isna(), strict=True)]
    cells = [stated(header.field, cell) for cell in cells] if header else cells
    return text_column(json.dumps(cell, default=str) if isinstance(cell, list) else cell_text(cell) for cell in cells)
