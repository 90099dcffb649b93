"""The answer to a table: the same table, with the result columns added."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from app.books.sheet import Sheet
from pricing.book import Book, Outcome
from pricing.results import Caution


def with_results(sheet: Sheet, book: Book, outcome: Outcome) -> Sheet:
    """An input column that bears a result's name is kept as `input_NAME`."""
    rows = len(sheet)
    results = {}
    for name, column in outcome.figures.items():
        results[name] = (
            pa.array(column == 1, mask=np.isnan(column))
            if name == "exercise_now"
            else pa.array(column, from_pandas=True)
        )
    methods, codes = outcome.method_codes(book)
    results["method"] = pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), methods)
    warnings = {row: _joined([*sheet.cautions, *cautions]) for row, cautions in outcome.warnings.items()}
    results["warnings"] = _sparse(rows, warnings, _joined(sheet.cautions))
    errors = {row: f"{code}: {field}: {message}" for row, (code, field, message, _) in outcome.refusals.items()}
    results["error"] = _sparse(rows, errors, "").cast(pa.string())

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


def _joined(cautions: list[Caution]) -> str:
    return " | ".join(f"{code}: {message}" for code, message in cautions)


def _sparse(rows: int, texts: dict[int, str], elsewhere: str) -> pa.Array:
    """A text column in which most rows hold the same, or nothing."""
    places = {text: place for place, text in enumerate(dict.fromkeys([elsewhere, *texts.values()]))}
    codes = np.zeros(rows, np.int32)
    codes[list(texts)] = [places[text] for text in texts.values()]
    return pa.DictionaryArray.from_arrays(pa.array(codes, mask=None if elsewhere else codes == 0), list(places))
