"""The answer to a table: the same table, with the result columns added."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pricing.batch.grouping import combined, first_places
from pricing.batch.outcome import Outcome, Refusal, RowWarnings
from pricing.results import Caution, worded
from pricing.tables.sheet import Sheet


def with_results(sheet: Sheet, outcome: Outcome, unasked: Collection[str] = ()) -> Sheet:
    """An input column named as a result is kept as `input_NAME`; one of the `unasked` too, or it would pass for new."""
    rows = len(sheet)
    results = {}
    for name, column in outcome.figures.items():
        is_given = ~np.isnan(column)
        if name == "exercise_now":
            results[name] = _nullable(pa.bool_(), np.packbits(column == 1, bitorder="little"), is_given)
        else:
            results[name] = _nullable(pa.float64(), column, is_given)
    methods, codes = outcome.method_codes()
    results["method"] = pa.DictionaryArray.from_arrays(
        _nullable(pa.int8(), np.maximum(codes, 0), codes >= 0), pa.array(methods, pa.string()), safe=False
    )
    results["warnings"] = _warnings(sheet, outcome.warnings)
    results["error"] = _errors(rows, outcome.refusals)

    taken = {*results, *sheet.names}
    names = []
    for name in sheet.names:
        if name.strip().lower() in (*results, *unasked):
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


def _warnings(sheet: Sheet, warnings: RowWarnings) -> pa.Array:
    """The table's, then the reader's for the row, then the answer's. Each different list is worded once."""
    if not (sheet.row_cautions or len(warnings.lists) > 1):
        return _coded([worded(sheet.cautions)], np.zeros(len(sheet), np.int8))
    of_reader = np.zeros(len(sheet), np.int64)
    lists: dict[tuple[Caution, ...], int] = {(): 0}
    of_reader[list(sheet.row_cautions)] = [
        lists.setdefault(tuple(own), len(lists)) for own in sheet.row_cautions.values()
    ]
    codes, count = combined([of_reader, warnings.codes], len(sheet))
    texts = [
        worded([*sheet.cautions, *sheet.row_cautions.get(row, ()), *warnings.get(row, ())])
        for row in first_places(codes, count).tolist()
    ]
    return _coded(texts, codes)


def _coded(texts: list[str], codes: np.ndarray) -> pa.Array:
    """A text column from each row's place among `texts`. An empty text is null."""
    places = {text: place for place, text in enumerate(dict.fromkeys(["", *texts]))}
    own = np.array([places[text] for text in texts], np.int8 if len(places) < 128 else np.int32)
    codes = np.full(len(codes), own[0]) if len(own) == 1 else own[codes]
    indices = _nullable(pa.from_numpy_dtype(codes.dtype), codes, codes != 0)
    return pa.DictionaryArray.from_arrays(indices, list(places), safe=False)


def _errors(rows: int, refusals: dict[int, Refusal]) -> pa.Array:
    """Each text is dropped as soon as its bytes are kept, since a quarter of a chain's quotes may be refused."""
    if not refusals:
        return pa.nulls(rows, pa.string())
    failed, text = sorted(refusals), bytearray()
    ends = np.zeros(rows + 1, np.int32)
    for row in failed:
        code, field, message, _ = refusals[row]
        text += f"{code}: {field}: {message}".encode()
        ends[row + 1] = len(text)
    validity = pa.py_buffer(np.packbits(ends[1:] > 0, bitorder="little"))
    offsets = pa.py_buffer(np.maximum.accumulate(ends))
    return pa.Array.from_buffers(pa.string(), rows, [validity, offsets, pa.py_buffer(text)])
