"""Whole-number codes for a column of lists, so that rows with equal curves or dividends are read once."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pricing.batch.grouping import combined
from pricing.numerics import Indices
from pricing.tables.sheet import UNREADABLE, Column

# Nested columns are coded in slices, which bounds the memory. Equal cells in two slices are then read twice.
_SLICE_ROWS = 2**17


def cell_codes(column: Column) -> Indices:
    """Two cells with one code are equal."""
    if not pa.types.is_nested(column.type):
        return _codes(column)
    codes = np.empty(len(column), np.int64)
    for start in range(0, len(column), _SLICE_ROWS):
        codes[start : start + _SLICE_ROWS] = start + _codes(column.slice(start, _SLICE_ROWS))
    return codes


def _codes(column: Column) -> Indices:
    """Each less than the column's length."""
    if column.null_count == len(column):
        return np.zeros(len(column), np.int64)
    try:
        if pa.types.is_nested(column.type):
            return _nested_codes(column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column)
        if pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        encoded = pc.dictionary_encode(column, null_encoding="encode")
        chunks = encoded.chunks if isinstance(encoded, pa.ChunkedArray) else [encoded]
        return np.concatenate([chunk.indices.to_numpy() for chunk in chunks], dtype=np.int64)
    except UNREADABLE:
        return np.arange(len(column))


def _nested_codes(array: pa.Array) -> Indices:
    is_null = array.is_null().to_numpy(zero_copy_only=False)
    if pa.types.is_struct(array.type):
        return combined([is_null, *map(_codes, array.flatten())], len(array))[0]
    # A list is the bytes of its members' codes.
    members = _codes(pc.list_flatten(array))
    lengths = pc.fill_null(pc.list_value_length(array), 0).to_numpy()
    offsets = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)]) * members.itemsize
    texts = pa.Array.from_buffers(pa.large_binary(), len(array), [None, pa.py_buffer(offsets), pa.py_buffer(members)])
    return combined([is_null, _codes(texts)], len(array))[0]
