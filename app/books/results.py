"""The answer to a table: the same table, with the result columns added."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from app.books.sheet import Sheet
from pricing.batch.evaluate import Book, Outcome
from pricing.results import Caution


def with_results(sheet: Sheet, book: Book, outcome: Outcome) -> Sheet:
    """An input column that bears a result's name is kept as `input_NAME`."""
    rows = len(sheet)
    results = {}
    for name, column in outcome.figures.items():
        is_given = ~np.isnan(column)
        if name == "exercise_now":
            results[name] = _nullable(pa.bool_(), np.packbits(column == 1, bitorder="little"), is_given)
        else:
            results[name] = _nullable(pa.float64(), column, is_given)
    methods, codes = outcome.method_codes(book)
    results["method"] = pa.DictionaryArray.from_arrays(
        _nullable(pa.int8(), np.maximum(codes, 0), codes >= 0), methods, safe=False
    )
    warned = outcome.warnings.keys() | sheet.row_cautions.keys()
    warnings = {
        row: _joined([*sheet.cautions, *sheet.row_cautions.get(row, ()), *outcome.warnings.get(row, ())])
        for row in sorted(warned)
    }
    results["warnings"] = _sparse(rows, warnings, _joined(sheet.cautions))
    errors = {row: f"{code}: {field}: {message}" for row, (code, field, message, _) in outcome.refusals.items()}
    results["error"] = _sparse(rows, errors, "").cast(pa.string()) if errors else pa.nulls(rows, pa.string())

    taken = {*results, *sheet.names}
    names = []
    for name in sheet.names:
        if name.strip().lower() in results:
            name = f"input_{name}"
            while name in taken:
                name = f"input_{name}"
            taken.add(name)
        names.append(name)
    return replace(
        sheet,
        names=[*names, *results],
        columns=[*sheet.columns, *(pa.chunked_array([column]) for column in results.values())],
    )


def _nullable(kind: pa.DataType, data: np.ndarray, is_given: np.ndarray) -> pa.Array:
    """Without copying the data, and several times as quick as `pa.array` with a mask."""
    validity = None if is_given.all() else pa.py_buffer(np.packbits(is_given, bitorder="little"))
    return pa.Array.from_buffers(kind, len(is_given), [validity, pa.py_buffer(data)])


def _joined(cautions: list[Caution]) -> str:
    return " | ".join(f"{code}: {message}" for code, message in cautions)


def _sparse(rows: int, texts: dict[int, str], elsewhere: str) -> pa.Array:
    """A text column in which most rows hold the same, or nothing."""
    places = {text: place for place, text in enumerate(dict.fromkeys([elsewhere, *texts.values()]))}
    codes = np.zeros(rows, np.int8 if len(places) < 128 else np.int32)
    codes[list(texts)] = [places[text] for text in texts.values()]
    indices = _nullable(pa.from_numpy_dtype(codes.dtype), codes, (codes != 0) | bool(elsewhere))
    return pa.DictionaryArray.from_arrays(indices, list(places), safe=False)
